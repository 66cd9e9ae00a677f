"""95% intervals from batch means that may be correlated."""

import math
from collections.abc import Sequence
from operator import mul
from typing import NamedTuple

_FEWEST_BATCHES = 8
_FEWEST_INDEPENDENT = 3
"""Correlated batches count as fewer independent ones."""
_STUDENT_975 = 1.95996, 2.37227, 2.82250, 2.55585, 1.58953
"""Fisher's series in 1 / freedom, good to 1% from two degrees. scipy is slow to import."""


class Interval(NamedTuple):
    half_width: float
    """A rough one if there is a doubt."""
    doubt: str | None = None


def interval(amounts: Sequence[float], weights: Sequence[float], skewed: bool = False) -> Interval:
    """Of sum(amounts) / sum(weights), taking the batches for a first-order autoregression.

    A `skewed` mean, such as a queue's delay, is too low in most runs, and its spread is then too
    low as well. It gets the upper half of an interval for its logarithm, widened by the skewness.
    """
    count, total = len(amounts), sum(weights)
    few = "too few samples or packets" if sum(map(bool, weights)) < _FEWEST_BATCHES else None
    mean = sum(amounts) / total if total else 0.0
    errors = [amount - mean * weight for amount, weight in zip(amounts, weights, strict=True)]
    squares = sum(map(mul, errors, errors))
    if count < 2 or squares <= (1e-9 * mean * total) ** 2:
        return Interval(0.0, few)
    seen = sum(map(mul, errors, errors[1:])) / squares
    correlation = max(0.0, seen + (1 + 3 * seen) / count)  # less the estimate's bias
    independent = count * (1 - correlation) / (1 + correlation)
    drifts = independent < _FEWEST_INDEPENDENT and seen > 2 / math.sqrt(count)
    freedom = max(independent, _FEWEST_INDEPENDENT) - 1
    width = student_975(freedom) * math.sqrt(squares * count / freedom) / total
    if skewed:
        skewness = sum(error**3 for error in errors) / squares**1.5
        width = mean * math.expm1(width / mean) * (1 + max(skewness, 0.0))
    return Interval(width, few or ("it drifts over much of the run" if drifts else None))


def student_975(freedom: float) -> float:
    return sum(term / freedom**power for power, term in enumerate(_STUDENT_975))
