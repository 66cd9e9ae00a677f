"""The idle time that a gated link must count down before a burst."""

import math

from sdrbed import Radio
from sdrbed_algorithms.csma.agents.access.idle_sense import IdleSense

_LEAST_LAG = 0.01
"""In frames: a radio with no turnaround still needs a backoff to take turns."""
_SLOT_PER_LAG = 1.1
"""Links that start only at the edges of slots collide half as often."""
_JITTER = 0.04
"""Of a slot. Hidden neighbours settle a tie by who began first."""
_IDLE_FACTOR = 1.1
_SHORT_SHARE = 0.25
"""In a crowd, a link that has just woken or collided waits this share of the others' backoff."""
_USUAL_COLLISIONS, _MOST_DOUBLINGS = 3, 4
"""Idle Sense keeps collisions rare, unless fades hide the others' carriers."""
_LONGEST_IDLE = 4
"""Targets. To a link that collides, a longer silence is more likely a burst that it cannot hear."""
_LONG_WAIT_WEIGHT = 16
"""A busy period as long as a round is made by neighbours that overlap, not by a crowd."""


class Backoff:
    """The count stops while the channel is busy, so links take turns. Times are in seconds."""

    def __init__(self, radio: Radio) -> None:
        self._radio, self._uniform = radio, radio.random.random
        self._frame_time = radio.network.frame_time
        self._lag = max(radio.network.turnaround / self._frame_time, _LEAST_LAG)
        self._slot = _SLOT_PER_LAG * self._lag * self._frame_time
        self._idle = IdleSense(len(radio.network.nodes) / _SHORT_SHARE)
        self._collisions = 0
        self._target = self._left = 0.0
        """The idle time to aim for, and what is left to count, as a share of `mean`."""
        self.draw()

    @property
    def crowding(self) -> float:
        return self._idle.crowding

    @property
    def mean(self) -> float:
        return self._target * self._idle.crowding

    def draw(self, served: float = 0.0) -> None:
        """A link that has been `served` a whole turn, which is 1, goes to the back of the line."""
        # Idle time wastes itself, and a collision wastes frames with a chance of lag / idle.
        wasted = 1.5 + self._lag + self._radio.control.mean_delay / self._frame_time / 2
        self._target = _IDLE_FACTOR * math.sqrt(self._lag * wasted) * self._frame_time
        crowding, doublings = self._idle.crowding, max(self._collisions - _USUAL_COLLISIONS, 0)
        # Where Idle Sense has seen the crowd, doubling may not slow a link much beyond the others.
        window = max(2**doublings / crowding, min(2**doublings * _SHORT_SHARE, 1.0))
        self._left = 2 * self._uniform() * window + served * max(1 - window, 0.0)

    def give_way(self, backoffs: float) -> None:
        """Wait longer, by about so many of a lone link's backoffs."""
        self._left += backoffs * (0.5 + self._uniform()) / self._idle.crowding

    def remaining(self) -> float:
        slots, part = divmod(self._left * self.mean / self._slot, 1.0)
        return (slots + _JITTER * part) * self._slot

    def count(self, idle: float, busy_share: float = 0.0) -> None:
        """The channel was idle for so long, after it was busy for this share of a round."""
        self._left -= math.ceil(idle / self._slot - _JITTER / 2) * self._slot / self.mean
        if self._left < 0:
            self.draw()
        self._left *= math.exp(-(min(busy_share, 1.0) ** 2))

    def observe(self, idle: float, busy_share: float) -> None:
        """Somebody decided to send after this long."""
        ratio = (idle + self._slot / 2) / self._target
        if self._collisions and ratio > _LONGEST_IDLE:
            return
        if self._collisions < _USUAL_COLLISIONS and not self._radio.network.turnaround:
            ratio = max(ratio, 1.0)  # links that sense each other at once need not slow down
        before = self._idle.crowding
        self._idle.observe((1 + _LONG_WAIT_WEIGHT * busy_share**4) * ratio)
        # If the count grew too, a link that lost turns would lose ever more of them.
        self._left *= min(before / self._idle.crowding, 1.0)

    def note_burst(self, collided: bool) -> None:
        change = 1 if collided else -1
        self._collisions = min(
            max(self._collisions + change, 0), _USUAL_COLLISIONS + _MOST_DOUBLINGS
        )
