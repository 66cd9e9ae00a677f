"""`nodes.NAME` and `links.NAME`."""

from ipaddress import ip_interface
from typing import Annotated

from pydantic import BeforeValidator, Field, SerializeAsAny, model_validator

from sdrbed_core.config.settings import (
    AlgorithmSettings,
    Count,
    FaultAt,
    NodeName,
    OneOrList,
    Section,
    setting,
)
from sdrbed_core.scenario.sections.bounded import Position, PositivePower
from sdrbed_core.scenario.sections.movement import WaypointSection


def _read_address(value: object) -> str:
    try:
        address = ip_interface(str(value).strip())
    except ValueError:
        example = "192.0.2.1/24 or 2001:db8::1/64"
        raise ValueError(f"{value!r} is not an IP address, such as {example}") from None
    ip, network = address.ip, address.network
    ends = (network[0], network[-1]) if ip.version == 4 and network.prefixlen < 31 else ()
    if ip.is_loopback or ip.is_multicast or ip.is_unspecified or ip in ends or "%" in str(value):
        raise ValueError(f"{value} cannot be one host's address")
    return str(address)


class NodeSection(Section):
    position: Position | None = setting(None, "[x, y] or [x, y, z], in metres.")
    waypoints: Annotated[list[WaypointSection], Field(min_length=1)] | None = setting(
        None, "Places at given times, joined by straight lines at constant speed."
    )
    max_power: PositivePower | None = setting(None, "Replaces radio.max_power for this node.")
    noise: OneOrList[PositivePower] | None = setting(None, "Replaces channel.noise for this node.")
    algorithm: SerializeAsAny[AlgorithmSettings] | None = setting(
        None, "Replaces the scenario's algorithm, with all its settings, for this node."
    )
    address: OneOrList[Annotated[str, BeforeValidator(_read_address)]] | None = setting(
        None, "IPv4 or IPv6, as 192.0.2.1/24, for a TUN device in the namespace sdrbed-NAME."
    )

    @property
    def addresses(self) -> tuple[str, ...]:
        return (self.address,) if isinstance(self.address, str) else tuple(self.address or ())


class LinkSection(Section):
    sender: NodeName = setting(..., "The sending node.", alias="from")
    receiver: NodeName = setting(..., "The receiving node.", alias="to")
    channel: Count = setting(0, "The channel, from 0, for algorithms that do not choose one.")

    @model_validator(mode="after")
    def _two_ends(self) -> "LinkSection":
        if self.sender == self.receiver:
            raise FaultAt("to", f"the link starts and ends at {self.sender!r}")
        return self
