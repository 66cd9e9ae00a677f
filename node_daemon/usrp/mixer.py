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
from node_daemon.radio.front_end import Burst
from sdrbed_core.errors import RunFailed

_NOTABLE_EXCESS = 1.1
"""A frame's mean power strays a little from the nominal with its data."""


class Piece(NamedTuple):
    samples: Samples
    """In units of full scale."""
    opens: tuple[int, int] | None
    """The start and the length of the span that begins with these samples."""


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
        self._sent = self._span_end = -(1 << 62)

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
        """The spans that start before `horizon`. None of them reaches beyond `limit`."""
        while True:
            opens = None
            if self._sent == self._span_end:
                self._drop_missed(now)
                if not self._held or (start := max(self._held[0].start, self._sent)) >= horizon:
                    return
                self._sent, self._span_end = start, min(self._end_of_overlap(start), limit)
                opens = start, self._span_end - start
            stop = min(self._span_end, horizon) if self._in_pieces else self._span_end
            if stop <= self._sent:
                return
            yield Piece(self._mix(stop), opens)

    def clear(self) -> Piece | None:
        """Drop every burst. Returns the silence that completes an open span."""
        self._held.clear()
        return Piece(self._mix(self._span_end), None) if self._sent < self._span_end else None

    def _drop_missed(self, now: int) -> None:
        while self._held and max(self._held[0].start, self._sent) < now:
            del self._held[0]
            self._counts["late_bursts"] += 1

    def _end_of_overlap(self, start: int) -> int:
        end = start + 1
        for held in self._held:
            if held.start < end:
                end = max(end, held.end)
        return end

    def _mix(self, stop: int) -> Samples:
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
                if held.start >= start:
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
