"""The measured window in equal batches, for intervals and for the trend of queues."""

from collections import Counter
from itertools import pairwise

from sdrbed_core.metrics.intervals import Interval, interval
from sdrbed_core.metrics.samples import Sample

BATCHES = 24
_FEWEST = 4
_FEW_PACKETS = 20
_PLAIN_GROWTH = 0.05
_SLOW_GROWTH = 0.005
"""These two are shares of what a flow offered."""


class Batches:
    """Takes no more memory as the run grows."""

    def __init__(self, warmup: float, duration: float) -> None:
        self._warmup = warmup
        self._per_second = BATCHES / (duration - warmup)
        self._spans: dict[int, tuple[float, float]] = {}
        self._sums: dict[str, list[list[float]]] = {}
        """By flow, then by batch: packets delivered, their delays, and packet-seconds queued."""
        self._inherited: Counter[str] = Counter()
        """By flow: the packets that were queued when the warm-up ended."""

    def add_warmup(self, sample: Sample) -> None:
        if sample.end >= self._warmup - 1e-9:
            self._inherited.update({name: flow.queued for name, flow in sample.flows.items()})

    def add(self, sample: Sample, start: float, end: float) -> None:
        """A sample may be only a part of the interval from `start` to `end`."""
        batch = min(int(((start + end) / 2 - self._warmup) * self._per_second), BATCHES - 1)
        first, last = self._spans.get(batch, (start, end))
        self._spans[batch] = min(first, start), max(last, sample.end)
        waited = end - start if sample.end == end else 0.0
        for name, flow in sample.flows.items():
            if name not in self._sums:
                self._sums[name] = [[0.0] * BATCHES for _ in range(3)]
            delivered, delays, queued = self._sums[name]
            delivered[batch] += flow.delivered
            delays[batch] += flow.delay_sum_s
            queued[batch] += flow.queued * waited

    def intervals(self, flow: str) -> tuple[Interval, Interval]:
        """Of the flow's packets/s, and of its mean delay."""
        seconds, delivered, delays, _ = self._columns(flow)
        return interval(delivered, seconds), interval(delays, delivered, skewed=True)

    def is_growing(self, flow: str, offered: int, gained: int) -> bool:
        """`gained` is how many more packets the flow's queues hold than when measuring began."""
        if gained > max(_FEW_PACKETS, _PLAIN_GROWTH * offered):
            return True
        seconds, _, _, queued = self._columns(flow)
        if len(seconds) < _FEWEST or gained < max(_FEW_PACKETS, _SLOW_GROWTH * offered):
            return False
        edges = pairwise(len(seconds) * quarter // 4 for quarter in range(5))
        means = [sum(queued[a:b]) / sum(seconds[a:b]) for a, b in edges]
        return means == sorted(means) and means[-1] > 1.25 * means[0] + _FEW_PACKETS

    def was_draining(self, flow: str, offered: int, gained: int) -> bool:
        """A packet given up after it arrived lowers `gained` too, so queues must bear it out."""
        plain = max(_FEW_PACKETS, _PLAIN_GROWTH * offered)
        seconds, _, _, queued = self._columns(flow)
        if -gained <= plain or not seconds:
            return False
        return self._inherited[flow] - queued[-1] / seconds[-1] > plain / 2

    def _columns(self, flow: str) -> list[list[float]]:
        spans = {batch: end - start for batch, (start, end) in sorted(self._spans.items())}
        used = [batch for batch, seconds in spans.items() if seconds > 0]
        sums = self._sums.get(flow) or [[0.0] * BATCHES] * 3
        return [[spans[batch] for batch in used], *([row[b] for b in used] for row in sums)]
