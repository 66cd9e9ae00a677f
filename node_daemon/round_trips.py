"""Measures this host's clock against the controller's, from heartbeats and their replies."""

import time
from collections import deque
from typing import NamedTuple

from sdrbed_core.wire.deployment import HostClock

_DRIFT = 15e-6
"""What is assumed of the rates of two hosts' clocks."""
_KEPT = 20


class _Trip(NamedTuple):
    seconds: float
    middle: float
    """On this host's monotonic clock, which a step of the wall clock leaves alone."""
    remote: float
    """The controller's clock, read at some moment of the trip."""

    def error(self, now: float) -> float:
        return self.seconds / 2 + _DRIFT * (now - self.middle)


class RoundTrips:
    """Needs no NTP, and holds however unequal the two ways are. Any thread may read it."""

    def __init__(self) -> None:
        self._trips: deque[_Trip] = deque(maxlen=_KEPT)
        self._best: _Trip | None = None

    def add(self, sent: float, remote: float, returned: float) -> None:
        """`sent` and `returned` are monotonic times, and `remote` is the controller's Unix time."""
        trip = _Trip(returned - sent, (sent + returned) / 2, remote)
        if (best := self._best) is not None:
            apart = abs(trip.remote - trip.middle - (best.remote - best.middle))
            if apart > trip.error(returned) + best.error(returned):
                self._trips.clear()  # a clock has stepped, or drifts faster than assumed
        self._trips.append(trip)
        self._best = min(self._trips, key=lambda trip: trip.error(returned))

    @property
    def seconds(self) -> float:
        """The length of the trip that `host_clock` rests on."""
        return self._best.seconds if self._best else 0.0

    def host_clock(self) -> HostClock:
        if (best := self._best) is None:
            return HostClock()
        now = time.monotonic()
        return HostClock(time.time() - (now - best.middle) - best.remote, best.error(now))
