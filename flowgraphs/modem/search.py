"""Finding frames that may come at any time, from the receive flowgraph's correlator."""

import cmath
from bisect import insort
from collections.abc import Callable, Iterator

import numpy as np

from flowgraphs.arrays import mean_power
from flowgraphs.modem.acquisition import Acquisition, acquire, head_end
from flowgraphs.modem.demodulation import Reception, complete, frame_end
from flowgraphs.modem.modem import Modem
from flowgraphs.modem.signature import (
    COMMON_PREAMBLE,
    ECHO_SYMBOLS,
    EVERYONE,
    address_tag,
)
from flowgraphs.receive import POWER_WINDOW, Receiver
from sdrbed_core.compiled import IN_USE
from sdrbed_core.phy.layout import PREAMBLE_SYMBOLS, SEARCH_LAG

_LOOPS = IN_USE
_THRESHOLD = 0.22
"""Correlation over power. A clean preamble gives about 0.8, and one at 0 dB half of that."""
_REPEATED = 0.26
"""The same, once the key's repeats are added up: about 0.18 by chance, and 0.4 at 0 dB."""
_REPEATS = np.arange(PREAMBLE_SYMBOLS // SEARCH_LAG)
_COMMON = np.repeat(COMMON_PREAMBLE, 2).reshape(len(_REPEATS), -1)
_REACH = 2
_NEIGHBOURS = 3
_WINDOW, _WINDOWS = POWER_WINDOW, PREAMBLE_SYMBOLS // POWER_WINDOW
_BACK = PREAMBLE_SYMBOLS - POWER_WINDOW
_WAIT = head_end(-2 * (PREAMBLE_SYMBOLS - 1), _REACH)
"""Samples from the correlator's peak until the marker can be read."""


def history(symbols: int) -> int:
    """The samples that a receiver must keep for frames of this length."""
    return 2 * (symbols + PREAMBLE_SYMBOLS)


class FrameSearch:
    """Reads each frame's marker as it comes, and demodulates the frame when it has ended.

    Unless `overhear` is set, it passes over most frames that are for others than `addressee`.
    """

    def __init__(
        self,
        receiver: Receiver,
        channel: int,
        modem: Modem,
        addressee: int | None = None,
    ) -> None:
        self.overhear = False
        self._receiver = receiver
        self._filtered = receiver.filtered[channel]
        self._power = receiver.power[channel]
        self._correlation = receiver.correlation[channel]
        self._signatures = modem.senders
        self._tags = address_tag(addressee), EVERYONE
        self._scanned = self._correlation.end
        self._begun: list[Acquisition] = []

    def frames(
        self, wanted: Callable[[int, int], bool] | None = None
    ) -> Iterator[tuple[int, int, Reception]]:
        """Each new frame, with where its first symbol peaked and where it became whole.

        `wanted` is given those two positions, and can spare the work of demodulating.
        """
        start, end = self._scanned, (self._filtered.end - _WAIT) // 2 + 1
        if end > start:
            self._scanned = end
            for peak in self._peaks(start, end) if start < self._receiver.searched_to else ():
                first = 2 * (peak - PREAMBLE_SYMBOLS + 1)
                if self._repeats(first, peak):
                    for found in acquire(self._filtered, first, _REACH, self._signatures):
                        self._begin(found)
        while self._begun and frame_end(self._begun[0]) <= self._filtered.end:
            found = self._begun.pop(0)
            first, whole = found.first, frame_end(found)
            ours = self.overhear or found.marker.tag in self._tags
            if ours and (wanted is None or wanted(first, whole)):
                reception = complete(self._filtered, found, first)
                if reception is not None:
                    yield first, whole, reception

    def _repeats(self, first: int, peak: int) -> bool:
        """A cheap second look, which rules out nearly every peak that came by chance."""
        turn = cmath.phase(self._correlation.read(peak, peak + 1).item())
        samples = self._filtered.read(first - 1, first - 1 + _COMMON.size)
        total = np.exp(_REPEATS * (-1j * turn)) @ (samples.reshape(_COMMON.shape) * _COMMON)
        return mean_power(total) > _REPEATED * len(_REPEATS) ** 2 * mean_power(samples)

    def _begin(self, found: Acquisition) -> None:
        # Each strong echo of a frame gives a peak of its own.
        if not any(
            other.signature is found.signature and found.first - other.first <= 2 * ECHO_SYMBOLS
            for other in self._begun
        ):
            insort(self._begun, found, key=frame_end)

    def _peaks(self, start: int, end: int) -> list[int]:
        power = self._power.place(start - _BACK, end)
        level = self._correlation.place(start - _NEIGHBOURS, end + _NEIGHBOURS) + 2 * _NEIGHBOURS
        peaks = []
        if _LOOPS:
            correlations, windows = self._correlation.parts, self._power.parts
            for item in range(0, 2 * (end - start), 2):
                real, imaginary = correlations[level + item], correlations[level + item + 1]
                least = _THRESHOLD * windows[power + item]
                likely = real * real + imaginary * imaginary > least * least
                if likely and self._is_peak(level + item, power + item):
                    peaks.append(start + item // 2)
            return peaks
        levels = np.abs(self._correlation.read(start, end))
        powers = self._power.read(start - _BACK, end).real
        high = levels > 0.99 * _THRESHOLD * np.maximum(powers[_BACK:], powers[:-_BACK])
        for item in high.nonzero()[0].tolist():
            if self._is_peak(level + 2 * item, power + 2 * item):
                peaks.append(start + item)
        return peaks

    def _is_peak(self, level: int, power: int) -> bool:
        """By places in `parts`: of the correlation, and of the power in the first window."""
        squared = self._squared(level)
        # At the edge of a strong burst a few symbols outweigh the rest and would match by
        # chance, so the first and last windows must pass by themselves.
        least = _THRESHOLD * max(self._power.parts[power], self._power.parts[power + 2 * _BACK])
        if not squared > least * least:
            return False
        for step in range(1, _NEIGHBOURS + 1):
            if self._squared(level - 2 * step) >= squared:
                return False
            if self._squared(level + 2 * step) > squared:
                return False
        total = 0.0
        for window in range(_WINDOWS):
            total += self._power.parts[power + 2 * window * _WINDOW]
        least = _THRESHOLD * total / _WINDOWS
        return squared > least * least

    def _squared(self, place: int) -> float:
        real, imaginary = self._correlation.parts[place], self._correlation.parts[place + 1]
        return real * real + imaginary * imaginary
