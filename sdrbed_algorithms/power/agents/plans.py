"""What a sender means to do in each phase of a repeating cycle of slots, and what it is worth."""

from typing import NamedTuple

from sdrbed_algorithms.power.agents.reports import unpacked

STEPS_PER_DECADE = 40
PERCENT = 100


class Plan(NamedTuple):
    """Small integers, which take a byte each in a message. A saturated sender needs one phase."""

    options: list[int]
    """By phase: which of the sender's links and rates, or `SILENT`."""
    steps: list[int]
    """By phase: quarters of a dB below `most_w`."""
    most_w: int
    """This and `values` are `packed`."""
    last_step: int | None
    """The sender's least power; None if it may be silent."""
    values: list[int]
    """By option: of a packet that gets through."""
    usual: list[int] | None
    """By option: its recent service, in packets per hundred slots. None if values are constant."""
    success: list[int]
    """By option, in percent, for neighbours that have no report from its receiver."""

    def power_w(self, step: int) -> float:
        return unpacked(self.most_w) * 10 ** (-step / STEPS_PER_DECADE)

    def is_like(self, other: "Plan") -> bool:
        """Whether they differ in nothing but their success."""
        return self[:-1] == other[:-1]

    def changed(self, length: int, phase: int, option: int, step: int) -> "Plan":
        repeats = length // len(self.options)
        options, steps = self.options * repeats, self.steps * repeats
        options[phase], steps[phase] = option, step
        if self.usual is None and len(set(zip(options, steps, strict=True))) == 1:
            options, steps = options[:1], steps[:1]
        return self._replace(options=options, steps=steps)
