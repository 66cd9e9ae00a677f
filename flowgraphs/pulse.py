"""The pulse: a root raised cosine whose ends are tapered to keep it out of the next channel."""

import numpy as np
from gnuradio.filter import firdes
from numpy.typing import NDArray

from sdrbed_core.phy.pulse_shape import ROLL_OFF
from sdrbed_core.phy.timing import PULSE_SYMBOLS

FIRST_PEAK = 2 * PULSE_SYMBOLS
"""Samples from the start of a burst to its first symbol, out of the receiver's filter."""

_TAPERED = 0.35


def pulse(bins: int) -> NDArray[np.float64]:
    """For a stream that is `bins` channels wide. Its energy is one."""
    count = 2 * bins * PULSE_SYMBOLS + 1
    taps = np.array(firdes.root_raised_cosine(1.0, 2 * bins, 1.0, ROLL_OFF, count))
    from_end = 1 - np.abs(np.linspace(-1, 1, count))
    taps *= np.sin(np.pi / 2 * np.minimum(from_end / _TAPERED, 1)) ** 2
    return np.asarray(taps / np.linalg.norm(taps))
