"""`flows.NAME`: a route, and the traffic on it."""

import re
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    model_validator,
)

from sdrbed_core.config import units
from sdrbed_core.config.settings import (
    TYPED,
    FaultAt,
    NodeName,
    Section,
    choose,
    setting,
)
from sdrbed_core.node.network import Rate
from sdrbed_core.node.pieces import LARGEST_PACKET
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.sections.bounded import PositiveDuration

_PER_SECOND_OF_DATA = re.compile(r"(b|bits?|bytes?) ?(/ ?s|ps)\s*$", re.IGNORECASE)


class BitRate(float):
    """A rate in bit/s, until the loader turns it into packets/s."""


class _IpRate(float):
    """`rate: ip`. It is the number 0, so that every algorithm's checks can read it."""


def _read_rate(value: object) -> Any:
    if isinstance(value, BitRate | _IpRate):
        return value
    if isinstance(value, str) and value.strip()[:1].isalpha():
        word = choose(value, ("saturated", "elastic", "ip"), "rate")
        return _IpRate() if word == "ip" else word
    if unit := _PER_SECOND_OF_DATA.search(str(value)):
        in_bytes = unit[1] == "B" or unit[1].lower().startswith("byte")
        bits = units.BIT_RATE.read(f"{unit.string[: unit.start()]}bit/s")
        rate: float = BitRate(bits * (8 if in_bytes else 1))
    else:
        rate = units.PACKET_RATE.read(value)
    if rate < 0:
        raise ValueError(f"cannot be negative, but is {rate:g}")
    return rate


def is_ip(rate: Rate | None) -> bool:
    return isinstance(rate, _IpRate)


def read_size(value: object) -> int:
    size = units.SIZE.read(value)
    if size < 1 or not size.is_integer():
        raise ValueError(f"expected a whole number of bytes, at least 1, not {value}")
    return int(size)


FlowRate = Annotated[
    Rate,
    PlainValidator(_read_rate),
    PlainSerializer(lambda rate: "ip" if is_ip(rate) else rate),
    TYPED,
]
Size = Annotated[int, BeforeValidator(read_size), TYPED]
PacketSize = Annotated[Size, Field(le=LARGEST_PACKET)]


class ArrivalsSection(Section):
    model: Literal["poisson", "periodic", "on_off", "table"] = setting(
        "poisson", "The word alone may stand for the section."
    )
    on_time: PositiveDuration | None = setting(None, "on_off: the mean time for which rate holds.")
    off_time: PositiveDuration | None = setting(None, "on_off: the mean silence.")
    file: str | None = setting(None, "A table with the column time_s, and optionally bytes.")
    times: list[Annotated[float, Field(ge=0)]] | None = setting(
        None, "In place of file: the times, in seconds.", max_length=limits.ARRIVALS
    )
    sizes: list[Annotated[int, Field(ge=1, le=LARGEST_PACKET)]] | None = setting(
        None, "With times: the bytes of each packet."
    )

    @model_validator(mode="after")
    def _fits_the_model(self) -> "ArrivalsSection":
        takes = {"on_off": ("on_time", "off_time"), "table": ("file", "times", "sizes")}
        for model, keys in takes.items():
            for key in keys:
                if model != self.model and getattr(self, key) is not None:
                    raise FaultAt(key, f"has no meaning for {self.model} arrivals")
                if model == self.model == "on_off" and getattr(self, key) is None:
                    raise FaultAt(key, "is required for on_off arrivals")
        if self.model == "table" and (self.file is None) == (self.times is None):
            raise ValueError("give either file or times")
        if self.sizes is not None and len(self.sizes) != len(self.times or ()):
            raise FaultAt("sizes", "needs one size for each of times")
        return self


def _read_arrivals(value: object) -> object:
    if isinstance(value, str):
        return {"model": value}
    if isinstance(value, dict) and {"file", "times"} & value.keys():
        return {"model": "table"} | value
    return value


Arrivals = Annotated[
    ArrivalsSection, BeforeValidator(_read_arrivals, json_schema_input_type=ArrivalsSection | str)
]


class FlowSection(Section):
    path: list[NodeName] | None = setting(None, "The nodes that the flow passes.", min_length=2)
    source: NodeName | None = setting(None, "The source of a routed flow.", alias="from")
    destination: NodeName | None = setting(None, "The destination of a routed flow.", alias="to")
    rate: FlowRate = setting(
        0.0, "Packets/s, bit/s, saturated, elastic or ip. Only a table of arrivals needs none."
    )
    deadline: PositiveDuration | None = setting(None, "Older packets are dropped from queues.")
    size: PacketSize | None = setting(None, "A packet's bytes. Left out, one fills a frame.")
    arrivals: Arrivals | None = setting(None, "When packets come; Poisson by default.")
    queue_size: Size | None = setting(
        None, "The bytes that each node may queue, of packets with sizes. Short by default for ip."
    )

    @property
    def model(self) -> str:
        return self.arrivals.model if self.arrivals else "poisson"

    @property
    def is_ip(self) -> bool:
        return is_ip(self.rate)

    @property
    def is_ethernet(self) -> bool:
        """The loader makes one such flow for each Ethernet device."""
        return self.is_ip and self.source is not None and not (self.path or self.destination)

    @property
    def is_sized(self) -> bool:
        return bool(self.size or self.is_ip or (self.arrivals and self.arrivals.sizes))

    @model_validator(mode="after")
    def _one_route(self) -> "FlowSection":
        ends = [node for node in (self.source, self.destination) if node is not None]
        if len(ends) != (0 if self.path else 2) and not self.is_ethernet:
            raise ValueError("give either path, or both from and to")
        nodes = self.path or ends
        if len(set(nodes)) < len(nodes):
            raise FaultAt("path" if self.path else "to", "a flow cannot visit a node twice")
        return self

    @model_validator(mode="after")
    def _one_source(self) -> "FlowSection":
        if self.model != "table" and "rate" not in self.model_fields_set:
            raise FaultAt("rate", "is required")
        for key in ("size", "arrivals") if self.is_ip else ():
            if getattr(self, key) is not None:
                raise FaultAt(key, "has no meaning with rate: ip, where programs make the packets")
        if self.model == "table" and self.rate:
            raise FaultAt("rate", "has no meaning beside a table of arrivals")
        if self.model != "poisson" and isinstance(self.rate, str):
            raise FaultAt("arrivals", f"has no meaning with rate: {self.rate}")
        return self
