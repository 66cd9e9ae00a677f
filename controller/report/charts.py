"""The kinds of chart that reports use, drawn as SVG. Legends are HTML, where names can wrap."""

import base64
import io
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from numpy.typing import ArrayLike

from controller.report.page import Chart, Key, Mark
from controller.runs.headline import number_text
from controller.runs.quantities import Quantity
from sdrbed_core.node.radio import Floats

# Okabe and Ito's colours for colour-blind readers, with the yellow darkened, and three more.
COLORS = (
    "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7",
    "#56b4e9", "#a89a00", "#6a3d9a", "#8c564b", "#7f7f7f",
)  # fmt: skip
INK, FAINT, BAND, MEASURED = "#1c2430", "#9aa4b2", "#b8d6ea", "#7fb6d9"
MOST_LINES = len(COLORS)
POINT_KEYS = Key("predicted", INK, "ring"), Key("optimum", COLORS[3], "diamond")
WORST_COLORS = COLORS[3], COLORS[1], COLORS[7]
_SHAPES = "osv^DPX<>*"
_MARKS_ON_A_LINE = 8
_MOST_TICKS = 30
_LONGEST_LABEL = 18
_LOGARITHMIC_SPAN = 1000
MARKERS: dict[Mark, dict[str, Any]] = {
    "ring": {"marker": "o", "markerfacecolor": "none"},
    "diamond": {"marker": "D", "markerfacecolor": "none"},
    "cross": {"marker": "x"},
}
STYLE = {
    "text.parse_math": False,  # a dollar in a name is a dollar
    "svg.fonttype": "none",
    "svg.hashsalt": "sdrbed",
    "font.size": 8.5,
    "font.sans-serif": ["DejaVu Sans"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": FAINT,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#eceff3",
    "lines.linewidth": 1.3,
    **dict.fromkeys(("xtick.color", "ytick.color", "axes.labelcolor"), "#5b6675"),
}


class Series(NamedTuple):
    key: Key
    values: ArrayLike
    """NaN or None where there is none."""
    spreads: Any = None
    """Half the widths of the values' intervals."""


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        yield


def new_axes(figure: Figure | None = None) -> Axes:
    axes = (figure or Figure(figsize=(4.2, 2.7))).add_subplot()
    for axis in axes.xaxis, axes.yaxis:
        _place_ticks(axis)
    return axes


def _place_ticks(axis: Axis) -> None:
    """By default they depend on the axes' size, and so change after room was made for them."""
    if axis.get_scale() == "log":
        low, high = sorted(axis.get_view_interval())
        if high > 5 * low:
            multiples = (1,) if high > 500 * low else (1, 3) if high > 50 * low else (1, 2, 5)
            axis.set_major_locator(LogLocator(subs=multiples, numticks=9))
            return
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))


def rescale(axis: Axis, scale: str) -> None:
    axis.axes.set(**{f"{axis.axis_name}scale": scale})  # type: ignore[attr-defined]
    _place_ticks(axis)


def keys(labels: Iterable[str]) -> list[Key]:
    return [
        Key(label, color, marker=shape)
        for label, color, shape in zip(labels, COLORS, _SHAPES, strict=False)
    ]


def finish(axes: Axes, title: str, legend: Sequence[Key] = (), remark: str = "") -> Chart:
    drawing, figure = io.BytesIO(), axes.figure
    assert isinstance(figure, Figure)
    figure.tight_layout(pad=0.5)
    figure.set_layout_engine("none")
    figure.savefig(drawing, format="svg", metadata={"Date": None, "Creator": None})
    image = "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()
    return Chart(title, image, legend, remark)


def shortened(name: str) -> str:
    """Its two ends, since either may be what tells it from the others."""
    half = _LONGEST_LABEL // 2
    return name if len(name) <= _LONGEST_LABEL else f"{name[:half]}…{name[1 - half :]}"


def floats(values: Any) -> Floats:
    """None and infinities become NaN."""
    array = np.array(values, float)
    return np.where(np.isfinite(array), array, np.nan)


def spans_decades(values: ArrayLike, span: float = _LOGARITHMIC_SPAN) -> bool:
    known = floats(values)
    known = known[~np.isnan(known)]
    return bool(known.size and known.min() > 0 and known.max() > span * known.min())


def label_axis(axis: Axis, what: Quantity) -> None:
    if what.prefixed:
        axis.set_major_formatter(EngFormatter(what.unit))
    else:
        axis.set_major_formatter(FuncFormatter(lambda value, _: number_text(value, 5)))
        axis.set_label_text(what.unit)
    axis.set_minor_formatter(NullFormatter())


def scale_values(axes: Axes, what: Quantity, values: ArrayLike) -> None:
    """From zero, so that noise does not pass for change; logarithmic over a wide range."""
    if spans_decades(values) and not what.unit.startswith("dB") and not what.is_difference:
        rescale(axes.yaxis, "log")
    elif not what.unit.startswith("dB") or what.is_difference:
        axes.update_datalim([(0, 0)], updatex=False)
        if not np.nan_to_num(floats(values)).any():
            axes.update_datalim([(0, 1)], updatex=False)
        axes.autoscale_view()
    if what.is_difference:
        axes.axhline(0, color=FAINT, linewidth=0.8, zorder=1)
    label_axis(axes.yaxis, what)


