"""Telling a change of a mean gain from the noise and the fades in its measurement."""

import numpy as np
from numpy.typing import NDArray

from sdrbed_algorithms.shared.numbers import Floats

_STANDARD_ERRORS = 6.0
_FEW_SAMPLES = 300.0
"""Raises that bar, over the square of their number, while a spread rests on few samples."""
_BLOCKS_PER_WINDOW = 8
_SPREAD_MEMORY = 32
_ROUNDING = 1e-9


def changed(
    new: Floats, old: Floats, error: Floats | float, slight: Floats | float = 0.0
) -> NDArray[np.bool_]:
    """Where gains differ by more than `error` explains, and by a further `slight`.

    `error` is the standard error of the difference, and `slight` a difference that does not matter.
    """
    return np.greater(abs(new - old), _STANDARD_ERRORS * error + slight)


class _Spread:
    """The variance of a series of means, taken from its steps so that a jump counts only once."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.variance = np.zeros(shape)
        self._steps = 0
        self._last: Floats | None = None

    def add(self, value: Floats, mean: Floats, least: Floats | None = None) -> NDArray[np.bool_]:
        """By row: whether `value` has left `mean`. The variance is known to be `least` or more."""
        last, self._last = self._last, value
        jumped = np.zeros(len(value), bool)
        if last is not None:
            if self._steps:
                doubt = 1 + _FEW_SAMPLES / _STANDARD_ERRORS / self._steps**2
                variance = self.variance if least is None else np.maximum(self.variance, least)
                beyond = changed(value, mean, doubt * np.sqrt(variance), _ROUNDING * abs(mean))
                if np.count_nonzero(beyond):
                    jumped = beyond.any(1)
            self._steps += 1
            weight = 1 / min(self._steps, _SPREAD_MEMORY)
            self.variance += ((value - last) ** 2 / 2 - self.variance) * weight
        return jumped


class JumpDetector:
    """Watches the means of successive blocks of pilots, indexed [sounder, channel].

    A large jump shows in one block. A small one, or a drift, shows in a window of several.
    """

    def __init__(self, shape: tuple[int, int]) -> None:
        self.blocks = 0
        self._of_blocks, self._of_windows = _Spread(shape), _Spread(shape)
        self._window_sum = np.zeros(shape)

    @property
    def variance(self) -> Floats:
        """Of one block's mean. It is known from the second block on."""
        return self._of_blocks.variance

    def add(self, block: Floats, mean: Floats) -> NDArray[np.bool_]:
        """By sounder: whether its gain has plainly left `mean`, the estimate before this block."""
        self.blocks += 1
        jumped = self._of_blocks.add(block, mean)
        # Only a sounder that is off, on a radio without noise, reads exactly 0.
        if self.blocks > 1 and np.count_nonzero(block * mean) < block.size:
            jumped |= block.any(1) != mean.any(1)
        self._window_sum += block
        if self.blocks % _BLOCKS_PER_WINDOW == 0:
            window = self._window_sum / _BLOCKS_PER_WINDOW
            jumped |= self._of_windows.add(window, mean, self.variance / _BLOCKS_PER_WINDOW)
            self._window_sum.fill(0.0)
        return jumped
