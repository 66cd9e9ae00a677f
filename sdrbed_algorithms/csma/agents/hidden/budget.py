"""Which gated bursts to announce, so that messages stay a small part of the data."""

from sdrbed import Radio
from sdrbed_algorithms.csma.agents.access.burst_length import BurstLength

_BYTES_PER_PACKET = 28
"""About a quarter of a small frame. The hops of its path share them."""
_CLAIM_BYTES, _MOST_SAVED = 18, 200
_COPIED_CLAIMS = 4
"""A burst that pays for so many is worth copies against loss."""
_STARVED_FRAMES = 50
"""A link that gets nothing through earns nothing, so is given one claim in this time."""
_LEAST_PER_DELAY, _FRAMES_PER_DELAY = 2, 12
"""For as long as an announcement is on its way, the channel is idle or spoilt."""


class ClaimBudget:
    def __init__(self, radio: Radio, hops: int, lengths: BurstLength) -> None:
        self._radio = radio
        self._per_frame = _BYTES_PER_PACKET / hops
        self._lengths = lengths
        self._saved: float = _MOST_SAVED
        self._served_at = 0.0

    def least_burst(self) -> float:
        """It may pass the longest only to outlast its announcement's delay."""
        delay, lengths = self._delay(), self._lengths
        wanted = max(_CLAIM_BYTES / self._per_frame, _FRAMES_PER_DELAY * delay)
        return min(max(min(wanted, lengths.longest), _LEAST_PER_DELAY * delay), lengths.round)

    def record(self, acknowledged: bool, protected: bool) -> None:
        """A frame that is lost although it was `protected`, as in a fade, shows a wasted claim."""
        now, income = self._radio.now(), self._per_frame * (1 if acknowledged else -protected)
        if acknowledged or now > self._served_at + _STARVED_FRAMES * self._radio.network.frame_time:
            self._served_at = now
            income += 0 if acknowledged else _CLAIM_BYTES
        self._saved = min(self._saved + income, _MOST_SAVED)

    def spend(self, size: int) -> None:
        self._saved -= size

    def allows(self, frames: int) -> bool:
        """Counting what these frames will earn."""
        affordable = self._saved + min(frames * self._per_frame, _MOST_SAVED) >= _CLAIM_BYTES
        return affordable and _LEAST_PER_DELAY * self._delay() <= self._lengths.round

    def allows_copies(self, frames: int) -> bool:
        return frames * self._per_frame >= _COPIED_CLAIMS * _CLAIM_BYTES

    def _delay(self) -> float:
        return self._radio.control.delay / self._radio.network.frame_time
