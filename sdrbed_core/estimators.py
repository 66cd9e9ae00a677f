"""Averages that agents keep of what they measure."""

import numpy as np
from numpy.typing import ArrayLike

from sdrbed_core.radio import Floats


class RunningMean:
    """The plain mean of the first `memory` values, and from then on an exponential average."""

    def __init__(self, memory: int) -> None:
        self.memory = memory
        self.count = 0
        self.mean: Floats = np.zeros(())

    def add(self, value: ArrayLike) -> None:
        self.count += 1
        self.mean = self.mean + (np.asarray(value) - self.mean) / min(self.count, self.memory)
