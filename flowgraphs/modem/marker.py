"""The marker after the preamble: a frame's rate, its length, and a tag of four bits.

Its 64 chips are a Walsh row, which names the length, times a mask, which names the rest. One small
product of matrices therefore tries every marker.
"""

import math
from typing import NamedTuple

import numpy as np

from flowgraphs.arrays import Reals, Samples
from sdrbed_core.phy import RATES
from sdrbed_core.phy.layout import MARKER_SYMBOLS, SHORT_LENGTHS
from sdrbed_core.randomness import array_stream

TAGS = 16
_CHIPS = 2 * MARKER_SYMBOLS


def walsh(size: int) -> Reals:
    rows = [[(-1) ** (row & n).bit_count() for n in range(size)] for row in range(size)]
    return np.array(rows, np.float32)


_ROWS = walsh(_CHIPS) * np.float32(math.sqrt(0.5))
_MASKS = array_stream(0, "marker").choice([-1, 1], (TAGS * len(RATES), _CHIPS)).astype(np.float32)


class Marker(NamedTuple):
    rate: int
    length: int
    """In symbols."""
    tag: int
    """A slotted frame's `Role`, or an unslotted one's addressee."""


class MarkerCode:
    """For a run whose full frame has `symbols`, and which uses the first `tags` tags."""

    def __init__(self, symbols: int, tags: int) -> None:
        self._lengths = [symbols, *(length for length in SHORT_LENGTHS if length < symbols)]
        self._rows = _ROWS[: len(self._lengths)]
        self._masks = _MASKS[: tags * len(RATES)]

    def symbols(self, marker: Marker) -> Samples:
        if marker.length not in self._lengths:
            raise ValueError(f"a frame cannot have {marker.length} symbols in this run")
        mask = self._masks[marker.tag * len(RATES) + marker.rate]
        chips: Reals = mask * self._rows[self._lengths.index(marker.length)]
        return chips.view(np.complex64)

    def read(self, symbols: Samples) -> Marker:
        """The likeliest, from symbols whose phase is right."""
        match = self._masks @ (self._rows * symbols.view(np.float32)).T
        mask, row = divmod(int(match.argmax()), len(self._lengths))
        tag, rate = divmod(mask, len(RATES))
        return Marker(rate, self._lengths[row], tag)
