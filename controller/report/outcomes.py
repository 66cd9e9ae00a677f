"""Charts of what became of packets, for one run's flows or for several runs."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from controller.report import charts
from controller.report.page import Chart, Key
from controller.runs.quantities import Quantity
from sdrbed_core.metrics.delays import BOUNDS_S
from sdrbed_core.metrics.totals import LOSS_CAUSES, FlowTotals, ratio

DELAYS_INTRO = "Delays are of packets delivered after the warm-up; losses cover the whole run."
DELAY = Quantity("Delay", "s")
DELAY_SHARE = Quantity("Share of delivered packets")
_MARGIN = 4


def delay_chart(
    flows: Mapping[str, FlowTotals], kind: str, worst: Sequence[str] = ()
) -> Chart | None:
    if not any(totals.delivered for totals in flows.values()):
        return None
    axes = charts.new_axes()
    legend = draw_delays(axes, flows, kind, worst)
    return charts.finish(axes, "Share delivered within a delay", legend)


def draw_delays(
    axes: Axes,
    flows: Mapping[str, FlowTotals],
    kind: str,
    worst: Sequence[str] = (),
    marked: bool = False,
) -> list[Key]:
    """Cumulative shares, which are exact at the histogram's edges."""
    counts = np.zeros((len(flows), len(BOUNDS_S) + 1))
    for row, totals in zip(counts, flows.values(), strict=True):
        row[list(totals.delays)] = list(totals.delays.values())
    used = np.flatnonzero(counts.sum(axis=0))
    shown = slice(max(used[0] - _MARGIN, 0), used[-1] + _MARGIN)
    with np.errstate(invalid="ignore"):
        shares = counts.cumsum(axis=1)[:, :-1] / counts.sum(axis=1, keepdims=True)
    lines = dict(zip(flows, shares[:, shown], strict=True))
    legend = charts.draw_lines(axes, BOUNDS_S[shown], lines, kind, worst, marked)
    axes.set_ylim(-0.02, 1.02)
    charts.rescale(axes.xaxis, "log")
    charts.label_axis(axes.xaxis, DELAY)
    return legend


def loss_chart(accounts: Mapping[str, tuple[int, Mapping[str, int]]], kind: str) -> Chart | None:
    """`accounts` holds the packets offered and those lost by cause. None if none were lost."""
    series = [
        charts.Series(
            Key(cause, color, "fill"),
            [ratio(100 * lost.get(cause, 0), offered) or 0 for offered, lost in accounts.values()],
        )
        for cause, color in zip((*LOSS_CAUSES, "unknown"), charts.COLORS[1:], strict=False)
        if any(losses.get(cause) for _, losses in accounts.values())
    ]
    what = Quantity("Losses by cause", "% of offered packets")
    return charts.bars(what.title, what, list(accounts), kind, series, stacked=True)
