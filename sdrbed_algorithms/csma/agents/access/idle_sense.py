"""How many links contend, judged by the idle time between bursts.

After Heusse, Rousseau, Guillier and Duda's Idle Sense. All links see the same idle times, so they
agree. If each backed off on its own losses instead, the last winner would keep the channel.
"""

import math

from sdrbed import Network

_LEAST_LAG = 0.002
"""In frames: a radio with no turnaround still needs a backoff to take turns."""
_LEAST_BACKOFF_LAGS = 5.0
_IDLE_FACTOR = 0.9
"""Idle time wastes itself, and a collision wastes a frame and a turnaround with a chance of about
lag / idle. The sum is least near the root of lag x (1 + lag), which this multiplies."""
_GAIN = 0.1
_CLEAN_BURSTS = 16
"""After so many, starting together does this link no harm, and it need not slow down."""
_AGREEMENT = 0.995
"""This power draws the links' estimates together; without it, one link's runs away."""


class IdleSense:
    __slots__ = (
        "_clean_bursts",
        "_least_backoff",
        "_target",
        "crowding",
        "mean_backoff",
        "usual_collisions",
    )

    def __init__(self, network: Network, target: float | None = None) -> None:
        """`target` is the mean idle time to aim for; by default the best for short bursts."""
        lag = max(network.turnaround / network.frame_time, _LEAST_LAG)
        best = _IDLE_FACTOR * math.sqrt(lag * (1 + lag)) * network.frame_time
        self._least_backoff = min(_LEAST_BACKOFF_LAGS * lag * network.frame_time, 2 * best)
        self._target = target or min(best, self._least_backoff)
        chance = -math.expm1(-lag * network.frame_time / self._target)
        self.usual_collisions = int(math.log(0.1, chance))
        """More in a row happen to under a tenth of bursts."""
        self._clean_bursts = _CLEAN_BURSTS
        self.crowding = 1.0
        """1 among two links or so, and about half their number in a crowd."""
        self.mean_backoff = self._least_backoff

    def note_burst(self, collided: bool) -> None:
        self._clean_bursts = 0 if collided else self._clean_bursts + 1

    def observe(self, idle: float) -> None:
        """Somebody decided to send after this long."""
        if idle > 0.0:
            # As it would have been, had the links slowed down.
            idle *= self.crowding * self._least_backoff / self.mean_backoff
            change = math.exp(_GAIN * max(1.0 - idle / self._target, -3.0))
            self.crowding = max(1.0, math.pow(self.crowding, _AGREEMENT) * change)
            slowing = self.crowding if self._clean_bursts < _CLEAN_BURSTS else 1.0
            self.mean_backoff = slowing * self._least_backoff
