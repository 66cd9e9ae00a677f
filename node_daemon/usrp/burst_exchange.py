"""Radios send a burst each in turn, and each notes how it hears them all, its own too."""

import math
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from flowgraphs.known_burst import KnownBurst
from node_daemon.radio.front_end import Burst
from node_daemon.usrp.front_end import UsrpFrontEnd
from sdrbed_core.errors import RunFailed

_SILENCE_S = 2.0
_REPORTS_S = 0.25
"""For the device's word on the last burst, which gr-uhd asks for every 0.1 s."""


class BurstReading(NamedTuple):
    delay: float
    """In the band's samples after its time, by this radio's clock."""
    carrier_offset_hz: float
    snr: float
    peak: float
    """Of I and Q, as a share of the receiver's full scale."""


class BurstExchange:
    """Turn `k` begins at `k * turn_s`, and has the burst of `senders[k]` in its middle."""

    def __init__(
        self, front_end: UsrpFrontEnd, name: str, senders: Sequence[str], turn_s: float
    ) -> None:
        self._front_end = front_end
        self._name = name
        self._senders = senders
        self._bursts = {sender: KnownBurst(front_end.band, sender) for sender in set(senders)}
        self._length = len(self._bursts[senders[0]].samples)
        self._turn = round(turn_s * front_end.band.sample_rate)
        self._place = (self._turn - self._length) // 2
        self._recording = np.zeros(len(senders) * self._turn, np.complex64)

    def exchange(self, power_w: float, turnaround: float) -> Iterator[tuple[int, list[Burst]]]:
        """Records the turns of a started front end.

        After each block it yields the block's length, and the bursts for the caller to send:
        each comes a turnaround ahead, as a frame would.
        """
        rate, recording = self._front_end.band.sample_rate, self._recording
        amplitude = np.float32(math.sqrt(power_w))
        due = [
            Burst(turn * self._turn + self._place, 0, self._bursts[sender].samples * amplitude)
            for turn, sender in enumerate(self._senders)
            if sender == self._name
        ]
        end, heard_at = -math.inf, time.monotonic()
        while end < len(recording) + _REPORTS_S * rate:
            if (block := self._front_end.receive(_SILENCE_S)) is None:
                if time.monotonic() > heard_at + _SILENCE_S:
                    raise RunFailed("the USRP stopped sending samples")
                continue
            end, heard_at = block.start + len(block.samples), time.monotonic()
            first, last = max(block.start, 0), min(end, len(recording))
            if first < last:
                recording[first:last] = block.samples[first - block.start : last - block.start]
            ready = sum(burst.start <= end + turnaround * rate for burst in due)
            yield len(block.samples), due[:ready]
            del due[:ready]

    def heard(self, turn: int) -> BurstReading | None:
        samples = self._recording[turn * self._turn :][: self._turn]
        if (found := self._bursts[self._senders[turn]].find(samples)) is None:
            return None
        parts = samples[max(round(found.start), 0) :][: self._length].view(np.float32)
        peak = np.abs(parts).max() / math.sqrt(self._front_end.usrp.rx_full_scale_w)
        return BurstReading(
            found.start - self._place, found.carrier_offset_hz, found.snr, float(peak)
        )
