"""`positions`, `nodes.NAME.waypoints` and `movement`: where nodes are, and where they go."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, model_validator

from sdrbed_core.config import units
from sdrbed_core.config.settings import (
    TYPED,
    Duration,
    FaultAt,
    NodeName,
    OneOrList,
    Section,
    setting,
)
from sdrbed_core.scenario.sections.bounded import Length, Position

Speed = Annotated[float, BeforeValidator(units.SPEED.read), Field(gt=0), TYPED]


class PositionsSection(Section):
    file: str = setting(..., "Positions or movements, relative to the scenario.")
    all_nodes: bool = setting(False, "Add all the file's nodes, even if nodes is given.")


class WaypointSection(Section):
    at: Duration = setting(..., "When the node is there.")
    position: Position = setting(..., "[x, y] or [x, y, z], in metres.")


class MovementSection(Section):
    model: Literal["random_waypoint"] = setting(
        ..., "Each node goes straight to a random place, pauses, and goes on."
    )
    area: Annotated[list[Length], Field(min_length=2, max_length=2)] = setting(
        ..., "[width, height], from the origin."
    )
    speed: OneOrList[Speed] = setting(..., "One speed, or [least, most] to draw each leg's from.")
    pause: Duration = setting(0.0, "At each place.")
    nodes: list[NodeName] | None = setting(None, "Who moves; by default all without waypoints.")

    @property
    def speeds(self) -> tuple[float, float]:
        listed = self.speed if isinstance(self.speed, list) else [self.speed]
        return listed[0], listed[-1]

    @model_validator(mode="after")
    def _ordered_speeds(self) -> "MovementSection":
        least, most = self.speeds
        if least > most or (isinstance(self.speed, list) and len(self.speed) > 2):
            raise FaultAt("speed", "expected one speed, or [least, most]")
        return self
