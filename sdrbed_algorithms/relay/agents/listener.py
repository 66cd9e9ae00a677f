"""What a destination or a relay measures: mean gains, and interference that nobody announced."""

from collections import deque

import numpy as np

from sdrbed_algorithms.shared.numbers import Floats

_STEADY = 0.03
"""A mean is good enough to search on once its standard error is this share of it."""
_DRIFT = 0.1
_DRIFT_ERRORS = 6.0
_CHECKS = 8
_UNEXPLAINED = 1.5
"""Measured over expected interference beyond which the excess is taken to be real."""


class MeanGains:
    """A sliding mean over blocks of slots. Unlike an exponential one, it forgets a step fully."""

    def __init__(self, blocks: int, faint: Floats) -> None:
        """Errors well below the gain `faint`, by channel, do not matter."""
        self.mean: Floats | None = None
        self.ready = False
        self._faint = faint
        self._blocks: deque[Floats] = deque(maxlen=blocks)
        self._sum: Floats | float = 0.0
        self._count = 0

    def add(self, gains: Floats) -> None:
        self._sum = self._sum + gains
        self._count += 1

    def end_block(self) -> None:
        if not self._count:
            return
        self._blocks.append(np.asarray(self._sum) / self._count)
        self._sum, self._count = 0.0, 0
        self.mean = sum(self._blocks, np.zeros(())) / len(self._blocks)
        if not self.ready and len(self._blocks) > 1:
            steady = (self._error() <= _STEADY * (self.mean + self._faint)).all()
            self.ready = bool(steady) or len(self._blocks) == self._blocks.maxlen

    def begin_again(self) -> None:
        """The old mean stands until the next block ends."""
        self._blocks.clear()
        self._sum, self._count, self.ready = 0.0, 0, False

    def drifted(self, reference: Floats, rows: list[int]) -> bool:
        """Whether any of these sounders' gains has moved by more than noise explains."""
        if self.mean is None or len(self._blocks) != self._blocks.maxlen:
            return False
        excess = abs(self.mean - reference) - _DRIFT * np.maximum(self.mean, reference)
        if not (excess[rows] > 0).any():
            return False
        # A reference taken from a short, noisy mean can be off by the error that `ready` allows.
        error = self._error()
        noise = _DRIFT_ERRORS * error + np.minimum(_DRIFT_ERRORS * error, _DRIFT * self._faint)
        return bool((excess > noise)[rows].any())

    def _error(self) -> Floats:
        error: Floats = np.std(self._blocks, axis=0, ddof=1) / len(self._blocks) ** 0.5
        return error


class Background:
    """The noise floor, raised by whatever is measured beyond the announced signals.

    A half-duplex relay is deaf while it forwards, and a trial plan is gone before it could be
    measured well. So interference is gains times announced powers, checked here against the air.
    """

    def __init__(self, noise_w: Floats) -> None:
        self.level_w = self._noise_w = noise_w
        self._checks: deque[tuple[Floats, Floats]] = deque(maxlen=_CHECKS)

    def check(self, measured_w: Floats, announced_w: Floats) -> None:
        self._checks.append((measured_w, announced_w + self._noise_w))
        excess = measured_w > _UNEXPLAINED * self._checks[-1][1]
        if len(self._checks) < _CHECKS or not (excess.any() or self.level_w is not self._noise_w):
            return
        measured, expected = np.array(self._checks).swapaxes(0, 1)
        level = self._noise_w + np.maximum(np.median(measured - expected, axis=0), 0.0)
        plain = np.median(measured / expected, axis=0) > _UNEXPLAINED
        # Strong announced signals hide an outsider, so they may lower the level but not raise it.
        self.level_w = np.where(plain, level, np.minimum(level, self.level_w))

    def means_w(self) -> tuple[Floats, Floats] | None:
        """Measured and expected interference, over the last few checks."""
        if not self._checks:
            return None
        measured, expected = np.mean(self._checks, axis=0)
        return measured, expected
