"""`layout`: a network to generate."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from sdrbed_core.config.settings import (
    Count,
    FaultAt,
    OneOrList,
    Section,
    setting,
)
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.sections.bounded import Length, PositiveDuration
from sdrbed_core.scenario.sections.flows import Arrivals, FlowRate, PacketSize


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
    size: OneOrList[PacketSize] | None = setting(None, "Likewise, the size of its packets.")
    arrivals: Arrivals | None = setting(None, "Every flow's arrivals.")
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
        if self.arrivals and self.links * len(self.arrivals.times or ()) > limits.ALL_ARRIVALS:
            raise FaultAt(
                "arrivals", f"links × times is above the limit of {limits.ALL_ARRIVALS:,}"
            )
        return self
