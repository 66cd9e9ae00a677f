"""The sections of a scenario, each checked on its own."""

from typing import Annotated, Any, Literal

from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from sdrbed_core.config import units
from sdrbed_core.config.settings import (
    Count,
    Distance,
    Duration,
    FaultAt,
    FlowName,
    Frequency,
    LinkName,
    NodeName,
    Number,
    OneOrList,
    Power,
    Ratio,
    Section,
    Share,
    choose,
    setting,
)
from sdrbed_core.node.network import Rate
from sdrbed_core.scenario import limits


def _read_rate(value: object) -> Any:
    if isinstance(value, str) and value.strip()[:1].isalpha():
        return choose(value, ("saturated", "elastic"), "rate")
    rate = units.PACKET_RATE.read(value)
    if rate < 0:
        raise ValueError(f"cannot be negative, but is {rate:g}")
    return rate


FlowRate = Annotated[
    Rate,
    PlainValidator(_read_rate),
    PlainSerializer(lambda rate: rate),
    WithJsonSchema({"type": ["number", "string"]}),
]
Position = Annotated[list[Distance], Field(min_length=2, max_length=3)]
PositivePower = Annotated[Power, Field(gt=0)]
PositiveDuration = Annotated[Duration, Field(gt=0)]
Length = Annotated[Distance, Field(gt=0)]


class NodeSection(Section):
    position: Position | None = setting(None, "[x, y] or [x, y, z], in metres.")
    max_power: PositivePower | None = setting(None, "Replaces radio.max_power for this node.")
    noise: OneOrList[PositivePower] | None = setting(None, "Replaces channel.noise for this node.")


class LinkSection(Section):
    sender: NodeName = setting(..., "The sending node.", alias="from")
    receiver: NodeName = setting(..., "The receiving node.", alias="to")
    channel: Count = setting(0, "The channel, from 0, for algorithms that do not choose one.")

    @model_validator(mode="after")
    def _two_ends(self) -> "LinkSection":
        if self.sender == self.receiver:
            raise FaultAt("to", f"the link starts and ends at {self.sender!r}")
        return self


class FlowSection(Section):
    path: list[NodeName] | None = setting(None, "The nodes that the flow passes.", min_length=2)
    source: NodeName | None = setting(None, "The source of a routed flow.", alias="from")
    destination: NodeName | None = setting(None, "The destination of a routed flow.", alias="to")
    rate: FlowRate = setting(..., "Poisson packets/s, saturated or elastic.")
    deadline: PositiveDuration | None = setting(None, "Older packets are dropped from queues.")

    @model_validator(mode="after")
    def _one_route(self) -> "FlowSection":
        ends = [node for node in (self.source, self.destination) if node is not None]
        if len(ends) != (0 if self.path else 2):
            raise ValueError("give either path, or both from and to")
        nodes = self.path or ends
        if len(set(nodes)) < len(nodes):
            raise FaultAt("path" if self.path else "to", "a flow cannot visit a node twice")
        return self


class PathLossSection(Section):
    model: Literal["power_law", "nonsingular"] = setting(
        ..., "power_law is d^-exponent; nonsingular is 1/(1 + d^exponent)."
    )
    exponent: Number = setting(..., "The path-loss exponent.", gt=0, le=20)
    reference_gain: Ratio = setting(1.0, "Multiplies every gain: the gain at 1 m.", gt=0)
    max_range: Length | None = setting(None, "Longer paths have no gain at all.")


class FadingSection(Section):
    model: Literal["rayleigh", "rician"] = setting(..., "The distribution of the amplitude.")
    mean_power: Ratio = setting(1.0, "The mean of the power fade.", gt=0)
    k_factor: Ratio | None = setting(None, "Rician: steady power over scattered power.")
    coherence_time: PositiveDuration | None = setting(
        None, "How long a fade lasts; one frame_time by default."
    )

    @model_validator(mode="after")
    def _k_factor_if_rician(self) -> "FadingSection":
        if (self.model == "rician") != (self.k_factor is not None):
            raise FaultAt("k_factor", "rician fading needs it, and rayleigh fading takes none")
        return self


class MeasuredSection(Section):
    file: str = setting(..., "A K7 trace or a CSV table, relative to the scenario.")
    tx_power: PositivePower | None = setting(None, "The power at which RSSI was measured.")
    first_channel: Count | None = setting(
        None, "The table's number for channel 0; its lowest by default."
    )
    values: Literal["rssi_dbm", "gain_db", "path_loss_db"] | None = setting(
        None, "What to read, if the table has several of these or names none."
    )


GAIN_SOURCES = ("path_loss", "gains", "measured", "conflicts")


