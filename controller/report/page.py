"""What a report is made of, and its HTML. The template escapes every piece of text."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any, Literal, NamedTuple

import jinja2
import yaml

from controller.runs.headline import is_number, number_text

SIGNATURE = '<meta name="generator" content="sdrbed">'
_MOST_ROWS = 1000
_MOST_LISTING_CHARACTERS = 500_000

Mark = Literal["solid", "dashed", "dotted", "fill", "diamond", "ring", "cross", "none"]


class Key(NamedTuple):
    """An entry of a legend."""

    label: str
    color: str
    mark: Mark = "solid"
    marker: str = ""
    """A shape on the line, which tells it from the others without colour."""


@dataclass
class Chart:
    title: str
    image: str
    """A data address."""
    legend: Sequence[Key] = ()
    remark: str = ""
    size: Literal["", "wide", "large"] = ""
    """Two places abreast, or two by two."""


@dataclass
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    folded: bool = False
    words: bool = False
    """Whether its cells are prose rather than figures."""


class Listing(NamedTuple):
    title: str
    text: str


class Tile(NamedTuple):
    title: str
    value: str
    beside: list[str]


@dataclass
class Part:
    title: str
    intro: str = ""
    charts: Sequence[Chart | None] = ()
    tables: Sequence[Table | None] = ()
    listings: Sequence[Listing] = ()
    legend: Sequence[Key] = ()
    """For all of its charts."""


@dataclass
class Page:
    title: str
    facts: list[str]
    status: str | None = None
    description: str | None = None
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    tiles: list[Tile] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)


def render(page: Page) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template, style = (
        files(__package__).joinpath(name).read_text("utf-8") for name in ("page.html", "page.css")
    )
    parts = [part for part in page.parts if any([*part.charts, *part.tables, *part.listings])]
    return environment.from_string(template).render(page=page, parts=parts, style=style)


def cell(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(cell, value))}]"
    if is_number(value) and not isinstance(value, int):
        return number_text(value)
    return "–" if value is None else str(value)


def table(title: str, rows: Iterable[Mapping[str, Any]], **options: bool) -> Table | None:
    """Columns that are empty throughout are left out."""
    listed = list(rows)
    if len(listed) > _MOST_ROWS:
        title += f" (the first {_MOST_ROWS} of {len(listed)})"
        del listed[_MOST_ROWS:]
    named = dict.fromkeys(key for row in listed for key in row)
    header = [key for key in named if any(row.get(key) is not None for row in listed)]
    cells = [[cell(row.get(key)) for key in header] for row in listed]
    return Table(title, header, cells, **options) if listed else None


def listing(title: str, data: Any) -> Listing:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    text = yaml.dump(
        data, Dumper=dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110
    )
    if len(text) > _MOST_LISTING_CHARACTERS:
        text = text[:_MOST_LISTING_CHARACTERS] + "\n... cut short here; the stored run has it all."
    return Listing(title, text)
