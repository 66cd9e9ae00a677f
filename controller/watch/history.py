"""A run's samples as lines over time, in memory that does not grow with its length or size."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from controller.report.charts import MOST_LINES
from controller.report.run_data import list_name
from controller.runs.headline import is_number
from controller.runs.series import KINDS, flatten
from sdrbed_core.metrics.samples import Sample
from sdrbed_core.metrics.states import MOST_FIELDS
from sdrbed_core.metrics.totals import counting_time, ratio
from sdrbed_core.scenario import Scenario

MOST_POINTS = 120
_PER_SECOND = ("delivered_pps", "mean_queue")
_LONGEST_LAG_S = 5.0

Line = tuple[str, str, str | None]
"""Kind, field and name. None stands for all the names together."""


@dataclass
class _Interval:
    start: float
    end: float
    amounts: defaultdict[Line, float] = field(default_factory=lambda: defaultdict(float))
    weights: defaultdict[Line, float] = field(default_factory=lambda: defaultdict(float))

    def join(self, other: "_Interval") -> None:
        self.start, self.end = min(self.start, other.start), max(self.end, other.end)
        for line, amount in other.amounts.items():
            self.amounts[line] += amount
            self.weights[line] += other.weights[line]


class LiveHistory:
    """Intervals are joined in pairs whenever there are too many."""

    def __init__(self, scenario: Scenario) -> None:
        self.names = {kind: list(getattr(scenario, kind))[:MOST_LINES] for kind in KINDS}
        """Those that have lines of their own."""
        self.fields: dict[tuple[str, str], None] = {}
        """Each kind and field that has been seen, in order."""
        self._frame_time = scenario.radio.frame_time
        self._slotted = scenario.family.slots is not None
        self._step = scenario.network().sample_interval
        self._steps_joined = 1
        self._intervals: dict[int, _Interval] = {}
        self._reported = dict.fromkeys(scenario.nodes, 0.0)
        self._longest_lag = _LONGEST_LAG_S + self._step

    def add(self, sample: Sample) -> None:
        # Rounding joins a sliver, as at the end of the warm-up, to the interval before it.
        steps = max(1, int(sample.end / self._step + 0.501))
        while (index := math.ceil(steps / self._steps_joined)) > MOST_POINTS:
            self._halve()
        part = _Interval(sample.start, sample.end)
        for kind, name, what, amount, weight in _values(sample):
            if len(self.fields) < MOST_FIELDS:
                self.fields[kind, what] = None
            if (kind, what) in self.fields:
                for owner in (name, None) if name in self.names[kind] else (None,):
                    part.amounts[kind, what, owner] += amount
                    part.weights[kind, what, owner] += weight
        _put(self._intervals, index, part)
        self._reported[sample.node] = max(self._reported[sample.node], sample.end)

    def lines(self, ended: bool) -> tuple[list[float], dict[Line, list[float | None]]]:
        """The intervals' ends, and the values there. All names' rates and queues are summed.

        An interval is left out while a node's report on it is still due, or its sums would be low.
        """
        newest = max(self._reported.values())
        alive = (end for end in self._reported.values() if newest - end <= self._longest_lag)
        until = newest if ended else min(alive)
        shown = [part for _, part in sorted(self._intervals.items()) if part.end <= until + 1e-9]
        lines: defaultdict[Line, list[float | None]] = defaultdict(lambda: [None] * len(shown))
        for place, part in enumerate(shown):
            start = max(part.start, shown[place - 1].end) if place else part.start
            for line, amount in part.amounts.items():
                weight = part.weights[line]
                if line[1] in _PER_SECOND:
                    by_slots = self._slotted and line[0] == "flows"
                    weight = counting_time(start, part.end, self._frame_time, by_slots)
                lines[line][place] = ratio(amount, weight)
        return [part.end for part in shown], dict(lines)

    def _halve(self) -> None:
        self._steps_joined *= 2
        narrow, self._intervals = self._intervals, {}
        for index, part in narrow.items():
            _put(self._intervals, (index + 1) // 2, part)


def _put(intervals: dict[int, _Interval], index: int, part: _Interval) -> None:
    if intervals.setdefault(index, part) is not part:
        intervals[index].join(part)


def _values(sample: Sample) -> Iterator[tuple[str, str, str, float, float]]:
    """Kind, name, field, amount and weight."""
    for name, flow in sample.flows.items():
        yield "flows", name, "delivered_pps", flow.delivered, 0.0
        yield "flows", name, "mean_delay_s", flow.delay_sum_s, flow.delivered
    for name, link in sample.links.items():
        yield "links", name, "mean_queue", link.queue_area, 0.0
    states = [("links", name, link.state) for name, link in sample.links.items()]
    seconds = sample.end - sample.start
    for kind, name, state in *states, ("nodes", sample.node, sample.state):
        for what, value in flatten(state).items():
            if is_number(value) and math.isfinite(value):
                yield kind, name, list_name(what), value * seconds, seconds
