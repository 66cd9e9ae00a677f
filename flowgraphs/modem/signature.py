"""A frame's known symbols and spreading, drawn from a key that both ends share.

Bursts that start together would otherwise add their preambles coherently. The spreading also
makes another key's data look like Gaussian noise, so that one error curve holds for noise and
for interference: plain QPSK would stand about 2 dB more of the second.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from flowgraphs.arrays import Samples
from flowgraphs.modem.marker import TAGS, Marker, MarkerCode, walsh
from sdrbed_core.phy.layout import (
    BODY_START,
    PILOT_SPACING,
    PREAMBLE_SYMBOLS,
    SEARCH_LAG,
    SPREAD,
    data_symbols,
)
from sdrbed_core.phy.timing import PULSE_SYMBOLS
from sdrbed_core.randomness import array_stream

_SPREADING = np.fft.fft(np.eye(SPREAD), norm="ortho").astype(np.complex64)
_DESPREADING = _SPREADING.conj()
PILOTS = slice(BODY_START + PILOT_SPACING // 2, None, PILOT_SPACING)
ECHO_SYMBOLS = PULSE_SYMBOLS + 1
"""How far the channel's response may reach to either side of its peak."""
FITTED_SYMBOLS = PREAMBLE_SYMBOLS - ECHO_SYMBOLS
"""The start of the preamble, which no echo of the marker reaches."""

COMMON_PREAMBLE = array_stream(0, "preamble").choice([-1, 1], PREAMBLE_SYMBOLS).astype(np.complex64)
SENDER_KEYS = walsh(SEARCH_LAG)[:, [8, 15, 6, 0, 12, 1, 3, 5, 13, 4, 11, 7, 14, 9, 10, 2]]
"""A sender's preamble is the common one times its key, repeated. The key cancels in the
correlator's product, so one correlator finds every sender. The keys are orthogonal, and this order
of columns keeps a carrier offset from turning one into another."""
EVERYONE = TAGS - 1


class Role(IntEnum):
    """What a slotted frame's marker says besides its rate and length."""

    DIRECT = 0
    RELAYED = 1
    """A relay's copy may follow in the next slot."""
    COPY = 2


def address_tag(addressee: int | None) -> int:
    """Nodes share tags in a large network, so a tag only rules a frame out."""
    return EVERYONE if addressee is None else addressee % EVERYONE


@lru_cache(maxsize=128)
def _data_places(length: int) -> NDArray[np.intp]:
    holds_data = np.arange(length) >= BODY_START
    holds_data[PILOTS] = False
    return np.flatnonzero(holds_data)[: data_symbols(length)]


@dataclass(slots=True)
class SenderClock:
    """What a receiver remembers of the sample clock behind a key."""

    drift: float = 0.0
    sinr: float = 0.0
    """Of the frame on which it was last measured."""
    frames_left: int = 0
    """Until it is measured again."""


class Signature:
    """For frames of up to `symbols`.

    The key is a link's name in a slotted run, where timing is known. Otherwise it is a row of
    `SENDER_KEYS`, and the frame can be searched for.
    """

    def __init__(self, symbols: int, key: str | int) -> None:
        self.symbols = symbols
        self.clock = SenderClock()
        self.slotted = isinstance(key, str)
        random = array_stream(0, "signature", str(key))
        self._known = np.exp(2j * np.pi * random.random(symbols)).astype(np.complex64)
        self.preamble = self._known[:PREAMBLE_SYMBOLS]
        if isinstance(key, int):
            self.preamble[:] = COMMON_PREAMBLE * np.resize(SENDER_KEYS[key], PREAMBLE_SYMBOLS)
        self.undo = self._known.conj()
        """Times a frame, this turns its preamble and pilots into ones."""
        self.markers = MarkerCode(symbols, len(Role) if self.slotted else TAGS)

        padded = np.concatenate([np.zeros(ECHO_SYMBOLS), self.preamble])
        shifts = range(2 * ECHO_SYMBOLS, -1, -1)
        echoes = np.transpose([padded[shift : shift + FITTED_SYMBOLS] for shift in shifts])
        self.echoes = echoes.astype(np.complex64)
        """The preamble at each delay, from the earliest: a column to a symbol of delay."""
        adjoint = echoes.conj().T
        self.fit = np.linalg.solve(adjoint @ echoes, adjoint).astype(np.complex64)
        """From the received preamble to its least-squares weight on each of `echoes`."""

    def frame(self, data: Samples, rate: int, tag: int = 0, length: int | None = None) -> Samples:
        length = length or self.symbols
        symbols = np.ones(length, np.complex64)
        symbols[PREAMBLE_SYMBOLS:BODY_START] = self.markers.symbols(Marker(rate, length, tag))
        symbols[_data_places(length)] = (data.reshape(-1, SPREAD) @ _SPREADING).ravel()
        symbols *= self._known[:length]
        return symbols


def despread(undone: Samples) -> Samples:
    """The data symbols of a frame that has been multiplied by its signature's `undo`."""
    groups: Samples = undone.take(_data_places(len(undone))).reshape(-1, SPREAD) @ _DESPREADING
    return groups.ravel()


def group_centres(length: int) -> NDArray[np.intp]:
    """Where in the frame each group of data symbols lies."""
    return _data_places(length)[SPREAD // 2 :: SPREAD]
