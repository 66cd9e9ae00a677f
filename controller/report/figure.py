"""A figure for print: a fixed width, a legend inside the image, and units in the axes' titles."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import get_font_names
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter
from rich.cells import cell_len

from controller.report import drawing
from controller.report.chart import LINES, Key
from controller.report.output import free_path
from controller.runs.files import replacing
from controller.runs.headline import number_text
from controller.runs.quantities import Quantity
from sdrbed_core.config.units import Dimension
from sdrbed_core.errors import BadInput

_SIGNATURE = "sdrbed plot"
_METADATA: dict[str, dict[str, str | None]] = {
    "pdf": {"Creator": _SIGNATURE, "CreationDate": None},
    "svg": {"Creator": _SIGNATURE, "Date": None},
    "png": {"Software": _SIGNATURE},
}
_NAMED_WIDTHS_IN = {"column": 3.5, "page": 7.16}
"""Those of a two-column IEEE paper."""
_LENGTH = Dimension(
    "a length", "8.5 cm", {"": "25.4", "in": "25.4", "cm": "10", "mm": "1", "pt": "0.351459804"}
)
"""In millimetres. A point is TeX's, so that the value of \\columnwidth can be given."""
_INCHES = 1.0, 40.0
_PREFIXES = {-12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}
_CHARACTER_IN, _HANDLE_IN, _ROW_IN = 0.058, 0.38, 0.15
_TITLE_CHARACTER_IN = 0.063
_CHINESE_FONTS = (
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "WenQuanYi Micro Hei",
    "Droid Sans Fallback",
)
_STYLE = drawing.STYLE | {
    "font.family": ["sans-serif", *sorted(set(get_font_names()).intersection(_CHINESE_FONTS))[:1]],
    "font.size": 8,
    "legend.fontsize": 7,
    "legend.title_fontsize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "lines.linewidth": 1.1,
    "axes.linewidth": 0.6,
    "grid.linewidth": 0.5,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    **dict.fromkeys(("xtick.color", "ytick.color", "axes.labelcolor", "axes.edgecolor"), "black"),
}


@contextmanager
def print_style() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]):
        yield


class PrintFigure(Figure):
    """Some of the style is read only on saving, and the caller's own style is left alone."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with print_style():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=150)
        return image.getvalue()


def inches(length: str | float, option: str) -> float:
    try:
        found = _NAMED_WIDTHS_IN.get(str(length).lower()) or _LENGTH.read(length) / 25.4
    except ValueError:
        found = math.nan
    if not _INCHES[0] <= found <= _INCHES[1]:
        raise BadInput(
            f"{option}: expected column, page, or a length from 1 to 40 inches such as 3.3 in, "
            f"85 mm or 252 pt, not {length!r}"
        )
    return found


def title_axis(axis: Axis, what: Quantity, title: str | None, room_in: float) -> None:
    """Plain numbers on the ticks, and their unit, with a prefix that suits them, in the title."""
    if what.prefixed:
        low, high = sorted(map(abs, axis.get_view_interval()))
        typical = math.sqrt(low * high) if axis.get_scale() == "log" else high / 1.5
        power = min(max(3 * math.floor(math.log10(typical or 1) / 3), -12), 9)
        power = min(power, 0) if what.unit == "s" else power
        axis.set_major_formatter(FuncFormatter(lambda v, _: number_text(v / 10.0**power, 5)))
        what = what._replace(unit=_PREFIXES[power] + what.unit)
    # The user's own title keeps the unit, since the ticks would mean nothing without it.
    own = title and title.removesuffix(f" ({what.unit})")
    heading = what._replace(title=own or what.title).heading
    if "$" not in heading:
        heading = textwrap.fill(heading, max(12, int((room_in - 0.2) / _TITLE_CHARACTER_IN)))
    try:
        axis.set_label_text(heading, parse_math=bool(title)).get_window_extent(dpi=72)
    except ValueError:
        raise BadInput(f"{title}: matplotlib cannot read what is between the $ signs") from None


def add_legend(figure: Figure, keys: Sequence[Key], title: str, place: str) -> float:
    """Returns the height that it takes from the axes, in inches."""
    if place == "none" or not keys:
        return 0.0
    entries = [_handle(key) for key in keys], [key.label for key in keys]
    style: dict[str, Any] = {"handlelength": 1.8, "handletextpad": 0.5, "labelspacing": 0.3}
    style |= {"title": title or None, "columnspacing": 1.2}
    if place == "inside":
        figure.axes[0].legend(*entries, edgecolor="none", **style)
        return 0.0
    widest = _HANDLE_IN + _CHARACTER_IN * max(map(cell_len, entries[1]))
    rows = math.ceil(len(keys) / max(1, int(figure.get_figwidth() / widest)))
    style |= {"ncols": math.ceil(len(keys) / rows), "frameon": False, "borderaxespad": 0.1}
    figure.legend(*entries, loc="outside upper center", **style)
    return _ROW_IN * (rows + bool(title))


def _handle(key: Key) -> Artist:
    if key.mark in ("fill", "band"):
        return Patch(color=key.color)
    if key.mark in drawing.MARKERS:
        return Line2D([], [], color=key.color, ls="none", ms=5, **drawing.MARKERS[key.mark])
    style = key.mark if key.mark in LINES else "none"
    return Line2D([], [], color=key.color, ls=style, marker=key.marker, ms=3.5)


def check_path(path: Path) -> None:
    if path.suffix[1:].lower() not in _METADATA:
        raise BadInput(f"{path}: a figure's name must end in .pdf, .svg or .png")
    free_path(path, _SIGNATURE, "a figure")


def save(figure: Figure, path: Path) -> list[str]:
    """Returns what matplotlib warned of, such as letters that its font lacks."""
    kind, image = path.suffix[1:].lower(), io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        figure.savefig(image, format=kind, metadata=_METADATA[kind])
    with replacing(path, binary=True) as file:
        file.write(image.getvalue())
    return list(dict.fromkeys(str(each.message) for each in caught))
