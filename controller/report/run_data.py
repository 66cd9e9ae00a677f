"""A stored run, reduced to what its charts need."""

import math
from collections import defaultdict
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from controller.report.quantities import LIST_MARK
from controller.runs import series
from controller.runs.headline import headline, is_number
from controller.runs.store import StoredRun
from controller.runs.summary import Totals
from sdrbed_core.node.radio import Floats

_POINTS = 60
_WEIGHTS = {"success": "frames", "mean_delay_s": "delivered"}
"""Means per frame or per packet. All others are means over time."""


@cache
def list_name(field: str) -> str:
    """All items of a list in a state, such as the powers by channel, share one name."""
    stem, _, item = field.rpartition(".")
    return stem + LIST_MARK if item.isdigit() and stem.startswith("state.") else field


class History:
    """Each numeric field of each link, flow or node, averaged down to about 60 points."""

    def __init__(self, run: StoredRun, kind: str, duration: float) -> None:
        sums: defaultdict[tuple[str, str], list[float]] = defaultdict(lambda: [0.0] * 2 * _POINTS)
        ends: dict[int, float] = {}
        start = end = 0.0
        for row in series.rows(run, kind):
            name, time = row.pop(kind[:-1]), row.pop("time_s")
            if time > end:
                start, end = end, time
                point = min(max(math.ceil(end / duration * _POINTS - 1e-6), 1), _POINTS) - 1
                ends[point] = end
            for field, value in row.items():
                if end and is_number(value):
                    weight = row[_WEIGHTS[field]] if field in _WEIGHTS else end - start
                    field = list_name(field)
                    cells = sums[field, name]
                    cells[point] += weight * value
                    cells[_POINTS + point] += weight
        self.times = np.array(list(ends.values()))
        self.fields: dict[str, dict[str, Floats]] = {}
        """By field, then by name. NaN where there is no value."""
        with np.errstate(invalid="ignore"):
            for (field, name), cells in sums.items():
                amounts, weights = np.reshape(cells, (2, _POINTS))[:, list(ends)]
                self.fields.setdefault(field, {})[name] = amounts / weights

    def total(self, field: str) -> Floats:
        lines = list(self.fields.get(field, {}).values())
        return np.nansum(lines, axis=0) if lines else np.full(len(self.times), np.nan)


class RunData:
    def __init__(self, folder: Path) -> None:
        self.stored = StoredRun(folder)
        self.folder = self.stored.folder
        self.scenario: dict[str, Any] = self.stored.facts["scenario"]
        self.summary = self.stored.summary()
        self.figures = headline(self.summary)
        self.events = self.stored.events()
        self._histories: dict[str, History] = {}

    def history(self, kind: str) -> History:
        if kind not in self._histories:
            duration = self.summary["duration_s"] or self.scenario["duration"]
            self._histories[kind] = History(self.stored, kind, duration)
        return self._histories[kind]

    @cached_property
    def delays(self) -> dict[str, list[int]]:
        """Deliveries after the warm-up by bucket, for each flow."""
        totals = Totals(self.scenario)
        for sample in self.stored.samples():
            totals.add(sample)
        return {name: flow.delays for name, flow in totals.measured_flows.items()}

    @property
    def policy(self) -> str:
        return " ".join(filter(None, (self.summary["algorithm"], self.summary["policy"])))
