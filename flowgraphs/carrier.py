"""A complex carrier, for shifting samples in frequency."""

import numpy as np

from flowgraphs.arrays import Samples

_ROW = 64
_WITHIN_ROW = 2j * np.pi * np.arange(_ROW)


def carrier(turns: float, count: int, phase: float = 0.0) -> Samples:
    """At so many turns to a sample, from a phase in turns. It costs one product for each sample."""
    rows = np.exp(2j * np.pi * (phase + turns * np.arange(0, count, _ROW))).astype(np.complex64)
    return np.outer(rows, np.exp(turns * _WITHIN_ROW).astype(np.complex64)).ravel()[:count]
