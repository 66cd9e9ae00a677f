"""Pilots that share a turn, each a plain carrier at its own frequency.

Frequencies and offsets are shares of the symbol rate. A carrier measures the same however late it
comes, which a code would not. All lie above the channel's centre, so that neither a receiver's DC
offset nor any carrier's IQ image falls on one.
"""

import math

_FLAT_BAND = 0.3
"""Up to here the pulse passes every frequency alike."""
_TRANSITION = 4.7
KAISER_BETA = 7.3
"""With a transition band of `_TRANSITION` over its length, a filter rejects 72 dB."""


def spacing(count: int) -> float:
    return _FLAT_BAND / count


def frequencies(count: int, offset: float) -> list[float]:
    """`offset` is the most by which two nodes' carriers differ."""
    return [(place + 1) * spacing(count) - offset for place in range(count)]


def most_sharing(offset: float) -> int:
    """More would leave the filters almost no room between their neighbours' offsets."""
    return math.floor(_FLAT_BAND / (2.2 * offset)) if offset else 1 << 10


def filter_symbols(count: int, offset: float) -> int:
    """The length of the filter that tells so many apart. A lone pilot needs none."""
    return math.ceil(_TRANSITION / (spacing(count) - 2 * offset)) + 1 if count > 1 else 1
