"""Power delay profiles: how late a path's echoes come, and how strong they are on average."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class DelayProfile:
    delays_s: tuple[float, ...]
    powers: tuple[float, ...]
    """Linear. Only their proportions count."""

    @property
    def shares(self) -> NDArray[np.float64]:
        return np.asarray(np.array(self.powers) / sum(self.powers))

    @property
    def delay_spread_s(self) -> float:
        """The standard deviation of delay, by power."""
        delays = np.array(self.delays_s)
        return math.sqrt(self.shares @ (delays - self.shares @ delays) ** 2)


def _profile(*taps: tuple[int, float]) -> DelayProfile:
    return DelayProfile(
        tuple(nanoseconds * 1e-9 for nanoseconds, _ in taps),
        tuple(10 ** (decibels / 10) for _, decibels in taps),
    )


# fmt: off
PROFILES = {
    "EPA": _profile((0, 0), (30, -1), (70, -2), (90, -3), (110, -8), (190, -17.2), (410, -20.8)),
    "EVA": _profile((0, 0), (30, -1.5), (150, -1.4), (310, -3.6), (370, -0.6), (710, -9.1),
                    (1090, -7), (1730, -12), (2510, -16.9)),
    "ETU": _profile((0, -1), (50, -1), (120, -1), (200, 0), (230, 0), (500, 0), (1600, -3),
                    (2300, -5), (5000, -7)),
}
"""3GPP's pedestrian, vehicular and urban profiles for LTE."""
# fmt: on
