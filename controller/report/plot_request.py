"""What a user asks of `sdrbed plot`, and what drawing it gives back."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.report.chart import Chart
from controller.runs.quantities import Quantity, quantity, split_column
from sdrbed_core.config.settings import suggestion
from sdrbed_core.errors import BadInput

THEORY_CHOICES = {
    "both": ("predicted", "optimum"),
    "predicted": ("predicted",),
    "optimum": ("optimum",),
    "none": (),
}


@dataclass(frozen=True, kw_only=True)
class PlotRequest:
    y: Sequence[str] = ("delivered_pps",)
    x: str | None = None
    only: Mapping[str, Sequence[str]] = field(default_factory=dict)
    baseline: tuple[str, str] | None = None
    theory: str = "both"
    points: int = 100
    rename: Mapping[str, str] = field(default_factory=dict)
    xlabel: str | None = None
    ylabel: str | None = None
    xscale: str | None = None
    yscale: str | None = None
    legend: str = "above"
    width: str | float = "column"
    height: str | float | None = None

    @property
    def theory_points(self) -> tuple[str, ...]:
        return THEORY_CHOICES[self.theory]

    def named(self, *parts: str) -> str:
        """A legend's entry, from those parts that tell it from the others."""
        return ", ".join(self.rename.get(part, part) for part in parts if part)


class Drawing(NamedTuple):
    chart: Chart
    legend_title: str = ""
    warnings: Sequence[str] = ()
    always_legend: bool = False
    """Even for one line."""


def chosen_columns(patterns: Sequence[str], known: Collection[str]) -> dict[str, str]:
    """The columns that the patterns name, each with what tells it from the others."""
    columns = list(dict.fromkeys(c for pattern in patterns for c in _matching(pattern, known)))
    parts = [split_column(column) for column in columns]
    owners, fields = {part[:2] for part in parts}, {part[2] for part in parts}
    labels = {}
    for column, (_, name, own) in zip(columns, parts, strict=True):
        telling = (name or "all") * (len(owners) > 1), quantity(own).title * (len(fields) > 1)
        labels[column] = ", ".join(filter(None, telling))
    return labels


def shared_quantity(columns: Collection[str]) -> Quantity:
    """What the vertical axis shows."""
    found = list(dict.fromkeys(quantity(split_column(column)[2]) for column in columns))
    if len({each.unit for each in found}) > 1:
        units = " and ".join(dict.fromkeys(each.heading for each in found))
        raise BadInput(f"one axis cannot show {units}; make a figure for each")
    kinds = {"s": "Time", "packets/s": "Rate", "bit/s": "Rate", "W": "Power"}
    delays = all("delay" in each.title for each in found)
    stems = {re.sub(r"\.\d+$", "", each.title) for each in found}  # of a list's items
    if len(stems) == 1:
        title = found[0].title if len(found) == 1 else stems.pop()
    else:
        title = "Delay" if delays else kinds.get(found[0].unit, "Value")
    owner, *others = dict.fromkeys(split_column(column)[1] for column in columns)
    return found[0]._replace(title=f"{title} of {owner}" if owner and not others else title)


def _matching(pattern: str, known: Collection[str]) -> list[str]:
    """`*` stands for any name. A field that only links have stands for that of each link."""
    if pattern in known:
        return [pattern]
    for whole in pattern, f"links.*.{pattern}", f"flows.*.{pattern}", f"nodes.*.{pattern}":
        form = re.compile(".+".join(map(re.escape, whole.split("*"))))
        field = split_column(whole)[2]
        found = [c for c in known if form.fullmatch(c)]
        if found := [c for c in found if "*" in field or split_column(c)[2] == field]:
            return found
    parts = map(split_column, known)
    choices = list(dict.fromkeys(f"{kind}.*.{own}" if kind else own for kind, _, own in parts))
    hint = suggestion(pattern, known)
    nearest = f"; {hint}" if hint.endswith("?") else "."
    raise BadInput(f"there is no quantity {pattern!r}{nearest} There are: {', '.join(choices)}")
