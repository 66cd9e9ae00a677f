"""The measured window in equal batches, for intervals and for the trend of queues."""

from collections import Counter, defaultdict
from itertools import pairwise

from sdrbed_core.metrics.intervals import Interval, interval
from sdrbed_core.metrics.samples import Sample

BATCHES = 24
_LAST = BATCHES - 1
_FEWEST = 4
_FEW_PACKETS = 20
_PLAIN_GROWTH = 0.05
_SLOW_GROWTH = 0.005
"""These two are shares of what a flow offered."""


def _empty_sums() -> list[list[float]]:
    return [[0.0] * BATCHES for _ in range(3)]


class Batches:
    """Takes no more memory as the run grows."""

    def __init__(self, warmup: float, duration: float) -> None:
        self._warmup = warmup
        self._per_second = BATCHES / (duration - warmup)
        self._spans: dict[int, tuple[float, float]] = {}
        self._times: tuple[float, ...] = ()
        self._batch = 0
        self._sums = defaultdict[str, list[list[float]]](_empty_sums)
        """By flow, then by batch: packets delivered, their delays, and packet-seconds queued."""
        self._inherited: Counter[str] = Counter()
        """By flow: the packets that were queued when the warm-up ended."""

    def add_warmup(self, sample: Sample) -> None:
        if sample.end >= self._warmup - 1e-9:
            self._inherited.update({name: flow.queued for name, flow in sample.flows.items()})

    def add(self, sample: Sample, start: float, end: float) -> None:
        """A sample may be only a part of the interval from `start` to `end`."""
        if (times := (start, end, sample.end)) != self._times:  # the nodes' samples share them
            self._times = times
            self._batch = min(int(((start + end) / 2 - self._warmup) * self._per_second), _LAST)
            first, last = self._spans.get(self._batch, (start, end))
            self._spans[self._batch] = min(first, start), max(last, sample.end)
        for name, flow in sample.flows.items():
            delivered, delays, queued = self._sums[name]
            if flow.delivered:
                delivered[self._batch] += flow.delivered
                delays[self._batch] += flow.delay_sum_s
            if flow.queued and sample.end == end:
                queued[self._batch] += flow.queued * (end - start)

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
        sums = self._sums.get(flow) or _empty_sums()
        return [[spans[batch] for batch in used], *([row[b] for b in used] for row in sums)]
