"""What a link is offered and what it can deliver, as its source measures them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from sdrbed import FlowQueue

_WINDOW_SLOTS, _WINDOW_TURNS = 64, 2
"""A window has at least so many slots, and so many pairs of them that were the link's."""
_WINDOWS_AVERAGED, _PEAK_DECAY = 12, 0.97
_HEADROOM, _MORE_HEADROOM = 2.0, 0.25
_ENDLESS = 100.0
_CHANGED, _CHANGED_DUTY = 1.4, 0.25


class Load(NamedTuple):
    """Rates are in packets for each slot of the link's own turns.

    The defaults stand for a link that has said nothing: it needs all that it has, and no more.
    """

    service: float = 1.0
    offered: float = 1.0
    wanted: float = 1.0
    """The service that would keep its queues short, bursts included."""
    duty: float = 1.0
    """The share of its turns in which it sends."""
    starved: bool = False
    """Whether it delivers next to nothing, and asks for any gain in SINR as a step on the way."""

    @property
    def is_short(self) -> bool:
        return self.service < self.wanted

    @property
    def weight(self) -> float:
        """Of its interference. A rare strong signal spoils fewer frames than its mean would."""
        return self.duty**2

    def updated(self, new: "Load") -> "Load":
        """With only the changes that are worth a message."""
        ratios = ((a + 0.02) / (b + 0.02) for a, b in zip(self[:3], new[:3], strict=True))
        if abs(new.duty - self.duty) > _CHANGED_DUTY or new.starved != self.starved:
            return new
        if self.is_short != new.is_short or not all(1 / _CHANGED < r < _CHANGED for r in ratios):
            return new._replace(duty=self.duty)
        return self


class LoadMeter:
    def __init__(self, queues: Sequence[FlowQueue]) -> None:
        self._queues = queues
        self._arrivals = sum(queue.arrivals for queue in queues)
        self._offered = self._peak = self._duty = 0.0
        self._windows = self._turns = self._used = 0
        self._began = math.inf

    def add_turn(self, slot: int, used: bool) -> None:
        """Call in the first slot of each pair that is the link's."""
        self._turns += 1
        self._used += used
        self._began = min(self._began, slot)
        if slot < self._began + _WINDOW_SLOTS or self._turns < _WINDOW_TURNS:
            return
        before, self._arrivals = self._arrivals, sum(queue.arrivals for queue in self._queues)
        offered = (self._arrivals - before) / (2 * self._turns)
        self._windows = min(self._windows + 1, _WINDOWS_AVERAGED)
        self._offered += (offered - self._offered) / self._windows
        self._duty += (self._used / self._turns - self._duty) / self._windows
        self._peak = max(offered, _PEAK_DECAY * self._peak)
        self._began, self._turns, self._used = slot, 0, 0

    def load(self, service: float) -> Load:
        if not self._windows:
            return Load()
        if any(queue.rate == "saturated" for queue in self._queues):
            return Load(service, _ENDLESS, _ENDLESS, self._duty)
        wanted = _HEADROOM * self._peak + min(_MORE_HEADROOM, 4 * self._peak)
        return Load(service, self._offered, wanted, self._duty)
