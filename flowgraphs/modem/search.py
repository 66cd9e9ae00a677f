"""Finding frames that may come at any time, from the receive flowgraph's correlator."""

from collections.abc import Iterator

import numpy as np

from flowgraphs.modem.demodulation import Reception, demodulate, last_sample
from flowgraphs.modem.signature import Signature
from flowgraphs.receive import POWER_WINDOW, Receiver
from sdrbed_core.phy.layout import PREAMBLE_SYMBOLS

_THRESHOLD = 0.22
"""Correlation over power. A clean preamble gives about 0.8, and one at 0 dB half of that."""
_REACH = 2
_NEIGHBOURS = 3
_WINDOWS = PREAMBLE_SYMBOLS // POWER_WINDOW


def history(symbols: int) -> int:
    """The samples that a receiver must keep for frames of this length."""
    return 2 * (symbols + PREAMBLE_SYMBOLS)


class FrameSearch:
    """Looks a frame's length into the past, where any frame that began is already whole."""

    def __init__(self, receiver: Receiver, channel: int, signature: Signature) -> None:
        self._filtered = receiver.filtered[channel]
        self._power = receiver.power[channel]
        self._correlation = receiver.correlation[channel]
        self._signature = signature
        self._wait = last_sample(-2 * (PREAMBLE_SYMBOLS - 1), signature.symbols, _REACH)
        self._scanned = self._correlation.end

    def frames(self) -> Iterator[tuple[int, int, Reception]]:
        """Each new frame, with where its first symbol peaked and where it became whole."""
        start, end = self._scanned, (self._filtered.end - self._wait) // 2 + 1
        if end <= start:
            return
        self._scanned = end
        for peak in self._peaks(start, end):
            first = 2 * (peak - PREAMBLE_SYMBOLS + 1)
            reception = demodulate(self._filtered, first, _REACH, self._signature)
            if reception is not None:
                yield first, 2 * peak + self._wait, reception

    def _peaks(self, start: int, end: int) -> list[int]:
        back = PREAMBLE_SYMBOLS - POWER_WINDOW
        level = np.abs(self._correlation.read(start - _NEIGHBOURS, end + _NEIGHBOURS))
        power = self._power.read(start - back, end).real
        # At the edge of a strong burst a few symbols outweigh the rest and would match by
        # chance, so the first and last windows must pass by themselves.
        loudest = np.maximum(power[back:], power[:-back])
        above = level[_NEIGHBOURS:-_NEIGHBOURS] > _THRESHOLD * loudest
        return [
            start + place
            for place in np.flatnonzero(above).tolist()
            if level[place : place + 2 * _NEIGHBOURS + 1].argmax() == _NEIGHBOURS
            and level[place + _NEIGHBOURS] * _WINDOWS
            > _THRESHOLD * sum(power[place : place + back + 1 : POWER_WINDOW].tolist())
        ]
