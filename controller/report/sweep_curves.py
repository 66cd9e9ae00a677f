"""A sweep's means as curves, for its report and for `sdrbed plot`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from controller.report import charts
from controller.report.page import Key, Mark
from controller.runs.quantities import Quantity
from controller.sweep.differences import Groups
from controller.sweep.estimates import Estimate
from controller.sweep.run_result import POINTS, Result, having, mean_of, theory_beside
from controller.sweep.varied import Varied
from sdrbed_core.node.radio import Floats

SEED = "seed"
_THEORY: dict[str, tuple[Mark, Mark]] = {
    "predicted": ("dashed", "ring"),
    "optimum": ("dotted", "diamond"),
}
"""Each point's mark along numbers, and along names."""

Line = dict[str, list[Result]]
"""The runs at each value of the key that runs along a line."""


class Curve(NamedTuple):
    label: str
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


def numbers(curves: Sequence[Curve]) -> list[float]:
    """What the runs measured, and what their theory gives."""
    return [
        value
        for curve in curves
        for column in (curve.column, *(f"{point}.{curve.column}" for point in _THEORY))
        for runs in curve.line.values()
        for run in runs
        if (value := run.number(column)) is not None
    ]


def draw_curves(
    axes: Axes,
    across: Varied,
    curves: Sequence[Curve],
    what: Quantity,
    theory: Sequence[str] = POINTS,
) -> tuple[list[Key], list[Key]]:
    """Means and intervals against a varied key. Returns the curves' keys and the theory's."""
    order = np.argsort(across.numbers or range(len(across.labels)))
    labels = [across.labels[place] for place in order]
    joined = bool(across.numbers) and across.key != SEED
    centre = np.sort(across.numbers) if across.numbers else order
    keys, places = charts.keys(curve.label for curve in curves), []
    shown: list[float] = []
    for index, (key, curve) in enumerate(zip(keys, curves, strict=True)):
        aside = 0 if across.numbers else (index - (len(curves) - 1) / 2) * 0.6 / len(curves)
        places.append(centre + aside)
        means, arms = _intervals(
            [mean_of(curve.line.get(x, ()), curve.column) for x in labels], what
        )
        _draw_means(axes, key, places[-1], means, arms, joined=joined)
        shown.extend(means)
    theory_keys = []
    for point in theory:
        found = (
            [theory_beside(c.line.get(x, ()), point, c.column) for x in labels] for c in curves
        )
        levels = np.array([_intervals(row, what)[0] for row in found])
        if np.isnan(levels).all():
            continue
        shown.extend(levels.ravel())
        key = Key(point, charts.INK, _THEORY[point][not joined])
        draw = charts.draw_line if joined else charts.draw_marks
        if np.allclose(levels, levels[0], rtol=1e-3, atol=0, equal_nan=True):
            draw(axes, centre, levels[0], key)
        else:
            for own, x, row in zip(keys, places, levels, strict=True):
                draw(axes, x, row, key._replace(color=own.color))
        theory_keys.append(key)
    _label_across(axes, across)
    charts.scale_values(axes, what, shown)
    return [key if joined else key._replace(mark="none") for key in keys], theory_keys


def draw_against(
    axes: Axes, across: Varied, curves: Sequence[Curve], column: str, both: Sequence[Quantity]
) -> list[Key]:
    """One measured quantity against another, `column`, as a varied key moves along each line."""
    order = np.argsort(across.numbers or range(len(across.labels)))
    keys = charts.keys(curve.label for curve in curves)
    shown: list[float] = []
    for key, curve in zip(keys, curves, strict=True):
        every = (curve.line.get(across.labels[place], ()) for place in order)
        groups = [having(having(runs, column), curve.column) for runs in every]
        x, widths = _intervals([mean_of(runs, column) for runs in groups], both[0])
        y, arms = _intervals([mean_of(runs, curve.column) for runs in groups], both[1])
        _draw_means(axes, key, x, y, arms, widths)
        shown.extend(y)
    charts.label_axis(axes.xaxis, both[0])
    charts.scale_values(axes, both[1], shown)
    return keys


def gaps(
    curves: Sequence[Curve], seeds: Mapping[str, int], theory: Sequence[str] = POINTS
) -> Iterator[str]:
    """Where a point is not of all seeds. `seeds` holds how many were planned, by curve."""
    short, left_out = 0, dict.fromkeys(_THEORY, 0)
    for curve in curves:
        for runs in curve.line.values():
            short += 0 < len(having(runs, curve.column)) < seeds[curve.label]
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


def _intervals(found: Sequence[Estimate | None], what: Quantity) -> tuple[Floats, Floats]:
    means, spreads = charts.floats([each[:2] if each else (None, None) for each in found]).T
    return means, charts.arms(means, spreads, what)


def _draw_means(
    axes: Axes,
    key: Key,
    x: Floats,
    y: Floats,
    arms: Floats,
    widths: Floats | None = None,
    joined: bool = True,
) -> None:
    style: dict[str, Any] = {"marker": key.marker, "ls": "solid" if joined else "none"}
    axes.errorbar(
        x,
        y,
        arms,
        widths,
        color=key.color,
        ms=3.5,
        capsize=2,
        elinewidth=0.8,
        capthick=0.8,
        **style,
    )


def _label_across(axes: Axes, across: Varied) -> None:
    what = Quantity(across.key, across.unit)
    if across.numbers:
        scaled = across.key != SEED and not across.unit.startswith("dB")
        if scaled and charts.spans_decades(across.numbers, 25):
            charts.rescale(axes.xaxis, "log")
        charts.label_axis(axes.xaxis, what)
        if len(across.numbers) <= 6 and _well_apart(axes, across.numbers):
            axes.set_xticks(sorted(across.numbers))
    else:
        charts.name_ticks(axes, across.labels)
    axes.set_xlabel(across.key if what.prefixed else what.heading)


def _well_apart(axes: Axes, numbers: list[float]) -> bool:
    places = np.sort(np.log(numbers) if axes.get_xscale() == "log" else numbers)
    return bool(np.diff(places).min() > 0.14 * np.ptp(places))
