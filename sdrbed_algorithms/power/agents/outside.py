"""Interference that no sender of the network accounts for, such as a jammer's."""

import numpy as np

_SAMPLES = 64
_MOST_RATIO = 4.0
"""Keeps a few frames that were sent against a stale plan from passing for a jammer."""
_TOLERANCE = 1.6
_GONE = 1.1
_BISECTIONS = 20


class OutsideInterference:
    """Finds the constant power that makes what is heard match what is expected, on average.

    It compares ratios, so the slots in which the network is quiet say as much as the loud ones.
    """

    def __init__(self, noise_w: float) -> None:
        self.noise_w = noise_w
        self.power_w = 0.0
        self._samples: list[tuple[float, float]] = []

    def add(self, heard_w: float, expected_w: float) -> bool:
        """Whether `power_w` has changed. `heard_w` includes the noise; `expected_w` does not."""
        self._samples.append((heard_w, expected_w + self.noise_w))
        if len(self._samples) < _SAMPLES:
            return False
        heard, expected = np.array(self._samples).T
        self._samples.clear()

        def mean_ratio(outside_w: float) -> float:
            return float(np.minimum(heard / (expected + outside_w), _MOST_RATIO).mean())

        if self.power_w and mean_ratio(0.0) < _GONE:
            self.power_w = 0.0
            return True
        ratio = mean_ratio(self.power_w)
        if ratio < _TOLERANCE and (ratio > 1 / _TOLERANCE or not self.power_w):
            return False
        low, high = 0.0, float(heard.max())
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (middle, high) if mean_ratio(middle) > 1 else (low, middle)
        self.power_w = low
        return True
