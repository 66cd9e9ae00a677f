"""The best of several Rayleigh fades, and the range of thresholds that the paper allows."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sdrbed_algorithms.shared.numbers import Floats
from sdrbed_algorithms.threshold.agents.queueing import LEAST_SHARE


def best_of(channels: int, single: ArrayLike) -> Floats:
    """The chance that some channel is open, from the chance that a given one is."""
    return np.asarray(1 - (1 - np.asarray(single)) ** channels)


def one_of(channels: int, best: ArrayLike) -> Floats:
    """The inverse of `best_of`."""
    return np.asarray(1 - (1 - np.asarray(best)) ** (1 / channels))


@dataclass(frozen=True)
class Rayleigh:
    mean_power: float
    channels: int

    def open_share(self, threshold: ArrayLike) -> Floats:
        return best_of(self.channels, np.exp(-np.square(threshold) / self.mean_power))

    def highest_threshold(self, load: ArrayLike) -> Floats:
        """The paper's beta_U, at which open slots just keep up with arrivals."""
        single = one_of(self.channels, np.clip(load, LEAST_SHARE, 1.0))
        return np.asarray(np.sqrt(self.mean_power * np.log(1 / single)))

    def lowest_threshold(self, load: ArrayLike) -> Floats:
        """The paper's beta_L."""
        return np.asarray(np.minimum(self.mean_power / math.sqrt(2), self.highest_threshold(load)))
