"""The kinds of chart: lines, bars, and what became of packets."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from controller.report import colors
from controller.report.chart import MOST_LINES, Axis, Chart, Key, Series, floats, has_content, keys
from controller.runs.headline import NOISE
from controller.runs.quantities import Quantity
from sdrbed_core.metrics.delays import BOUNDS_S
from sdrbed_core.metrics.totals import LOSS_CAUSES, FlowTotals
from sdrbed_core.node.radio import Floats

SECONDS = Quantity("Time", "seconds")
DELAYS_INTRO = "Delays are of packets delivered after the warm-up; losses cover the whole run."
_WORST_COLORS = colors.ALARM, colors.ORANGE, colors.PURPLE
_MOST_NAMED_BARS = 30
_EMPTY_BUCKETS_SHOWN = 4


class NamedValues(NamedTuple):
    """A value for each name: bars if the key is `fill`, and otherwise marks."""

    key: Key
    values: Any
    spreads: Any = None
    """Half the widths of the values' intervals."""


def spans_decades(values: Any, span: float = 1000) -> bool:
    known = floats(values)[~np.isnan(floats(values))]
    return bool(known.size and 0 < NOISE * known.max() < known.min() < known.max() / span)


def value_axis(what: Quantity, series: Sequence[Series]) -> Axis:
    """From zero, so that noise does not pass for change; logarithmic over a wide range."""
    values = np.concatenate([[], *(each.y for each in series)])
    if what.unit.startswith("dB") and not what.is_difference:
        return Axis(what)
    bars = any(each.key.mark == "fill" for each in series)
    if spans_decades(values) and not what.is_difference and not bars:
        return Axis(what, log=True)
    return Axis(what, from_zero=True)


def theory_key(point: str, joined: bool) -> Key:
    """For a line, or else for separate marks."""
    if point == "predicted":
        return Key(point, colors.INK, "dashed" if joined else "ring")
    if point == "optimum":
        return Key(point, colors.RUST, "dotted" if joined else "diamond")
    return Key(point, colors.INK if point == "offered" else colors.GREEN, "cross")


def lines(
    x: Floats,
    named: Mapping[str, Floats],
    kind: str,
    worst: Sequence[str] = (),
    marked: bool = False,
) -> list[Series]:
    """A line each for a few. Many give a line for the `worst`, and their median and spread."""
    if len(named) <= MOST_LINES:
        every = (Series(key, x, named[key.label]) for key in keys(named, marked))
        return [each for each in every if not np.isnan(each.y).all()]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a time at which none has a value
        least, low, median, high, most = np.nanpercentile(
            list(named.values()), [0, 10, 50, 90, 100], axis=0
        )
    worst = [name for name in worst if name in named]
    return [
        *(Series(Key(n, c), x, named[n], 1.0) for n, c in zip(worst, _WORST_COLORS, strict=False)),
        Series(Key(f"median of {len(named)} {kind}", colors.BLUE), x, median),
        Series(Key("all", "#e3eef7", "band"), x, most, base=least),
        Series(Key("10% to 90%", "#b8d6ea", "band"), x, high, base=low),
    ]


def bars(
    title: str,
    what: Quantity,
    names: Sequence[str],
    kind: str,
    columns: Sequence[NamedValues],
    stacked: bool = False,
) -> Chart:
    """Many names become a ranking, whose ends are named below it."""
    table, many = floats([each.values for each in columns]), len(names) > _MOST_NAMED_BARS
    axis, remark = Axis(Quantity(""), names=names), ""
    if many and columns:
        heights = np.nansum(table, 0) if stacked else table[0]
        order = np.argsort(-heights, kind="stable")
        table, names = table[:, order], [names[place] for place in order]
        columns = [each._replace(spreads=None) for each in columns]
        axis = Axis(Quantity(f"{len(names)} {kind}, ranked"), (0.5, len(names) + 0.5))
        known = names[: np.count_nonzero(heights > 0 if stacked else ~np.isnan(heights))]
        remark = f"Lowest: {', '.join(known[:-4:-1])}. " * (not stacked)
        remark = f"{remark}Highest: {', '.join(known[:3])}." if known else ""
    x, floor, series = floats(range(len(names))) + many, np.zeros(len(names)), []
    abreast = 1 if stacked else sum(each.key.mark == "fill" for each in columns)
    for index, ((key, _, spreads), values) in enumerate(zip(columns, table, strict=True)):
        if np.isnan(values).all():
            continue
        if key.mark != "fill":
            series.append(Series(key, x, values, 2.5 if many else 6.5, names=names))
        elif many and abreast > 1:  # each in its own order
            series.append(Series(key._replace(mark="solid"), x, -np.sort(-values)))
            remark = ""
        else:
            width = (1 if many else 0.7) / abreast
            shift = 0 if stacked else (index - (abreast - 1) / 2) * width
            reach = arms(values, floats(spreads), what) if has_content(spreads) else None
            series.append(Series(key, x + shift, values, width, floor, reach, names=names))
        if stacked:
            floor = floor + np.nan_to_num(values)
    return Chart(title, axis, value_axis(what, series), series, remark)


def arms(means: Floats, spreads: Floats, what: Quantity) -> Floats:
    """The lengths of error bars, down and up. A bar ends where the quantity's range does."""
    room = np.array([means - what.least, what.most - means])
    return np.where(room >= 0, np.minimum(spreads, room), spreads)


def delay_chart(
    flows: Mapping[str, FlowTotals], kind: str, worst: Sequence[str] = (), marked: bool = False
) -> Chart | None:
    """Cumulative shares, which are exact at the histogram's edges."""
    counts = np.zeros((len(flows), len(BOUNDS_S) + 1))
    for row, totals in zip(counts, flows.values(), strict=True):
        row[list(totals.delays)] = list(totals.delays.values())
    if not (used := np.flatnonzero(counts.sum(axis=0))).size:
        return None
    shown = slice(max(used[0] - _EMPTY_BUCKETS_SHOWN, 0), used[-1] + _EMPTY_BUCKETS_SHOWN)
    with np.errstate(invalid="ignore"):
        shares = counts.cumsum(axis=1)[:, :-1] / counts.sum(axis=1, keepdims=True)
    named = dict(zip(flows, shares[:, shown], strict=True))
    return Chart(
        "Share delivered within a delay",
        Axis(Quantity("Delay", "s"), log=True),
        Axis(Quantity("Share of delivered packets"), (-0.02, 1.02)),
        lines(floats(BOUNDS_S[shown]), named, kind, worst, marked),
    )


def loss_chart(groups: Mapping[str, Collection[dict[str, Any]]], kind: str) -> Chart:
    """A bar for each group of flows, which are as a summary gives them."""
    offered = [sum(flow["packets"]["offered"] for flow in flows) for flows in groups.values()]
    columns, percent = [], 100 / np.maximum(offered, 1)
    for cause, color in zip((*LOSS_CAUSES, "unknown"), colors.SERIES[1:], strict=False):
        lost = [sum(flow["losses"].get(cause, 0) for flow in flows) for flows in groups.values()]
        if any(lost):
            columns.append(NamedValues(Key(cause, color, "fill"), percent * lost))
    what = Quantity("Losses by cause", "% of offered packets")
    return bars(what.title, what, list(groups), kind, columns, stacked=True)
