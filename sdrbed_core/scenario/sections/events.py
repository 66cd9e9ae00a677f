"""Each of `events`: a timed change."""

from typing import Any, Literal

from pydantic import model_validator

from sdrbed_core.config.settings import (
    Duration,
    FlowName,
    NodeName,
    OneOrList,
    Ratio,
    Section,
    setting,
)
from sdrbed_core.scenario.sections.bounded import Position
from sdrbed_core.scenario.sections.flows import FlowRate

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
