"""Arrays and small formulas."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def decibels(ratio: float) -> float:
    return 10.0 * math.log10(ratio)
