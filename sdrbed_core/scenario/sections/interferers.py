"""`interferers.NAME`: a transmitter that is no part of the network."""

from typing import Literal

from pydantic import model_validator

from sdrbed_core.config.settings import (
    Count,
    Duration,
    FaultAt,
    NodeName,
    OneOrList,
    Ratio,
    Section,
    setting,
)
from sdrbed_core.scenario.sections.bounded import Position, PositiveDuration, PositivePower


class InterfererSection(Section):
    position: Position | None = setting(None, "Gives its gains by channel.path_loss.")
    gains: dict[NodeName, Ratio] | None = setting(None, "Or its gain to each node that hears it.")
    power: PositivePower = setting(..., "On each of its channels.")
    channel: OneOrList[Count] | None = setting(None, "One channel or a list; all by default.")
    on_time: PositiveDuration | None = setting(None, "Of each burst. Left out, it is steady.")
    off_time: PositiveDuration | None = setting(None, "Between bursts.")
    switching: Literal["fixed", "exponential"] = setting(
        "fixed", "Whether those two times are exact, or the means of random ones."
    )
    start: Duration = setting(0.0, "When it first comes on.")
    stop: Duration | None = setting(None, "When it goes off for good.")
    recording: str | None = setting(
        None, "A SigMF recording to play on the iq radio in place of noise, relative to this file."
    )

    def channels(self, count: int) -> list[int]:
        if self.channel is None:
            return list(range(count))
        return sorted(set(self.channel)) if isinstance(self.channel, list) else [self.channel]

    @model_validator(mode="after")
    def _consistent(self) -> "InterfererSection":
        if (self.position is None) == (self.gains is None):
            raise ValueError("give either position or gains")
        if (self.on_time is None) != (self.off_time is None):
            raise FaultAt("on_time", "give both on_time and off_time, or neither")
        if self.switching != "fixed" and self.on_time is None:
            raise FaultAt("switching", "needs on_time and off_time")
        if self.stop is not None and self.stop <= self.start:
            raise FaultAt("stop", f"must be after start, {self.start:g} s")
        return self
