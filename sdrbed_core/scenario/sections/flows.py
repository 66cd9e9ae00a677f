"""`flows.NAME`: a route, and the traffic on it."""

from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from sdrbed_core.config import units
from sdrbed_core.config.settings import (
    FaultAt,
    NodeName,
    Section,
    choose,
    setting,
)
from sdrbed_core.node.network import Rate
from sdrbed_core.scenario.sections.quantities import PositiveDuration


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
