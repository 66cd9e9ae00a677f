"""Turns bursts that may overlap, and come in any order, into the device's one ordered queue.

A device takes timed spans of samples, first in, first out, and gives none back. So a burst waits
here until nothing earlier can still come, and overlapping bursts leave as one span.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flowgraphs.arrays import Samples, mean_power
from node_daemon.radio.front_end import BURST_GAP, Burst
from sdrbed_core.errors import RunFailed

_NOTABLE_EXCESS = 1.1
"""A frame's mean power strays a little from the nominal with its data."""
GAP = 4
"""Samples between two spans. A USRP is idle only two ticks after one ends, and finds a span that
starts sooner late. What the gap takes from a burst is the first, faint part of its pulse."""
TAIL = BURST_GAP - GAP
"""Zeros that end a span. They push out the 20 or so samples in a USRP's interpolators, which a
B200 would otherwise send before its next span, and an X310 discard."""


class Piece(NamedTuple):
    samples: Samples
    """In units of full scale."""
    opens: int | None
    """The start of the span, if it begins with these samples."""
    closes: bool


class _Held(NamedTuple):
    start: int
    end: int
    samples: Samples
    power_w: float


class Mixer:
    def __init__(
        self, full_scale_w: float, limit_w: float, in_pieces: bool, counts: Counter[str]
    ) -> None:
        """With `in_pieces`, a span leaves bit by bit, so that a later burst can still join it."""
        self._scale = 1 / math.sqrt(full_scale_w)
        self._limit_w = limit_w
        self._in_pieces = in_pieces
        self._counts = counts
        self._held: list[_Held] = []
        self._sent = -(1 << 62)
        self._flushed = self._sent
        """The end of the tail of all that has been sent."""
        self._open = False

    def add(self, burst: Burst) -> None:
        if not len(burst.samples):
            return
        power_w = mean_power(burst.samples)
        if not math.isfinite(power_w):
            raise RunFailed("a burst holds samples that are not finite")
        if burst.start < self._sent:
            self._counts["late_bursts"] += 1
            return
        end = burst.start + len(burst.samples)
        self._held.append(_Held(burst.start, end, burst.samples, power_w))
        self._held.sort(key=lambda held: held.start)

    def release(self, now: int, horizon: int, limit: int) -> Iterator[Piece]:
        """The spans that start before `horizon`, as far as `limit`. The rest of one follows."""
        reach = min(horizon, limit) if self._in_pieces else limit
        while True:
            opens = None
            if not self._open:
                opens = self._next_start(now)
                if opens is None or opens >= min(horizon, limit):
                    return
                self._sent = opens
            end = self._end_of_overlap(self._sent)
            if (stop := min(end, reach)) <= self._sent:
                return
            self._open = stop < end
            yield Piece(self._mix(stop, opens is not None), opens, not self._open)

    def clear(self) -> Piece | None:
        """Drop every burst. Returns the silence that closes an open span."""
        self._held.clear()
        was_open, self._open = self._open, False
        return Piece(self._mix(self._sent + TAIL), None, True) if was_open else None

    def _next_start(self, now: int) -> int | None:
        """Drops the bursts whose time has passed."""
        while self._held:
            start = max(self._held[0].start, self._sent + GAP)
            if now <= start < self._held[0].end:
                return start
            del self._held[0]
            self._counts["late_bursts"] += 1
        return None

    def _end_of_overlap(self, start: int) -> int:
        """A burst that would start in the span's tail, or the gap after it, joins the span."""
        end = max(start + 1, self._flushed)
        for held in self._held:
            if held.start < end + GAP:
                end = max(end, held.end + TAIL)
        return end

    def _mix(self, stop: int, opening: bool = False) -> Samples:
        start, self._sent = self._sent, stop
        samples = np.zeros(stop - start, np.complex64)
        power_w = np.zeros(stop - start, np.float32)
        beginnings = []
        for held in self._held:
            first, last = max(held.start, start), min(held.end, stop)
            if first < last:
                place = slice(first - start, last - start)
                samples[place] += held.samples[first - held.start : last - held.start]
                power_w[place] += held.power_w
                self._flushed = max(self._flushed, last + TAIL)
                if held.start >= start - GAP * opening:
                    beginnings.append(place.start)
        self._held = [held for held in self._held if held.end > stop]
        if power_w.max() > self._limit_w:
            samples *= np.sqrt(self._limit_w / np.maximum(power_w, self._limit_w))
            excessive = power_w[beginnings] > _NOTABLE_EXCESS * self._limit_w
            self._counts.update(limited_bursts=int(excessive.sum()))
        samples *= self._scale
        magnitude = np.abs(samples)
        if magnitude.max() > 1:
            samples /= np.maximum(magnitude, 1)
            self._counts["clipped_tx_samples"] += int((magnitude > 1).sum())
        return samples
