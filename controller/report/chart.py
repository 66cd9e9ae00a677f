"""What a chart shows. matplotlib draws it for reports and papers, and Plotly for the live page."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from os.path import commonprefix
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from rich.cells import cell_len

from controller.report import colors
from controller.runs.quantities import Quantity
from sdrbed_core.node.radio import Floats

MOST_LINES = len(colors.SERIES)
LINES = "solid", "dashed", "dotted"
_SHAPES = "osv^DPX<>*"
_WIDEST_NAME = 18
"""In columns, of which a Chinese character takes two."""
_COLUMNS_ACROSS = 42
_WORDS = re.compile(r"[A-Z]?[a-z]+|\d+|.", re.DOTALL)

Mark = Literal[
    "solid", "dashed", "dotted", "arrow", "fill", "band", "dot", "ring", "diamond", "cross"
]


class Key(NamedTuple):
    """How a series looks. With a label, it is an entry of the legend."""

    label: str
    color: str
    mark: Mark = "solid"
    marker: str = ""
    """A shape on the line, which tells it from the others in print."""


@dataclass
class Series:
    key: Key
    x: Floats
    y: Floats
    """NaN is a gap. Arrows are in threes: the tail, the head and a gap."""
    size: float | Floats | None = None
    """In points, a line's width or the dots' diameters. Bars' widths are along the axis."""
    base: Floats | None = None
    """Where bars begin, or a band's lower edge."""
    arms: Floats | None = None
    """The lengths of error bars, down and up."""
    x_arms: Floats | None = None
    names: Sequence[str] = ()
    """Of the points."""
    owner: str = ""
    """The label of a series with which this one is hidden."""

    def lone_points(self) -> NDArray[np.bool_]:
        """Those between two gaps, which need a dot or would not show."""
        known = np.pad(~np.isnan(self.y), 1)
        lone: NDArray[np.bool_] = known[1:-1] & ~known[:-2] & ~known[2:]
        return lone


class Span(NamedTuple):
    """A stretch of the horizontal axis, or a moment if it has no length."""

    key: Key
    start: float
    end: float


class Label(NamedTuple):
    text: str
    place: Floats
    color: str
    radius_pt: float
    """Of the dot that it names."""


@dataclass
class Axis:
    what: Quantity
    limits: tuple[float, float] | None = None
    log: bool = False
    from_zero: bool = False
    names: Sequence[str] = ()
    """Stand for the places 0, 1, 2 and so on."""
    ticks: Sequence[float] = ()
    hidden: bool = False

    def slant(self) -> tuple[int, float]:
        """The angle at which the names fit under a chart, and the further inches that they need."""
        widest = max(map(cell_len, short_names(self.names)), default=0)
        if len(self.names) * (1 + widest) <= _COLUMNS_ACROSS:
            return 0, 0.0
        return 45 if len(self.names) <= 12 else 90, 0.05 * max(0, widest - 6)


@dataclass
class Chart:
    title: str
    x: Axis
    y: Axis
    series: list[Series]
    remark: str = ""
    spans: list[Span] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    """A map's. Earlier ones get the better places."""
    size: Literal["", "wide", "large"] = ""
    """Two places abreast, or two by two."""
    is_map: bool = False
    """Then both axes have one scale."""

    @property
    def is_blank(self) -> bool:
        return not self.is_map and not any(has_content(each.y) for each in self.series)

    @property
    def legend(self) -> list[Key]:
        """A label that several colours share is in ink."""
        found: dict[str, Key] = {}
        for key in [each.key for each in self.series] + [span.key for span in self.spans]:
            if key.label and found.setdefault(key.label, key).color != key.color:
                found[key.label] = key._replace(color=colors.INK)
        return list(found.values())


def keys(labels: Iterable[str], marked: bool = False) -> list[Key]:
    return [
        Key(label, color, marker=shape * marked)
        for label, color, shape in zip(labels, colors.SERIES, _SHAPES, strict=False)
    ]


def floats(values: Any) -> Floats:
    """None and infinities become NaN."""
    array = np.array(values, float)
    return np.where(np.isfinite(array), array, np.nan)


def has_content(values: Any) -> bool:
    """Whether a chart of these would show more than its axes."""
    return bool(np.nan_to_num(floats(values)).any())


def short_names(names: Sequence[str]) -> list[str]:
    """Long names keep their two ends and, where those are alike, the words in which they differ."""
    alike, short = defaultdict(list), {}
    for name in dict.fromkeys(names):
        alike[_ends(name, _WIDEST_NAME)].append(name)
    for ends, group in alike.items():
        shared = set.intersection(*(set(_WORDS.findall(name)) for name in group))
        start = len(commonprefix(group))  # noqa: RUF071 (these are not paths)
        for name in group:
            own = " ".join(word for word in _WORDS.findall(name) if word not in shared)
            own = own if len(own) < len(name) else name[start : start + 4]  # it is one long word
            middle = f"…{_ends(own, _WIDEST_NAME // 2)}…"
            short[name] = _ends(name, _WIDEST_NAME // 2 + 1).replace("…", middle) if own else ends
    if len(set(short.values())) < len(short):
        short = {name: f"{_ends(name, _WIDEST_NAME)} #{n}" for n, name in enumerate(short, 1)}
    return [short[name] for name in names]


def _ends(name: str, columns: int) -> str:
    short, kept = name, columns // 2
    while cell_len(short) > columns:
        short, kept = f"{name[:kept]}…{name[1 - kept :]}", kept - 1
    return short
