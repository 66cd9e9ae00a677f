"""How many frames a gated burst may have. All lengths and waits here are in frame times.

A link earns a long burst by having waited for others. So one between two busy neighbours, which
seldom finds both silent, still gets its share, and a heavy flow beside light ones lets them in.
"""

import math

LONGEST = 96
_LEAST_FRAMES = 1.5
_LEAST_PER_LAG = 20.0
"""Enough to outweigh the backoff. Random rounding keeps neighbours from staying in step."""
_SLOW_LAG, _SLOW_PER_LAG = 0.5, 28.0
"""A host radio needs more, for a lone link to keep 85% of the air."""
_QUEUED_PER_WAIT = 3.0
"""Queues that drain can be given more than they waited, which carries loads near capacity."""
_WAIT_MEMORY = 0.9
_GREEDY_PER_WAIT = 0.75
"""Below 1, so that two saturated links do not lengthen each other's bursts without end."""
_LONGEST_GREEDY = 64.0


class BurstLength:
    __slots__ = ("_recent_wait", "_spent", "_waited", "least", "longest")

    def __init__(self, lag: float, longest: float | None) -> None:
        self.least = _LEAST_FRAMES + _LEAST_PER_LAG * lag + _SLOW_PER_LAG * max(lag - _SLOW_LAG, 0)
        self.longest = max(LONGEST, 4 * self.least) if longest is None else longest
        self._waited = self._spent = 0.0
        """Since the last burst, and before it."""
        self._recent_wait = 0.0
        """The longest of late."""

    def note_wait(self, wait: float) -> None:
        self._waited += wait
        self._recent_wait = max(self._recent_wait, wait)

    def spend(self, waiting: float, least: float, crowding: float) -> float:
        """The limit for a burst that begins now."""
        least = max(least, self.least)
        if waiting == math.inf:
            limit = least + _GREEDY_PER_WAIT * self._waited / crowding
            limit = min(limit, max(4 * self.least, least, _LONGEST_GREEDY))
        else:
            limit = least + _QUEUED_PER_WAIT * self._recent_wait
        self._recent_wait *= _WAIT_MEMORY
        self._spent, self._waited = self._waited, 0.0
        return min(limit, self.longest)

    def refund(self) -> None:
        """The last burst collided."""
        self._waited, self._spent = self._waited + self._spent, 0.0
