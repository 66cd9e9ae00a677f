"""A stored run, reduced to what its charts need."""

import math
from collections import defaultdict
from collections.abc import Container
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from controller.runs import series
from controller.runs.headline import headline, is_number
from controller.runs.quantities import LIST_MARK
from controller.runs.store import StoredRun
from controller.runs.summary import Totals
from controller.runs.trust import ranked_links
from sdrbed_core.metrics.totals import FlowTotals
from sdrbed_core.node.radio import Floats

_POINTS = 60
_WEIGHTS = {"success": "frames", "mean_delay_s": "delivered"}
"""Means per frame or per packet. All others are means over time."""
_BETTER = {"mean_delay_s": -1, "mean_queue": -1, "success": 1, "mean_sinr_db": 1}


@cache
def list_name(field: str) -> str:
    """All items of a list in a state, such as the powers by channel, share one name."""
    stem, _, item = field.rpartition(".")
    return stem + LIST_MARK if item.isdigit() and stem.startswith("state.") else field


class History:
    """Each numeric field of each link, flow or node, averaged down to at most `points`."""

    def __init__(
        self,
        run: StoredRun,
        kind: str,
        duration: float,
        points: int = _POINTS,
        merge_lists: bool = True,
    ) -> None:
        sums: defaultdict[tuple[str, str], list[float]] = defaultdict(lambda: [0.0] * 2 * points)
        ends: dict[int, float] = {}
        start = end = 0.0
        for row in series.rows(run, kind):
            name, time = row.pop(kind[:-1]), row.pop("time_s")
            if time > end:
                start, end = end, time
                point = min(max(math.ceil(end / duration * points - 1e-6), 1), points) - 1
                ends[point] = end
            for field, value in row.items():
                if end and is_number(value):
                    weight = row[_WEIGHTS[field]] if field in _WEIGHTS else end - start
                    cells = sums[list_name(field) if merge_lists else field, name]
                    cells[point] += weight * value
                    cells[points + point] += weight
        self.times = np.array(list(ends.values()))
        self.fields: dict[str, dict[str, Floats]] = {}
        """By field, then by name. NaN where there is no value."""
        with np.errstate(invalid="ignore"):
            for (field, name), cells in sums.items():
                amounts, weights = np.reshape(cells, (2, points))[:, list(ends)]
                self.fields.setdefault(field, {})[name] = amounts / weights

    def total(self, field: str) -> Floats:
        lines = list(self.fields.get(field, {}).values())
        return np.nansum(lines, axis=0) if lines else np.full(len(self.times), np.nan)


class RunData:
    def __init__(self, source: Path | StoredRun) -> None:
        self.stored = StoredRun(source) if isinstance(source, Path) else source
        self.folder = self.stored.folder
        self.scenario: dict[str, Any] = self.stored.facts["scenario"]
        self.summary = self.stored.summary()
        self.figures = headline(self.summary)
        self.duration: float = self.summary["duration_s"] or self.scenario["duration"]
        self.events = self.stored.events()
        self._histories: dict[str, History] = {}

    def history(self, kind: str) -> History:
        if kind not in self._histories:
            self._histories[kind] = History(self.stored, kind, self.duration)
        return self._histories[kind]

    @cached_property
    def flow_totals(self) -> dict[str, FlowTotals]:
        """After the warm-up."""
        totals = Totals(self.scenario)
        for sample in self.stored.samples():
            totals.add(sample)
        return totals.measured_flows

    def worst(self, kind: str, field: str, among: Container[str]) -> list[str]:
        """The worst three by this field, or by their service where it has no better and worse."""
        if kind == "nodes":
            return []
        entries = self.summary[kind]
        if sign := _BETTER.get(field):
            values = {n: e[field] for n, e in entries.items() if e.get(field) is not None}
            ranked = sorted(values, key=lambda name: sign * values[name])
        else:
            ranked = self.summary["worst_flows"] if kind == "flows" else ranked_links(self.summary)
        return [name for name in ranked if name in among][:3]

    @property
    def policy(self) -> str:
        return " ".join(filter(None, (self.summary["algorithm"], self.summary["policy"])))
