"""`nodes.NAME` and `links.NAME`."""

from typing import Annotated

from pydantic import Field, SerializeAsAny, model_validator

from sdrbed_core.config.settings import (
    AlgorithmSettings,
    Count,
    FaultAt,
    NodeName,
    OneOrList,
    Section,
    setting,
)
from sdrbed_core.scenario.sections.movement import WaypointSection
from sdrbed_core.scenario.sections.quantities import Position, PositivePower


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


class LinkSection(Section):
    sender: NodeName = setting(..., "The sending node.", alias="from")
    receiver: NodeName = setting(..., "The receiving node.", alias="to")
    channel: Count = setting(0, "The channel, from 0, for algorithms that do not choose one.")

    @model_validator(mode="after")
    def _two_ends(self) -> "LinkSection":
        if self.sender == self.receiver:
            raise FaultAt("to", f"the link starts and ends at {self.sender!r}")
        return self
