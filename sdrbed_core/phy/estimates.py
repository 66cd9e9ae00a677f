"""Powers measured in noise."""

import numpy as np
from numpy.typing import NDArray

_MOST_OWED = 0.5
"""Of the noise: enough to cancel the bias, too little to hide a path that grows strong."""


class NonNegativeEstimates:
    """Taking the noise from a weak signal's power can leave less than nothing.

    Clipping that at zero would make the mean too high, so what is clipped is taken from the
    estimates that follow.
    """

    def __init__(self) -> None:
        self._owed: NDArray[np.float64] | float = 0.0

    def of(self, unbiased: NDArray[np.float64], noise: NDArray[np.float64]) -> NDArray[np.float64]:
        """`noise` is the noise floor, on the scale of the estimates."""
        settled = unbiased + self._owed
        self._owed = np.clip(settled, -_MOST_OWED * noise, 0.0)
        return np.maximum(settled, 0.0)
