"""What a report or the live page is made of, and its HTML. The template escapes all text."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
import msgspec
import yaml
from rich.cells import cell_len

from controller.report.chart import Chart
from controller.runs.headline import value_text

SIGNATURE = '<meta name="generator" content="sdrbed">'
_MOST_ROWS = 1000
_MOST_LISTING_CHARACTERS = 500_000
_PAPER_COLUMNS = 100
_TONES = dict.fromkeys(("preparing", "ready", "running", "ending"), "busy")
_TONES |= {"completed": "good", "idle": "good"}


class Marked(NamedTuple):
    """A link or, without one, a status."""

    text: str
    link: str = ""


@dataclass
class Table:
    title: str
    header: list[str]
    rows: list[list[str | Marked]]
    """The first cell names the row."""
    folded: bool = False
    words: bool = False
    """Whether its cells are prose rather than figures."""

    def pieces(self) -> list[list[int]]:
        """The columns of each table that it is printed as, if one would be too wide for paper."""
        widths = [
            2 + min(40, max(map(cell_len, [*head.split(), *(str(row[at]) for row in self.rows)])))
            for at, head in enumerate(self.header if not self.words else ())
        ]
        pieces = [[0]]
        for at in range(1, len(widths)):
            if sum(widths[column] for column in (*pieces[-1], at)) > _PAPER_COLUMNS:
                pieces.append([0])
            pieces[-1].append(at)
        return pieces if len(pieces) > 1 else []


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

    def shown(self) -> list[Chart]:
        return [chart for chart in self.charts if chart and not chart.is_blank]


@dataclass
class Page:
    title: str
    facts: list[str]
    status: str | None = None
    description: str | None = None
    findings: list[str] = field(default_factory=list)
    """What a reader came for, such as the worst flows or the better policy."""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    tiles: list[Tile] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)
    alarms: list[str] = field(default_factory=list)
    # Only the live page has the rest.
    testbed: Sequence[Table | None] = ()
    runs: Sequence[Marked] = ()
    progress: float | None = None


def render(page: Page, draw: Callable[..., Any], live: bool = False) -> str:
    """`draw` gives a chart's image or, for the `live` page, its figure for Plotly."""
    parts = [part for part in page.parts if any([*part.shown(), *part.tables, *part.listings])]
    return _template().render(page=page, parts=parts, draw=draw, live=live)


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    encode = msgspec.json.Encoder(enc_hook=lambda array: array.tolist()).encode
    environment.policies["json.dumps_function"] = lambda value, **_: encode(value).decode()
    text, style = (
        files(__package__).joinpath(name).read_text("utf-8") for name in ("page.html", "page.css")
    )
    return environment.from_string(text, {"style": style, "tones": _TONES})


def table(title: str, rows: Iterable[Mapping[str, Any]], **options: bool) -> Table | None:
    """Columns that are empty throughout are left out."""
    listed = list(rows)
    if len(listed) > _MOST_ROWS:
        title += f" (the first {_MOST_ROWS} of {len(listed)})"
        del listed[_MOST_ROWS:]
    named = dict.fromkeys(key for row in listed for key in row)
    header = [key for key in named if any(row.get(key) not in (None, "") for row in listed)]
    values = ([row.get(key) for key in header] for row in listed)
    cells = [[v if isinstance(v, Marked) else value_text(v) for v in row] for row in values]
    return Table(title, header, cells, **options) if listed else None


def listing(title: str, data: Any) -> Listing:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    text = yaml.dump(
        data, Dumper=dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110
    )
    if len(text) > _MOST_LISTING_CHARACTERS:
        text = text[:_MOST_LISTING_CHARACTERS] + "\n... cut short here; the stored run has it all."
    return Listing(title, text)
