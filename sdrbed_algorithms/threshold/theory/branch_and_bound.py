"""The paper's Algorithm 3: an upper bound on a maximum, tightened by halving boxes."""

import heapq
import time
from collections.abc import Callable
from itertools import count
from typing import Protocol

import numpy as np

from sdrbed_algorithms.shared.numbers import Floats

PRECISION = 0.95
"""The search stops once the best known value is this share of the bound."""
_WORK_AT_ONCE = 500_000
_SECONDS_BETWEEN_REPORTS = 0.25
_MOST_COORDINATES = 20_000_000


class Boxes(Protocol):
    """A problem. Its methods take boxes' corners, indexed [box, coordinate]."""

    low: Floats
    high: Floats
    work: int
    """Roughly, the arithmetic in one box's bound."""

    def bounds(self, low: Floats, high: Floats) -> Floats:
        """No point of a box is worth more."""

    def edges(self, low: Floats, high: Floats) -> Floats:
        """A box is halved along the longest, and left whole if all are 0."""


def is_certified(best: float, bound: float) -> bool:
    return bound - best <= (1 - PRECISION) * abs(bound) + 1e-3


def upper_bound(
    problem: Boxes, best: float, seconds: float, progress: Callable[[str], None]
) -> float:
    """`best` is the value of a known point. The result holds whenever the search stops."""
    began, reported = time.monotonic(), -np.inf
    numbers, bound_of_closed = count(), best
    batch = max(1, _WORK_AT_ONCE // problem.work)
    heap: list[tuple[float, int, Floats]] = []
    boxes = np.array([[problem.low, problem.high]])
    while True:
        bounds = problem.bounds(boxes[:, 0], boxes[:, 1])
        divisible = problem.edges(boxes[:, 0], boxes[:, 1]).any(axis=1)
        for box, bound, can_split in zip(boxes, bounds.tolist(), divisible, strict=True):
            if can_split and not is_certified(best, bound):
                heapq.heappush(heap, (-bound, next(numbers), box))
            else:
                bound_of_closed = max(bound_of_closed, bound)
        highest = max(bound_of_closed, -heap[0][0]) if heap else bound_of_closed
        now = time.monotonic()
        if now - reported >= _SECONDS_BETWEEN_REPORTS:
            reported = now
            progress(f"best {best:.5g}, bound {highest:.5g}, {len(heap)} boxes open")
        if not heap or now - began >= seconds or len(heap) * boxes[0].size > _MOST_COORDINATES:
            return highest
        chosen = [heapq.heappop(heap)[2] for _ in range(min(batch, len(heap)))]
        boxes = _halves(problem, np.array(chosen))


def _halves(problem: Boxes, boxes: Floats) -> Floats:
    each, longest = np.arange(len(boxes)), problem.edges(boxes[:, 0], boxes[:, 1]).argmax(axis=1)
    lower, upper = boxes.copy(), boxes.copy()
    lower[each, 1, longest] = upper[each, 0, longest] = boxes[each, :, longest].mean(axis=1)
    return np.concatenate([lower, upper])
