"""What a sender means to do in each phase of a repeating cycle of slots, and what it is worth."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdrbed_algorithms.shared.numbers import Floats

PHASES = 16
"""The slots after which a plan repeats."""
LEVELS = 21
"""Of power, from the greatest down, in equal ratios."""
SILENT = -1
PERCENT = 100


class Plan(NamedTuple):
    """An option is one of the sender's links at one of its rates. Small integers take one byte."""

    choices: list[int]
    """By phase: option × `LEVELS` + level, or `SILENT`. One stands for all if they are the same."""
    least_w: float
    most_w: float
    may_rest: bool
    values: list[float]
    """By option: of a packet that gets through."""
    usual: list[int] | None
    """By option: its recent service, in packets per hundred slots. None if values are constant."""
    activity: int
    """The percentage of its planned slots in which the sender has a packet."""
    success: list[int]
    """By option, in percent, for neighbours that have no report from its receiver."""

    def levels_w(self) -> Floats:
        return _levels_w(self.most_w, self.least_w)

    def is_like(self, other: "Plan") -> bool:
        """Whether they differ in nothing but their success."""
        return self[:-1] == other[:-1]

    def changed(self, phase: int | None, choice: int) -> "Plan":
        """In one phase, or with None in all."""
        choices = self.choices * (PHASES // len(self.choices))
        choices[phase or 0] = choice
        return self._replace(choices=[choice] if phase is None else shortened(choices))

    def lowered(self, phase: int) -> int:
        """The choice with which the sender would give way."""
        choice = self.choices[phase % len(self.choices)]
        return SILENT if self.may_rest else choice // LEVELS * LEVELS + LEVELS - 1


def shortened(choices: list[int]) -> list[int]:
    return choices if len(set(choices)) > 1 else choices[:1]


@lru_cache(maxsize=1024)
def _levels_w(most_w: float, least_w: float) -> Floats:
    return np.geomspace(most_w, least_w, LEVELS)
