"""A frame's known symbols and spreading, drawn from a key that both ends share.

Bursts that start together would otherwise add their preambles coherently. The spreading also
makes another key's data look like Gaussian noise, so that one error curve holds for noise and
for interference: plain QPSK would stand about 2 dB more of the second.
"""

from enum import IntEnum
from functools import cached_property

import numpy as np

from flowgraphs.arrays import Samples
from sdrbed_core.phy import RATES
from sdrbed_core.phy.layout import (
    BODY_START,
    MARKER_SYMBOLS,
    PILOT_SPACING,
    PREAMBLE_SYMBOLS,
    SPREAD,
    data_symbols,
)
from sdrbed_core.phy.timing import PULSE_SYMBOLS
from sdrbed_core.randomness import array_stream

_SPREADING = np.fft.fft(np.eye(SPREAD), norm="ortho").astype(np.complex64)
_DESPREADING = _SPREADING.conj()
_ECHO = PULSE_SYMBOLS + 1
PILOTS = slice(BODY_START + PILOT_SPACING // 2, None, PILOT_SPACING)


class Role(IntEnum):
    """What a frame's marker says besides its rate."""

    DIRECT = 0
    RELAYED = 1
    """A relay's copy may follow in the next slot."""
    COPY = 2


def _walsh(count: int) -> list[list[int]]:
    return [[(-1) ** (row & n).bit_count() for n in range(MARKER_SYMBOLS)] for row in range(count)]


class Signature:
    """With `searchable`, the preamble is real, as the receiver's correlator needs it to be."""

    def __init__(self, symbols: int, key: str, searchable: bool) -> None:
        self.symbols = symbols
        random = array_stream(0, "signature", key)
        self._known = np.exp(2j * np.pi * random.random(symbols)).astype(np.complex64)
        if searchable:
            self._known[:PREAMBLE_SYMBOLS] = random.choice([-1, 1], PREAMBLE_SYMBOLS)
        self.preamble = self._known[:PREAMBLE_SYMBOLS]
        self.undo = self._known.conj()
        """Times a frame, this turns its preamble and pilots into ones."""
        self.markers = np.array(_walsh(len(Role) * len(RATES)), np.complex64)
        """Row `3 * rate + role` follows the preamble."""
        body = np.setdiff1d(np.arange(BODY_START, symbols), np.arange(symbols)[PILOTS])
        self._data = body[: data_symbols(symbols)]

    def frame(self, data: Samples, rate: int, role: Role = Role.DIRECT) -> Samples:
        symbols = np.ones(self.symbols, np.complex64)
        symbols[PREAMBLE_SYMBOLS:BODY_START] = self.markers[len(Role) * rate + role]
        symbols[self._data] = (data.reshape(-1, SPREAD) @ _SPREADING).ravel()
        symbols *= self._known
        return symbols

    def data(self, undone: Samples) -> Samples:
        """The data symbols of a frame that has been multiplied by `undo`."""
        despread: Samples = undone[self._data].reshape(-1, SPREAD) @ _DESPREADING
        return despread.ravel()

    @cached_property
    def null_space(self) -> Samples:
        """Orthonormal rows that cancel the preamble, through any filter and a slow phase drift."""
        count = PREAMBLE_SYMBOLS - _ECHO
        padded = np.concatenate([np.zeros(_ECHO), self.preamble])
        shapes = [padded[shift : shift + count] for shift in range(2 * _ECHO + 1)]
        shapes.append(self.preamble[:count] * np.linspace(-1, 1, count))
        basis = np.linalg.qr(np.transpose(shapes), mode="complete")[0]
        rows = basis[:, len(shapes) :].conj().T * self.preamble[:count]
        return np.ascontiguousarray(rows, np.complex64)
