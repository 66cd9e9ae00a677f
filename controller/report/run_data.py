"""What the pages know of a run, whether it is stored or going on."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from controller.report.history import Averager, History, split_item
from controller.runs.headline import headline, is_number, theory_points
from controller.runs.notes import split_notes
from controller.runs.quantities import LIST_MARK
from controller.runs.series import KINDS, flatten
from controller.runs.store import Event, StoredRun
from controller.runs.trust import ranked_links
from sdrbed_core.metrics.totals import FlowTotals
from sdrbed_core.node.radio import Floats

_POINTS = 60
_BETTER = {"mean_delay_s": -1, "mean_queue": -1, "success": 1, "mean_sinr_db": 1}
_EVENTS = {
    "rate": "the rate of {flow} changed",
    "position": "{node} moved",
    "switch": "{node} went {switch}",
    "gain": "the gain from {from} to {to} changed",
    "set": "a setting changed",
}

Measure = tuple[str, str, str]
"""A kind, a name and a field. The network's totals have only the last."""


class NetworkChange(NamedTuple):
    time: float
    text: str


class RunData:
    history: History

    def __init__(self, facts: dict[str, Any], summary: dict[str, Any], events: list[Event]) -> None:
        self.facts, self.summary, self.events = facts, summary, events
        self.scenario: dict[str, Any] = facts["scenario"]
        self.figures = headline(summary)
        self.theory = theory_points(summary)
        self.now: float = summary["duration_s"]
        self.policy = " ".join(filter(None, (summary["algorithm"], summary["policy"])))
        timed = sorted(self.scenario["events"], key=lambda event: event["at"])
        self.scheduled = [event for event in timed if event["at"] < self.now]
        """The scenario's events that have happened."""
        self.interferers: dict[str, Any] = self.scenario.get("interferers", {})

    def has(self, kind: str, field: str) -> bool:
        """Where sizes are not known, only intervals without packets have a bit rate."""
        sized = field != "delivered_bps" or field in self.figures
        return sized and field in self.history.fields[kind]

    def line(self, measure: Measure) -> Floats:
        kind, name, field = measure
        return self.history.fields[kind].get(field, {}).get(name, np.nan * self.history.times)

    def value(self, point: str, measure: Measure) -> float | None:
        """At a point of the theory or, if that is empty, as measured."""
        if not measure[0]:
            return self.figures.get(f"{point}.{measure[2]}".lstrip("."))
        return self.numbers.get(point, {}).get(measure)

    @cached_property
    def numbers(self) -> dict[str, dict[Measure, float]]:
        return {name: _numbers(point) for name, point in {"": self.summary, **self.theory}.items()}

    def doubts(self) -> list[str]:
        status, reason = self.summary["status"], self.summary["reason"] or ""
        ending = [f"This run's status is {status}. {reason}".strip()] * (status != "completed")
        return ending + split_notes(self.summary)[0]

    @cached_property
    def outdated(self) -> NetworkChange | None:
        """The first change since the network was that of its theory."""
        return min(self._changes(), default=None) if self.theory else None

    @property
    def theory_end(self) -> float:
        return self.outdated.time if self.outdated else self.now

    def _changes(self) -> Iterator[NetworkChange]:
        warmup = self.scenario["warmup"]
        for event in (event for event in self.scheduled if event["at"] > warmup):
            what = next(key for key in _EVENTS if key in event)
            yield NetworkChange(event["at"], _EVENTS[what].format_map(event))
        for time, kind, message, node in self.events:
            if kind in ("set", "node_lost"):
                yield NetworkChange(time, f"{node} was lost" if node else f"{message} was set")
        for name, each in self.interferers.items():
            if warmup < each["start"] < self.now:
                yield NetworkChange(each["start"], f"{name} came on")

    @cached_property
    def absent(self) -> dict[str, str]:
        """The nodes that are `off` or `lost` by now."""
        states = {e["node"]: e["switch"] for e in self.scheduled if "switch" in e}
        for event in self.events:
            if event.kind in ("node_lost", "node_failed", "node_back", "node_rejoined"):
                states[event.node] = "lost" if event.kind in ("node_lost", "node_failed") else "on"
        return {name: state for name, state in states.items() if state != "on"}

    @cached_property
    def dead_links(self) -> dict[str, float]:
        """Those with packets that have got none through for a tenth of the run, and since when."""
        times, fields, since = self.history.times, self.history.fields["links"], {}
        for name, queue in fields.get("mean_queue", {}).items():
            success = fields.get("success", {}).get(name, np.nan * queue)
            first = np.flatnonzero(success > 0).max(initial=-1) + 1
            trying = ((success == 0) | (queue >= 1))[first:]
            if len(trying) >= max(3, len(times) / 10) and trying.mean() > 0.5:
                since[name] = times[first - 1] if first else 0.0
        return dict(sorted(since.items(), key=lambda item: item[1]))

    @cached_property
    def worst_links(self) -> list[str]:
        """The dead ones first. There is no order before the warm-up has ended."""
        ranked = ranked_links(self.summary) if self.summary["measured_s"] else []
        return list(dict.fromkeys([*self.dead_links, *ranked]))

    def worst(self, kind: str, field: str = "") -> list[str]:
        """By this field, or by their service where it has no better and worse."""
        served = {"flows": self.summary["worst_flows"], "links": self.worst_links}.get(kind, [])
        if not (sign := _BETTER.get(field)):
            return list(served)
        values = {n: e[field] for n, e in self.summary[kind].items() if e.get(field) is not None}
        dead = self.dead_links if kind == "links" else {}
        return list(dict.fromkeys([*dead, *sorted(values, key=lambda name: sign * values[name])]))


def _numbers(point: dict[str, Any]) -> dict[Measure, float]:
    """A list gives its items, and their mean."""
    values = defaultdict(list)
    for kind in KINDS:
        for name, entry in (point.get(kind) or {}).items():
            for field, value in flatten(entry, "").items():
                if is_number(value):
                    stem, item = split_item(field)
                    for each in [field] if item is None else [field, stem + LIST_MARK]:
                        values[kind, name, each].append(value)
    return {measure: fmean(each) for measure, each in values.items()}


class StoredData(RunData):
    def __init__(self, source: Path | StoredRun, points: int | None = None) -> None:
        """Given `points`, its history has that many, and every item of every list."""
        self.stored = StoredRun(source) if isinstance(source, Path) else source
        self.folder, self._points = self.stored.folder, points
        summary = self.stored.summary()
        super().__init__(self.stored.facts, summary, self.stored.events())

    @cached_property
    def history(self) -> History:  # type: ignore[override]
        points = self._points or _POINTS
        means = Averager(self.facts, (self.now or 1) / points, points, self._points is None)
        for end, samples in groupby(self.stored.samples(), key=lambda sample: sample.end):
            if 0 < end <= self.now:  # it may still be going on
                means.add(list(samples))
        return means.history()

    @cached_property
    def flow_totals(self) -> dict[str, FlowTotals]:
        """After the warm-up."""
        totals = {name: FlowTotals() for name in self.summary["flows"]}
        for sample in self.stored.samples():
            if sample.start >= self.scenario["warmup"] - 1e-9:
                for name, flow in sample.flows.items():
                    totals[name].add(flow)
        return totals
