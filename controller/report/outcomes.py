"""Charts of what became of packets, for one run's flows or for several runs."""

from collections.abc import Mapping

import numpy as np

from controller.report import charts
from controller.report.page import Chart, Key
from controller.report.quantities import Quantity
from sdrbed_core.metrics.samples import DELAY_BOUNDS_S
from sdrbed_core.metrics.totals import LOSS_CAUSES, ratio

DELAYS_INTRO = "Delays are of packets delivered after the warm-up; losses cover the whole run."


def delay_chart(histograms: Mapping[str, list[int]], kind: str) -> Chart | None:
    """Cumulative shares, which are exact at the histogram's edges."""
    if not any(map(any, histograms.values())):
        return None
    with np.errstate(invalid="ignore"):
        shares = {name: np.cumsum(row)[:-1] / sum(row) for name, row in histograms.items()}
    used = np.flatnonzero(np.sum(list(histograms.values()), axis=0))
    shown = slice(max(min(used[0], len(DELAY_BOUNDS_S) - 1) - 1, 0), max(used[-1], 1) + 1)
    axes = charts.new_axes()
    lines = {name: values[shown] for name, values in shares.items()}
    legend = charts.draw_lines(axes, DELAY_BOUNDS_S[shown], lines, kind)
    for line in axes.lines:
        line.set(marker=".", markevery=None)
    axes.set(xscale="log", ylim=(-0.02, 1.02))
    charts.label_axis(axes.xaxis, Quantity("Delay", "s"))
    if len(DELAY_BOUNDS_S[shown]) < 9:
        axes.set_xticks(DELAY_BOUNDS_S[shown])
    remark = "Counted at the dots; the lines between them only guide the eye."
    return charts.finish(axes, "Share delivered within a delay", legend, remark)


def loss_chart(accounts: Mapping[str, tuple[int, Mapping[str, int]]], kind: str) -> Chart | None:
    """`accounts` holds the packets offered and those lost by cause. None if none were lost."""
    series = [
        charts.Series(
            Key(cause, color, "fill"),
            [ratio(100 * losses[cause], offered) or 0 for offered, losses in accounts.values()],
        )
        for cause, color in zip(LOSS_CAUSES, charts.COLORS[1:], strict=False)
        if any(losses[cause] for _, losses in accounts.values())
    ]
    what = Quantity("Losses by cause", "% of offered packets")
    return charts.bars(what.title, what, list(accounts), kind, series, stacked=True)
