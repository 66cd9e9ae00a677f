"""A node's own configuration: who it is, whom it obeys, and what its radio may do."""

import os
import re
import socket
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, Field, PlainValidator, ValidationError, model_validator

from node_daemon.usrp.config import UsrpConfig
from sdrbed_core.config.settings import FaultAt, Section, setting
from sdrbed_core.wire.address import CONTROLLER_PORT, LOOPBACK, Address, parse_address
from sdrbed_core.wire.keys import NAME_PATTERN, NAME_RULE, Keys, read_keys


def _name(value: object) -> str:
    if not isinstance(value, str | int) or not re.fullmatch(NAME_PATTERN, str(value)):
        raise ValueError(f"{value!r} cannot name a radio: use {NAME_RULE}")
    return str(value)


def _address(default_port: int | None) -> PlainValidator:
    return PlainValidator(lambda value: parse_address(str(value), default_port))


def _tap(value: object) -> str:
    text = str(value)
    return text if text.startswith("ipc://") else parse_address(text).endpoint


class PriceConfig(Section):
    """Where the node publishes to the other nodes of a run."""

    bind: Annotated[Address, _address(0)] = setting(
        Address(LOOPBACK, 0), "Where to listen; on any free port unless one is given."
    )
    advertise: Annotated[Address, _address(0)] | None = setting(
        None, "What other nodes connect to, if that differs from bind."
    )

    @model_validator(mode="after")
    def _reachable(self) -> "PriceConfig":
        if self.bind.everywhere and self.advertise is None:
            raise FaultAt("bind", "also set advertise, to the address that other nodes reach")
        return self

    def advertised(self, bound: str) -> str:
        """The endpoint for `Prepared.prices`, given the socket's `last_endpoint`."""
        address = parse_address(bound)
        if self.advertise:
            return Address(self.advertise.host, self.advertise.port or address.port).endpoint
        return address.endpoint


class NodeConfig(Section):
    name: Annotated[str, BeforeValidator(_name)] = Field(
        default_factory=lambda: socket.gethostname().split(".")[0], validate_default=True
    )
    controller: Annotated[Address, _address(CONTROLLER_PORT)] = setting(
        Address(LOOPBACK, CONTROLLER_PORT), "The controller's address."
    )
    keys: Path | None = setting(None, "The node's .secret file; needed beyond loopback.")
    prices: PriceConfig = setting(PriceConfig(), "The price plane.")
    metrics: Annotated[Address, _address(None)] | None = setting(
        None, "Where to serve Prometheus metrics."
    )
    tap: Annotated[str, BeforeValidator(_tap)] | None = setting(
        None, "A ZeroMQ endpoint at which to publish received samples."
    )
    usrp: UsrpConfig | None = setting(None, "The device, and what it may transmit.")
    allow_ip: bool = setting(
        False, "Whether runs may give this node a TUN device and a network namespace."
    )

    @model_validator(mode="after")
    def _keys_beyond_loopback(self) -> "NodeConfig":
        for key, address in ("controller", self.controller), ("prices", self.prices.bind):
            if self.keys is None and not address.loopback:
                cause = f"{address.host} is beyond loopback, so keys are needed; see `sdrbed keys`"
                raise FaultAt(key, cause)
        return self

    def read_keys(self) -> Keys | None:
        return read_keys(self.keys) if self.keys else None


def load_config(path: Path | None, **options: object) -> NodeConfig:
    """Read a node's YAML file. Command-line `options` that are not None replace its keys."""
    given = {key: value for key, value in options.items() if value is not None}
    if path is None:
        with suppress(ValidationError):
            return NodeConfig.model_validate(given)
    # The reader brings numpy, which would double the start-up of a local run's daemons.
    from sdrbed_core.scenario.document import Document, read_document

    document, values = Document("the command line", given), given
    if path is not None:
        document = read_document(path)
        document.overridden = {(key,): f"--{key.replace('_', '-')}" for key in given}
        values = document.data
        if isinstance(values, dict):
            if isinstance(keys := values.get("keys"), str):
                values["keys"] = path.absolute().parent / os.path.expanduser(keys)  # noqa: PTH111
            values |= given
    with document.blamed():
        return NodeConfig.model_validate(values)
