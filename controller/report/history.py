"""A run's samples as lines over time, in memory that does not grow with its length."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from controller.report.chart import MOST_LINES
from controller.runs import series
from controller.runs.headline import is_number
from sdrbed_core.metrics.samples import Sample
from sdrbed_core.metrics.totals import counting_time
from sdrbed_core.node.radio import Floats

_WEIGHTS = {"success": "frames", "mean_delay_s": "delivered"}
"""Means per frame or per packet. All others are means over time."""
_COUNTS = "offered", "delivered", "frames", "decoded"
_NO_MEANS = "delay_p", "losses.", "counts."
"""These and `_COUNTS` depend on an interval's length, and so cannot be averaged over several."""
_SUMS = "offered_pps", "delivered_pps", "delivered_bps", "queued"
_LINK_MEANS = "airtime", "success", "mean_queue", "state."
_MOST_LINES_IN_BRIEF = 50_000


@lru_cache(4096)
def split_item(field: str) -> tuple[str, int | None]:
    """`state.power_w.1` is an item of a list, such as a link's power on channel 1."""
    stem, _, item = field.rpartition(".")
    return (stem, int(item)) if item.isdecimal() and stem.startswith("state.") else (field, None)


class History(NamedTuple):
    times: Floats
    fields: dict[str, dict[str, dict[str, Floats]]]
    """By kind, field and name, with NaN for no value. The network's have no kind and no name."""


def mean_line(lines: Iterable[Floats]) -> Floats:
    table = np.array(list(lines))
    with np.errstate(invalid="ignore"):  # a time at which none has a value
        mean: Floats = np.nansum(table, axis=0) / np.isfinite(table).sum(axis=0)
    return mean


def _totals(flows: dict[str, dict[str, Floats]], links: dict[str, Any]) -> dict[str, Floats]:
    """Under the names of a sweep's columns."""
    totals = {f: np.nansum(list(flows[f].values()), axis=0) for f in _SUMS if f in flows}
    if delays := flows.get("mean_delay_s"):
        waited = np.nansum([delays[n] * flows["delivered_pps"][n] for n in delays], axis=0)
        totals["mean_delay_s"] = waited / totals["delivered_pps"]
    own = (field for field in links if field.startswith(_LINK_MEANS))
    return totals | {f"link_mean.{field}": mean_line(links[field].values()) for field in own}


class Averager:
    """Keeps `points` means of `width` seconds, and joins them in pairs when the run outgrows them.

    If it is `brief`, the later items of a long list are kept only as means over all its owners.
    """

    def __init__(self, facts: dict[str, Any], width: float, points: int, brief: bool) -> None:
        self._frame_time, self._slotted = facts["scenario"]["radio"]["frame_time"], facts["slotted"]
        self._width, self._points, self._brief = width, points, brief
        self._last_length = 0.0
        self._ends: dict[int, float] = {}
        self._sums: dict[tuple[str, str, str], array[float]] = {}
        """By kind, field and name: each point's amount, and then its weight."""

    def add(self, samples: list[Sample]) -> None:
        """All those of one interval."""
        start, end = min(sample.start for sample in samples), samples[0].end
        while (point := int((start + end) / 2 / self._width)) >= self._points:
            self._halve()
        if end - start < self._last_length / 2:  # a sliver, as at the end of the warm-up, is noisy
            point = max(self._ends)
        self._last_length = end - start
        self._ends[point] = max(end, self._ends.get(point, end))
        for kind in series.KINDS:
            seconds = counting_time(start, end, self._frame_time, self._slotted and kind == "flows")
            for name, row in series.interval(samples, kind, seconds).items():
                for field, value in row.items():
                    if is_number(value) and math.isfinite(value):
                        cells = self._sums.get((kind, field, name)) or self._line(kind, field, name)
                        if cells:
                            weight = row[_WEIGHTS[field]] if field in _WEIGHTS else seconds
                            cells[2 * point] += weight * value
                            cells[2 * point + 1] += weight

    def history(self) -> History:
        used = sorted(self._ends)
        table = np.frombuffer(b"".join(self._sums.values())).reshape(-1, self._points, 2)[:, used]
        fields: dict[str, Any] = {kind: defaultdict(dict) for kind in series.KINDS}
        with np.errstate(invalid="ignore"):
            means = table[..., 0] / table[..., 1]
            for (kind, field, name), line in zip(self._sums, means, strict=True):
                fields[kind][field][name] = line
            fields[""] = {f: {"": y} for f, y in _totals(fields["flows"], fields["links"]).items()}
        return History(np.array([self._ends[point] for point in used]), fields)

    def _line(self, kind: str, field: str, name: str) -> "array[float] | None":
        if field in _COUNTS or field.startswith(_NO_MEANS):
            return None
        if self._brief and (split_item(field)[1] or 0) >= MOST_LINES:
            name = ""
        if (kind, field, name) not in self._sums:
            if self._brief and len(self._sums) >= _MOST_LINES_IN_BRIEF:
                return None
            self._sums[kind, field, name] = array("d", bytes(16 * self._points))
        return self._sums[kind, field, name]

    def _halve(self) -> None:
        self._width *= 2
        self._ends = {point // 2: end for point, end in sorted(self._ends.items())}
        for cells in self._sums.values():
            table = np.frombuffer(cells).reshape(-1, 2)
            joined = np.add.reduceat(table, range(0, self._points, 2))
            table[: len(joined)], table[len(joined) :] = joined, 0
