"""Which gated bursts to announce, so that messages stay a small part of the data."""

import math

from sdrbed import Radio

_WORTH_ANNOUNCING = 4
"""Frames. A shorter burst loses little by colliding, so is announced only under contention."""
_LEAST_PER_DELAY, _FRAMES_PER_DELAY = 4, 12
"""For as long as an announcement is on its way, the channel is idle or spoilt."""
_MOST_SAVED = 8.0
_LOST_FRAME_WORTH = 0.25


class ClaimBudget:
    """An announcement has about a quarter of a frame's bytes. Each packet pays for one over its
    whole path, and for less where the side channel's losses call for copies."""

    def __init__(self, radio: Radio, hops: int, longest_burst: float) -> None:
        self._radio = radio
        self._hops = hops
        self._longest_burst = longest_burst
        self._saved = _MOST_SAVED

    def is_timely(self) -> bool:
        """Whether bursts can be long enough to outlast their announcements' delay."""
        delay = self._radio.control.delay / self._radio.network.frame_time
        return self._longest_burst >= _LEAST_PER_DELAY * delay

    def least_burst(self) -> float:
        delay = self._radio.control.delay / self._radio.network.frame_time
        return max(_WORTH_ANNOUNCING, self._price(), _FRAMES_PER_DELAY * delay)

    def earn(self, acknowledged: bool) -> None:
        worth = 1.0 if acknowledged else _LOST_FRAME_WORTH
        self._saved = min(self._saved + worth / self._price(), _MOST_SAVED)

    def covers(self, frames: float) -> bool:
        """Counting what these frames will earn. A burst that pays twice over always goes."""
        earned = frames / self._price()
        return earned >= 2 or self._saved + earned >= 1

    def allows(self, frames: int, contested: bool) -> bool:
        worth = contested or frames >= _WORTH_ANNOUNCING
        return worth and self.covers(frames) and self.is_timely()

    def spend(self) -> None:
        self._saved = max(self._saved - 1, -_MOST_SAVED)

    def _price(self) -> float:
        """In frames."""
        loss = self._radio.control.loss
        return self._hops * (math.ceil(math.log(0.01, loss)) if 0 < loss < 1 else 1)
