"""The distribution of a power fade."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sdrbed_algorithms.shared.numbers import Floats
from sdrbed_algorithms.threshold.agents.rayleigh import best_of, one_of

_TABLE_POINTS = 20_001
_TABLE_DEVIATIONS = 8.0


class FadeLaw:
    """Rician, which at a K-factor of 0 is Rayleigh. It is tabulated against the amplitude."""

    def __init__(self, mean_power: float, k_factor: float, channels: int) -> None:
        self.mean_power = mean_power
        self.mean_square = mean_power**2 * (1 + (2 * k_factor + 1) / (k_factor + 1) ** 2)
        self.channels = channels
        steady = math.sqrt(mean_power * k_factor / (k_factor + 1))
        variance = mean_power / (k_factor + 1) / 2
        reach = _TABLE_DEVIATIONS * math.sqrt(variance)
        amplitudes = np.linspace(max(steady - reach, 0.0), steady + reach, _TABLE_POINTS)
        middles = (amplitudes[1:] + amplitudes[:-1]) / 2
        density = middles * np.exp(-((middles - steady) ** 2) / (2 * variance))
        if k_factor:
            from scipy.special import i0e  # slow to import, and 1 for Rayleigh fades

            density *= i0e(middles * steady / variance)
        above = np.append(density[::-1].cumsum()[::-1], 0.0)
        self._amplitudes = amplitudes
        self._above = above / above[0]
        fades = amplitudes**2
        areas = np.diff(fades) * (self._above[1:] + self._above[:-1]) / 2
        self._fades = np.append(0.0, fades)
        self._capped_means = np.concatenate([[0.0, fades[0]], fades[0] + areas.cumsum()])

    def above(self, fade: ArrayLike) -> Floats:
        """The chance that one channel's fade is higher."""
        return np.asarray(np.interp(np.sqrt(fade), self._amplitudes, self._above))

    def capped_mean(self, cap: Floats) -> Floats:
        """The mean of min(fade, cap)."""
        return np.asarray(np.interp(cap, self._fades, self._capped_means))

    def open_share(self, threshold: ArrayLike) -> Floats:
        return best_of(self.channels, self.above(np.square(threshold)))

    def threshold(self, open_share: ArrayLike) -> Floats:
        single = one_of(self.channels, open_share)
        return np.where(single < 1, np.interp(-single, -self._above, self._amplitudes), 0.0)
