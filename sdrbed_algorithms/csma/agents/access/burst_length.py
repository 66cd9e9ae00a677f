"""How many frames a gated burst may have. All lengths and waits here are in frame times.

A link earns a long burst by having waited through a long busy period. So one between two busy
neighbours still gets its share, and a heavy flow beside light ones lets them in.
"""

import math

LONGEST = 64
_LEAST_FRAMES, _LEAST_PER_LAG = 6, 20.0
"""Enough to outweigh the backoff."""
_SLOW_LAG, _SLOW_PER_LAG = 0.5, 28.0
"""A host radio needs more, for a lone link to keep 85% of the air."""
_QUEUED_PER_WAIT = 3
"""Queues that drain can be given more than they waited, which carries loads near capacity."""
_OVERLOADED_PER_WAIT = 0.85
"""Below 1, so that overloaded links do not lengthen each other's bursts."""
_OVERLOADED_QUEUE = 512
_FEW_LINKS = 8
"""Among more, bursts are shorter, so that a turn comes round as soon."""
_MEMORY = 0.9


class BurstLength:
    __slots__ = ("_turns", "_wait", "least", "longest", "round")

    def __init__(self, lag: float, longest: float | None) -> None:
        slowness = _SLOW_PER_LAG * max(lag - _SLOW_LAG, 0)
        self.least = _LEAST_FRAMES + _LEAST_PER_LAG * lag + slowness
        self.round = max(LONGEST, 3 * self.least, longest or 0)
        self.longest = longest or self.round
        self._turns = 0
        """Those of others since its last burst."""
        self._wait = 0.0
        """The longest of late."""

    def note_wait(self, wait: float) -> None:
        self._turns += 1
        self._wait = max(self._wait, min(wait, 2 * self.round))

    def note_burst(self, frames: int) -> None:
        self._turns = 0
        self._wait *= math.pow(_MEMORY, frames / self.least)

    def is_catching_up(self, waiting: float) -> bool:
        """Its queue drains, but it has had to wait. Near capacity it has no air to spare."""
        return waiting <= _OVERLOADED_QUEUE and self._wait > self.least

    def limit(self, waiting: float, crowding: float) -> float:
        share = _OVERLOADED_PER_WAIT if waiting > _OVERLOADED_QUEUE else _QUEUED_PER_WAIT
        earned = min(share * self._wait, self.round * _FEW_LINKS / max(self._turns, crowding))
        if crowding > _FEW_LINKS:  # one that collided, and so missed a turn, makes up for it
            earned = max(earned, self.least * self._turns / crowding)
        return min(max(self.least, earned), self.longest)
