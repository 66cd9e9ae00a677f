"""Draws a chart with matplotlib."""

import base64
import io
import warnings
from typing import Any

import matplotlib.axis
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from controller.report import colors, labels
from controller.report.chart import LINES, Axis, Chart, Mark, Series, short_names
from controller.runs.headline import number_text

MARKERS: dict[Mark, dict[str, Any]] = {
    "ring": {"marker": "o", "markerfacecolor": "none"},
    "diamond": {"marker": "D", "markerfacecolor": "none"},
    "cross": {"marker": "x"},
}
STYLE = {
    "text.parse_math": False,  # a dollar in a name is a dollar
    "svg.fonttype": "none",
    "svg.hashsalt": "sdrbed",
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": colors.FAINT,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#eceff3",
    "lines.linewidth": 1.3,
    **dict.fromkeys(("xtick.color", "ytick.color", "axes.labelcolor"), "#5b6675"),
}
_MARKS_ON_A_LINE = 8
_MOST_PATCHES = 30


def image(chart: Chart, wide: bool) -> str:
    """The address of an SVG image, which holds it whole."""
    width, height = (8.6, 6.2 if chart.size == "large" else 2.7) if wide else (4.2, 2.7)
    height = max(height, 0.8 + 0.16 * len(chart.y.names), 4.2 * (chart.size == "large"))
    height += chart.x.slant()[1]
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        figure, svg = Figure((width, height)), io.BytesIO()
        draw(axes := figure.add_subplot(), chart)
        if not chart.is_map:
            figure.tight_layout(pad=0.5)
            figure.set_layout_engine(None)  # or saving would draw it twice
        else:
            _fit_map(axes, chart, (72 * width, 72 * height))
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def draw(axes: Axes, chart: Chart) -> None:
    for each in chart.series:
        _draw_series(axes, each)
    for key, start, end in chart.spans:
        if end > start:
            axes.axvspan(start, end, color=key.color, zorder=0, linewidth=0)
        else:
            axes.axvline(start, color=key.color, linewidth=0.7)
    if chart.y.from_zero and not chart.y.log:
        axes.update_datalim([(0, 0), (0, chart.is_blank)], updatex=False)
        axes.autoscale_view()
    if chart.y.what.is_difference:
        axes.axhline(0, color=colors.FAINT, linewidth=0.8, zorder=1)
    _set_axis(axes.xaxis, "x", chart.x)
    _set_axis(axes.yaxis, "y", chart.y)


def _draw_series(axes: Axes, series: Series) -> None:
    (_, color, mark, marker), x, y = series.key, series.x, series.y
    size: Any = series.size
    base: Any = series.base
    if mark == "band":
        axes.fill_between(x, base, y, color=color, linewidth=0)
    elif mark == "fill" and len(x) > _MOST_PATCHES:
        sides = x + np.outer((-0.5, -0.5, 0.5, 0.5), size)
        corners = np.dstack([sides.T, (base + np.outer((0, 1, 1, 0), np.nan_to_num(y))).T])
        axes.add_collection(PolyCollection(list(corners), color=color, linewidth=0.2))
        axes.autoscale_view()
    elif mark == "fill":
        axes.bar(x, y, size, base, color=color)
        if series.arms is not None:
            axes.errorbar(x, y, series.arms, fmt="none", color=colors.INK, elinewidth=0.8)
    elif series.arms is not None:
        style: dict[str, Any] = {"ms": 3.5, "capsize": 2, "elinewidth": 0.8, "capthick": 0.8}
        style |= {"marker": marker, "ls": mark if mark in LINES else "none", "color": color}
        axes.errorbar(x, y, series.arms, series.x_arms, **style)
    elif mark == "arrow":
        style = {"angles": "xy", "scale_units": "xy", "scale": 1, "units": "inches", "zorder": 2}
        style |= dict.fromkeys(("headlength", "headaxislength"), 3 + 4 / size)
        style |= {"width": size / 72, "headwidth": 1.5 + 3.5 / size, "color": color}
        axes.quiver(x[::3], y[::3], x[1::3] - x[::3], y[1::3] - y[::3], **style)
    elif mark == "dot":
        axes.scatter(x, y, np.square(size), color, linewidths=0, zorder=3)
    elif mark in MARKERS:
        style = MARKERS[mark] | {"clip_on": False, "in_layout": False, "zorder": 3}
        axes.plot(x, y, color=color, ls="none", ms=size, mew=size / 6, **style)
    else:
        dots = series.lone_points()
        if marker:
            step = max(1, len(dots) // _MARKS_ON_A_LINE)
            dots[len(axes.lines) * step // 3 % step :: step] = True
        style = {"marker": marker or "o", "ms": 3.5, "markevery": dots.tolist()}
        axes.plot(x, y, color=color, ls=mark, lw=size, **style if dots.any() else {})


def _set_axis(axis: matplotlib.axis.Axis, side: str, wanted: Axis) -> None:
    what, names = wanted.what, wanted.names
    ends = (-0.6, len(names) - 0.4)[:: 1 if side == "x" else -1] if names else wanted.limits
    options = {f"{side}scale": "log" if wanted.log else None, f"{side}lim": ends}
    axis.axes.set(**{name: value for name, value in options.items() if value})
    # Left alone, ticks depend on the axes' size, and so change after room was made for them.
    low, high = sorted(axis.get_view_interval())
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    if wanted.log and high > 5 * low:
        multiples = (1,) if high > 500 * low else (1, 3) if high > 50 * low else (1, 2, 5)
        axis.set_major_locator(LogLocator(subs=multiples, numticks=9))
    plain = FuncFormatter(lambda value, _: number_text(value, 5))
    axis.set_major_formatter(EngFormatter(what.unit) if what.prefixed else plain)
    axis.set_minor_formatter(NullFormatter())
    beside = what._replace(unit="") if what.prefixed else what
    axis.set_label_text(beside.heading if side == "x" else beside.unit)
    if names:
        slant = wanted.slant()[0] if side == "x" else 0
        style: dict[str, Any] = {"rotation": slant, "ha": "right", "rotation_mode": "anchor"}
        style |= {"va": "center"} if slant == 90 else {}
        axis.set_ticks(range(len(names)), short_names(names), **style if slant else {})
        axis.set_tick_params(labelsize=7.5 if slant == 90 else None)
        axis.grid(side == "y")
    elif wanted.ticks:
        axis.set_ticks(wanted.ticks)


def _fit_map(axes: Axes, chart: Chart, image_pt: tuple[float, float]) -> None:
    view = labels.map_view(chart, image_pt)
    corner, far = np.reshape(labels.MARGINS_PT, (2, 2)) / image_pt * (not chart.x.hidden)
    axes.set(position=[*corner, *(1 - corner - far)], xlim=view.limits[0], ylim=view.limits[1])
    if chart.x.hidden:
        axes.set_axis_off()
    for label, offset in view.labels:
        text = axes.annotate(label.text, tuple(label.place), tuple(offset), "data", "offset points")
        text.set(ha="center", va="center", size=labels.SIZE_PT, color=label.color, zorder=4)