class ChannelSection(Section):
    count: Count = setting(1, "The number of channels.", ge=1, le=limits.CHANNELS)
    bandwidth: Frequency = setting(500e3, "Of each channel.", gt=0)
    frequency: Frequency | None = setting(None, "The centre frequency, on USRPs.", gt=0)
    noise: OneOrList[PositivePower] | None = setting(None, "Per channel: one value, or a list.")
    path_loss: PathLossSection | None = setting(None, "Gains from the nodes' positions.")
    gains: dict[NodeName, dict[NodeName, OneOrList[Ratio]]] | None = setting(
        None, "Mean power gains, FROM: {TO: gain}, or a list by channel. Absent pairs are 0."
    )
    measured: MeasuredSection | None = setting(None, "Gains from a file.")
    conflicts: list[Annotated[list[LinkName], Field(min_length=2)]] | None = setting(
        None, "Groups of links that sense and destroy each other; packet radio only."
    )
    origin: str | None = setting(None, "Where the gains came from; filled in for a file.")
    fading: FadingSection | None = setting(None, "Off unless given.")
    carrier_offset: Frequency | None = setting(None, "The largest on any path, on the iq radio.")
    max_delay: Duration | None = setting(None, "The longest on any path, on the iq radio.")

    @model_validator(mode="after")
    def _one_source_of_gains(self) -> "ChannelSection":
        given = [name for name in GAIN_SOURCES if getattr(self, name) is not None]
        if len(given) > 1:
            raise FaultAt(given[1], f"gains come from one source, and {given[0]} is given too")
        return self


class RadioSection(Section):
    frame_time: Duration = setting(..., "One packet; the slot of slotted algorithms.", gt=0)
    max_power: PositivePower | None = setting(None, "A node's budget over all channels.")
    sinr_threshold: Ratio | None = setting(
        None, "Packet radio; left out, the real modem's error curve applies.", gt=0
    )
    carrier_sense: PositivePower | None = setting(
        None, "Signal plus noise that counts as busy; 10 dB above the noise by default."
    )
    turnaround: Duration | None = setting(
        None, "From a decision to its first sample on the air; the radio's least by default."
    )
    duplex: Literal["half", "full"] = setting("half", "Whether a node hears while it sends.")
    queue_limit: Count = setting(10_000, "Packets per flow and node.", ge=1)
    estimation_error: bool = setting(False, "Packet radio: add the real pilots' noise to sounding.")
    average_below: Ratio | None = setting(
        None,
        "Unslotted packet radio, for speed: paths weaker than this, relative to the noise, may "
        "count at their recent mean. 0 is exact, and the default up to 500 nodes; then it is 0 dB.",
    )


class ControlSection(Section):
    delay: Duration = setting(0.0, "Of the side channel, when simulated.")
    loss: Share = setting(0.0, "The share of messages and acknowledgements lost, when simulated.")


class LayoutSection(Section):
    model: Literal["random", "grid"] = setting("random", "How senders are placed.")
    links: Count = setting(..., "How many links.", ge=1, le=limits.NODES // 2)
    area: Annotated[list[Length], Field(min_length=2, max_length=2)] | None = setting(
        None, "Random: [width, height] over which senders are uniform."
    )
    spacing: Length | None = setting(None, "Grid: the distance between senders.")
    link_length: OneOrList[Length] | None = setting(
        None, "One length, or [least, most]. Left out, receivers are uniform over the area too."
    )
    relays: Count = setting(0, "Spare nodes, uniform over the area.", le=limits.NODES)
    rate: OneOrList[FlowRate] = setting("saturated", "Each flow's rate, or a list to draw from.")
    deadline: OneOrList[PositiveDuration] | None = setting(None, "Likewise, each flow's deadline.")
    seed: Count | None = setting(None, "The scenario's seed by default.")

    @model_validator(mode="after")
    def _fits_the_model(self) -> "LayoutSection":
        needed, unused = ("area", "spacing") if self.model == "random" else ("spacing", "area")
        if getattr(self, needed) is None:
            raise FaultAt(needed, f"is required for a {self.model} layout")
        if getattr(self, unused) is not None:
            raise FaultAt(unused, f"has no meaning in a {self.model} layout")
        lengths = self.link_length
        if lengths is None and self.model == "grid":
            raise FaultAt("link_length", "is required for a grid layout")
        if isinstance(lengths, list) and (len(lengths) != 2 or lengths[0] > lengths[1]):
            raise FaultAt("link_length", "expected one length, or [least, most]")
        return self


_EVENT_SHAPES = (
    ("flow", "rate"),
    ("set",),
    ("node", "position"),
    ("node", "switch"),
    ("from", "to", "gain"),
)


class EventSection(Section):
    at: Duration = setting(..., "When, from the start of the run.")
    flow: FlowName | None = setting(None, "The flow whose rate changes.")
    rate: FlowRate | None = setting(None, "Its new rate.")
    changes: dict[str, Any] | None = setting(
        None, "Live settings, as in {algorithm.weight.l1: 2}.", alias="set"
    )
    node: NodeName | None = setting(None, "The node that moves or is switched.")
    position: Position | None = setting(None, "Its new position; simulated radios only.")
    switch: Literal["on", "off"] | None = setting(
        None, "A node that goes off loses its queues and its agent's state."
    )
    sender: NodeName | None = setting(None, "The start of the path that changes.", alias="from")
    receiver: NodeName | None = setting(None, "Its end.", alias="to")
    gain: OneOrList[Ratio] | None = setting(None, "Its new mean gain; simulated radios only.")

    @model_validator(mode="after")
    def _one_change(self) -> "EventSection":
        fields = type(self).model_fields.items()
        given = {field.alias or name for name, field in fields if getattr(self, name) is not None}
        if given - {"at"} not in map(set, _EVENT_SHAPES):
            shapes = "; ".join(", ".join(shape) for shape in _EVENT_SHAPES)
            raise ValueError(f"besides at, an event has one of these sets of keys: {shapes}")
        return self
