"""Which gated bursts to announce, so that messages stay a small part of the data."""

import math

from sdrbed import Radio

_WORTH_ANNOUNCING = 4
"""Frames. A shorter burst loses little by colliding, so is announced only under contention."""
_FRAMES_PER_DELAY = 12
"""For as long as an announcement is on its way, the channel is idle or spoilt."""
_MOST_SAVED = 8.0
_LOST_FRAME_WORTH = 0.25


class ClaimBudget:
    """An announcement has about a quarter of a frame's bytes. Each packet pays for one over its
    whole path, and for less where the side channel's losses call for copies."""

    def __init__(self, radio: Radio, hops: int) -> None:
        self._radio = radio
        self._hops = hops
        self._saved = _MOST_SAVED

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
        return (contested or frames >= _WORTH_ANNOUNCING) and self.covers(frames)

    def spend(self) -> None:
        self._saved = max(self._saved - 1, -_MOST_SAVED)

    def _price(self) -> float:
        """In frames."""
        loss = self._radio.control.loss
        return self._hops * (math.ceil(math.log(0.01, loss)) if 0 < loss < 1 else 1)
