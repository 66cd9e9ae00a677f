"""A sweep's means as curves, for its report and for `sdrbed plot`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from controller.report import charts, colors
from controller.report.chart import Axis, Chart, Key, Series, floats
from controller.runs.quantities import Quantity
from controller.sweep.differences import Groups
from controller.sweep.estimates import Estimate
from controller.sweep.run_result import POINTS, Result, having, mean_of, theory_beside
from controller.sweep.varied import Varied
from sdrbed_core.node.radio import Floats

SEED = "seed"

Line = dict[str, list[Result]]
"""The runs at each value of the key that runs along a line."""


class Curve(NamedTuple):
    key: Key
    line: Line
    column: str


def lines_along(groups: Groups, keys: Sequence[str], across: str) -> dict[tuple[str, ...], Line]:
    """A line for each setting of the keys other than `across`, which may be `SEED`."""
    lines: dict[tuple[str, ...], Line] = {}
    for values, runs in groups.items():
        by_key = dict(zip(keys, values, strict=True))
        place = by_key.pop(across, "")
        line = lines.setdefault(tuple(by_key.values()), {})
        line |= {str(run.entry.seed): [run] for run in runs} if across == SEED else {place: runs}
    return lines


def curves_chart(
    across: Varied, curves: Sequence[Curve], what: Quantity, theory: Sequence[str] = POINTS
) -> Chart:
    """Means and intervals against a varied key. Each curve has only its own values of that."""
    joined, series = bool(across.numbers) and across.key != SEED, []
    along = [_along(across, curve) for curve in curves]
    for index, (curve, (x, groups)) in enumerate(zip(curves, along, strict=True)):
        aside = 0 if across.numbers else (index - (len(curves) - 1) / 2) * 0.6 / len(curves)
        means, arms = _intervals([mean_of(runs, curve.column) for runs in groups], what)
        key = curve.key if joined else curve.key._replace(mark="dot")
        series.append(Series(key, x + aside, means, arms=arms))
    for point in theory:
        key, own, shared = charts.theory_key(point, joined), [], dict[float, float]()
        alike, size = True, 1.1 if joined else 6.5
        for curve, measured, (x, groups) in zip(curves, series, along, strict=False):
            levels, _ = _intervals([theory_beside(r, point, curve.column) for r in groups], what)
            first = [shared.setdefault(place, y) for place, y in zip(x, levels, strict=True)]
            alike &= np.allclose(levels, first, rtol=1e-3, atol=0, equal_nan=True)
            colored = key._replace(color=curve.key.color)
            own.append(Series(colored, measured.x, levels, size))
        if alike and shared and all(len(x) == len(shared) for x, _ in along):
            x, levels = floats(list(shared.items())).T
            own = [Series(key._replace(color=colors.INK), x, levels, size)]
        series += (each for each in own if not np.isnan(each.y).all())
    return Chart(what.title, _across_axis(across), charts.value_axis(what, series), series)


def against_chart(
    across: Varied, curves: Sequence[Curve], column: str, x_what: Quantity, y_what: Quantity
) -> Chart:
    """One measured quantity against another, `column`, as a varied key moves along each line."""
    series = []
    for curve in curves:
        groups = [having(having(runs, column), curve.column) for runs in _along(across, curve)[1]]
        x, widths = _intervals([mean_of(runs, column) for runs in groups], x_what)
        y, arms = _intervals([mean_of(runs, curve.column) for runs in groups], y_what)
        series.append(Series(curve.key, x, y, arms=arms, x_arms=widths))
    return Chart(y_what.title, Axis(x_what), charts.value_axis(y_what, series), series)


def gaps(
    curves: Sequence[Curve], seeds: Mapping[str, int], theory: Sequence[str] = POINTS
) -> Iterator[str]:
    """Where a point is not of all seeds. `seeds` holds how many were planned, by curve."""
    short, left_out = 0, dict.fromkeys(theory, 0)
    for curve in curves:
        for runs in curve.line.values():
            short += 0 < len(having(runs, curve.column)) < seeds[curve.key.label]
            for point in theory:
                some = having(runs, f"{point}.{curve.column}")
                left_out[point] += bool(some) and not theory_beside(runs, point, curve.column)
    if short:
        yield f"At {_points(short)} the mean is of only some seeds: the others have no value."
    for point, count in left_out.items():
        if count:
            yield f"At {_points(count)} only some seeds have {point!r}, so it is not drawn there."


def _points(count: int) -> str:
    return "1 point" if count == 1 else f"{count} points"


def _along(across: Varied, curve: Curve) -> tuple[Floats, list[list[Result]]]:
    places = sorted(zip(across.numbers or range(len(across.labels)), across.labels, strict=True))
    own = [(place, curve.line[label]) for place, label in places if label in curve.line]
    return floats([place for place, _ in own]), [runs for _, runs in own]


def _intervals(found: Sequence[Estimate | None], what: Quantity) -> tuple[Floats, Floats]:
    means, spreads = floats([e[:2] if e else (None, None) for e in found]).reshape(-1, 2).T
    return means, charts.arms(means, spreads, what)


def _across_axis(across: Varied) -> Axis:
    if not across.numbers:
        return Axis(Quantity(across.key), names=across.labels)
    numbers = sorted(set(across.numbers))
    scaled = across.key != SEED and not across.unit.startswith("dB")
    axis = Axis(Quantity(across.key, across.unit), log=scaled and charts.spans_decades(numbers, 25))
    places = np.log(numbers) if axis.log else floats(numbers)
    if len(numbers) <= 6 and np.diff(places).min(initial=math.inf) > 0.14 * np.ptp(places):
        axis.ticks = numbers
    return axis
