"""The pulse as it leaves the matched filter: a raised cosine."""

import numpy as np
from numpy.typing import NDArray

ROLL_OFF = 0.4
MEAN_POWER = 1 - ROLL_OFF / 4
"""A filtered signal's power over all instants, as a share of that at its symbols' peaks."""


def filtered_pulse(samples: NDArray[np.float64]) -> NDArray[np.float64]:
    """The pulse after the matched filter, this many samples from its peak."""
    symbols = samples / 2
    edges = np.sinc(ROLL_OFF * symbols + 0.5) + np.sinc(ROLL_OFF * symbols - 0.5)
    return np.asarray(np.sinc(symbols) * edges * np.pi / 4)