def name_ticks(axes: Axes, names: Sequence[str]) -> None:
    labels = list(map(shortened, names))
    slanted = len(labels) * (1 + max(map(len, labels))) > 48
    style: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    upright = {"rotation": 0, "ha": "center"}
    axes.set_xticks(range(len(names)), labels, **(style if slanted else upright))
    axes.tick_params("x", labelsize=7 if len(names) > 15 else None)
    axes.set_xlim(-0.6, len(names) - 0.4)
    axes.xaxis.grid(False)


def has_content(values: Any) -> bool:
    """Whether a chart of these would show more than its axes."""
    return bool(np.nan_to_num(floats(values)).any())


def mean_line(lines: Mapping[str, Floats]) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a time at which none has a value
        mean: Floats = np.nanmean(list(lines.values()), axis=0)
    return mean


def draw_lines(
    axes: Axes,
    x: ArrayLike,
    lines: Mapping[str, Floats],
    kind: str,
    worst: Sequence[str] = (),
    marked: bool = False,
) -> list[Key]:
    """A line each for a few. Many give their median and spread, and a line for the `worst`."""
    if len(lines) <= MOST_LINES:
        named = keys(lines)
        for key in named:
            draw_line(axes, x, lines[key.label], key, marked)
        return named
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a time at which none has a value
        least, low, median, high, most = np.nanpercentile(
            list(lines.values()), [0, 10, 50, 90, 100], axis=0
        )
    axes.fill_between(floats(x), least, most, color="#e3eef7", linewidth=0)
    axes.fill_between(floats(x), low, high, color=BAND, linewidth=0)
    named = [Key(name, color) for name, color in zip(worst, WORST_COLORS, strict=False)]
    for key in reversed(named):
        draw_line(axes, x, lines[key.label], key, linewidth=0.9)
    axes.plot(floats(x), median, color=COLORS[0])
    return [
        Key(f"median of {len(lines)} {kind}", COLORS[0]),
        Key("10% to 90%", BAND, "fill"),
        Key("all", "#e3eef7", "fill"),
        *named,
    ]


def draw_line(
    axes: Axes, x: ArrayLike, y: ArrayLike, key: Key, marked: bool = False, **style: Any
) -> None:
    """A value between two gaps gets a dot, or it would not show. `marked` adds the key's shape."""
    known = np.pad(~np.isnan(floats(y)), 1)
    dots = known[1:-1] & ~known[:-2] & ~known[2:]
    if marked:
        step = max(1, len(dots) // _MARKS_ON_A_LINE)
        dots[len(axes.lines) * step // 3 % step :: step] = True
        style |= {"markersize": 3.5}
    if dots.any():
        style |= {"marker": key.marker if marked else ".", "markevery": dots.tolist()}
    axes.plot(floats(x), floats(y), color=key.color, linestyle=key.mark, **style)


def draw_marks(axes: Axes, x: ArrayLike, y: ArrayLike, key: Key) -> None:
    size, edge = (2.5, 0.5) if np.size(x) > _MOST_TICKS else (6.5, 1.1)
    shape: dict[str, Any] = MARKERS[key.mark] | {"clip_on": False, "in_layout": False}
    axes.plot(floats(x), floats(y), color=key.color, ls="none", ms=size, mew=edge, **shape)


def bars(
    title: str,
    what: Quantity,
    names: Sequence[str],
    kind: str,
    series: Sequence[Series],
    stacked: bool = False,
) -> Chart | None:
    """None if there is nothing to see."""
    if not has_content([each.values for each in series]):
        return None
    axes = new_axes()
    return finish(axes, title, draw_bars(axes, what, names, kind, series, stacked))


def draw_bars(
    axes: Axes,
    what: Quantity,
    names: Sequence[str],
    kind: str,
    series: Sequence[Series],
    stacked: bool = False,
) -> list[Key]:
    """Series with a `fill` key are bars, and the others are marks. Many names become a ranking."""
    series = [each for each in series if not np.isnan(floats(each.values)).all()]
    table, many = floats([each.values for each in series]), len(names) > _MOST_TICKS
    if many:
        table = table[:, np.argsort(-(np.nansum(table, 0) if stacked else table[0]), kind="stable")]
        axes.set_xlabel(f"{len(names)} {kind}, ranked")
        axes.set_xlim(0.5, len(names) + 0.5)
    else:
        name_ticks(axes, names)
    x, floor = np.arange(len(names)) + many, np.zeros(len(names))
    abreast = 1 if stacked else max(1, sum(each.key.mark == "fill" for each in series))
    for index, ((key, _, spreads), values) in enumerate(zip(series, table, strict=True)):
        if key.mark != "fill":
            draw_marks(axes, x, values, key)
        elif many and abreast > 1:
            axes.plot(x, -np.sort(-values), color=key.color)  # each in its own order
        elif many:
            axes.fill_between(x, floor, floor + values, step="mid", color=key.color, linewidth=0)
        else:
            shift = 0 if stacked else (index - (abreast - 1) / 2) * 0.7 / abreast
            axes.bar(x + shift, values, 0.7 / abreast, bottom=floor, color=key.color)
            if spreads is not None and has_content(spreads):
                reach = arms(values, floats(spreads), what)
                axes.errorbar(x + shift, values, reach, fmt="none", color=INK, elinewidth=0.8)
        if stacked:
            floor = floor + np.nan_to_num(values)
    # A bar's length means nothing on a logarithmic scale.
    scale_values(axes, what, np.append(table, 0))
    return [each.key for each in series]


def arms(means: Floats, spreads: Floats, what: Quantity) -> Floats:
    """The lengths of error bars, down and up. A bar ends where the quantity's range does."""
    room = np.array([means - what.least, what.most - means])
    return np.where(room >= 0, np.minimum(spreads, room), spreads)
