"""Progress, summaries and theory for a person at a terminal."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from controller.runs.headline import (
    entry_fields,
    headline,
    interval_text,
    number_text,
    theory_points,
    worst_flows_text,
)
from controller.runs.notes import split_notes
from controller.runs.quantities import DETAILS, leading, quantity
from controller.runs.trust import ranked_links

_MOST_THEORY_ROWS = 60
_FEW = 12
_WORST_ROWS = 8
_SECONDS_BETWEEN_LINES = 5.0
_PIPE_WIDTH = 200
_FLOW_FIELDS: tuple[str, ...] = "offered_pps", "delivered_pps", "mean_delay_s"
_LINK_FIELDS: tuple[str, ...] = "airtime", "success", "mean_queue", "mean_sinr_db"
_MORE_FLOW_FIELDS = (
    "delivered_bps", "delivery_ratio", "mean_hops", "delay_p50_s", "delay_p95_s", "delay_p99_s",
    "jitter_s",
)  # fmt: skip
_BRIEF = str, int, float

Columns = list[list[str]]
"""Each is led by its heading."""


def _console(stderr: bool = False) -> Console:
    """Markup is off, so that users' names stay text."""
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)
    if not console.is_terminal:
        console.width = _PIPE_WIDTH
    return console


def _occasional_lines(console: Console) -> Callable[[str], None]:
    last = time.monotonic()

    def show(line: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            console.print(line)

    return show


@contextmanager
def progress_bar(label: str, duration: float, unit: str = "s") -> Iterator[Callable[[float], None]]:
    console = _console(stderr=True)
    if not console.is_terminal:
        show = _occasional_lines(console)
        yield lambda now: show(f"{label}: {now:.1f} of {duration:g} {unit}")
        return
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.completed:.1f} of {task.total:g} " + unit),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=console, transient=True, refresh_per_second=4) as progress:
        task = progress.add_task(label, total=duration)
        yield lambda now: progress.update(task, completed=now)


@contextmanager
def status_line(label: str) -> Iterator[Callable[[str], None]]:
    console = _console(stderr=True)
    if not console.is_terminal:
        yield _occasional_lines(console)
        return
    with console.status(Text(label)) as status:
        yield lambda line: status.update(Text(line))


def print_summary(summary: dict[str, Any], every: bool = False) -> None:
    """Warnings, the network's totals and its worst flows come before the tables."""
    console = _console()
    name = " ".join(filter(None, (summary["algorithm"], summary["policy"])))
    console.print(
        f"{name} on the {summary['radio']} radio, seed {summary['seed']}: {summary['status']}",
        style="bold",
    )
    if summary["reason"]:
        console.print(summary["reason"])
    doubts, notes = split_notes(summary)
    for doubt in doubts:
        console.print(f"Warning: {doubt}", style="yellow")
    console.print(
        f"{summary['frames_sent']} data frames in {summary['duration_s']:g} s, with rates over the "
        f"last {summary['measured_s']:g} s; turnaround {summary['turnaround_s'] * 1e3:.4g} ms\n"
    )
    points = {"": summary, "predicted": summary["predicted"], "optimum": summary["optimum"]}
    for line in _network_lines(summary, points, every):
        console.print(line)
    if every:
        link_fields = *_LINK_FIELDS, *_state_fields(summary)
        for kind, fields in ("flows", _FLOW_FIELDS + _MORE_FLOW_FIELDS), ("links", link_fields):
            _print_table(kind, list(summary[kind]), points, fields)
        console.print()
    else:
        _print_brief_tables(summary, points)
    for note in notes:
        console.print(f"Note: {note}")


def _print_brief_tables(summary: dict[str, Any], points: dict[str, Any]) -> None:
    """Theory stands only beside the throughput."""
    flows, links, some = list(summary["flows"]), list(summary["links"]), []
    if len(flows) > _FEW:
        some.append(f"the {_WORST_ROWS} worst of {len(flows)} flows")
        flows = summary["worst_flows"][:_WORST_ROWS]
    if len(links) > _FEW:
        some.append(f"the {_WORST_ROWS} of {len(links)} links where packets waited longest")
        links = ranked_links(summary)[:_WORST_ROWS]
    for kind, names, fields in ("flows", flows, _FLOW_FIELDS), ("links", links, _LINK_FIELDS):
        columns = [[kind[:-1], *names]]
        for field in fields:
            shown = points if field == "delivered_pps" else {"": summary}
            columns += _field_columns(kind, names, shown, field)
        if names:
            print_columns(columns)
    which = f"These are {', and '.join(some)}. " if some else ""
    _console().print(f"\n{which}sdrbed show --all has the rest.")


def _network_lines(summary: dict[str, Any], points: dict[str, Any], every: bool) -> Iterator[str]:
    flows = summary["flows"]
    figures = headline(summary)
    for name in leading(figures):
        if name != "objective" and (every or name not in DETAILS):
            yield f"{quantity(name).title}: {quantity(name).text(figures[name])}"
    objectives = [
        f"{label or 'measured'} {_cell(point['objective'])}"
        for label, point in points.items()
        if point and point["objective"] is not None
    ]
    if objectives:
        meaning = f" ({summary['objective_meaning']})" if summary.get("objective_meaning") else ""
        yield f"Objective{meaning}: {', '.join(objectives)}"
    if worst := worst_flows_text(summary):
        yield worst
    losses = sum((Counter(flow["losses"]) for flow in flows.values()), Counter[str]())
    causes = ", ".join(f"{count} ({cause})" for cause, count in losses.items())
    yield f"Packets dropped: {causes or 'none'}"
    for cause in "malformed", "unroutable":
        if count := sum(n["counts"].get(f"ip_{cause}", 0) for n in summary["nodes"].values()):
            yield f"Datagrams dropped as {cause}: {count}"


def print_theory(theory: dict[str, Any]) -> None:
    console, points = _console(), theory_points(theory)
    for kind in "flows", "links":
        entries = [entry for point in points.values() for entry in point.get(kind, {}).values()]
        fields = dict.fromkeys(key for entry in entries for key in entry if key != "state")
        names = list(dict.fromkeys(n for point in points.values() for n in point.get(kind, {})))
        _print_table(kind, names[:_MOST_THEORY_ROWS], points, fields)
        if kind == "links":
            _print_table(kind, names[:_MOST_THEORY_ROWS], points, _state_fields(*points.values()))
        if more := len(names[_MOST_THEORY_ROWS:]):
            console.print(f"... and {more} more {kind}; --json has them all.")
    for name, value in theory.items():
        if isinstance(value, _BRIEF):
            console.print(f"{name}: {_cell(value)}")
        facts = points.get(name, {}).items()
        if shown := [f"{key} {_cell(fact)}" for key, fact in facts if isinstance(fact, _BRIEF)]:
            console.print(f"{name}: {', '.join(shown)}")
    for note in theory["notes"]:
        console.print(f"Note: {note}")


def _state_fields(*points: dict[str, Any]) -> tuple[str, ...]:
    states = (link.get("state", {}) for point in points for link in point["links"].values())
    return tuple(dict.fromkeys(f"state.{key}" for state in states for key in state))


def _print_table(
    kind: str, names: list[str], points: dict[str, Any], fields: Iterable[str]
) -> None:
    """A column for each field at each point that has it."""
    print_split([[kind[:-1], *names]], [_field_columns(kind, names, points, f) for f in fields])


def _field_columns(kind: str, names: list[str], points: dict[str, Any], field: str) -> Columns:
    """The first is headed by the field, and the others by their points alone."""
    columns: Columns = []
    for label, point in points.items():
        entries = (entry_fields((point or {}).get(kind, {}).get(name, {})) for name in names)
        found = ((entry.get(field), entry.get(f"{field}_ci95")) for entry in entries)
        cells = [_cell(value) + interval_text(value, spread) for value, spread in found]
        if set(cells) - {"-"}:
            title = "" if columns else field.removeprefix("state.")
            columns.append(["\n".join(filter(None, (title, label))), *cells])
    return columns


def print_split(leading: Columns, groups: list[Columns]) -> None:
    """A table that is too wide is split between its groups, and each part gets `leading`."""
    columns: Columns = []
    for group in filter(None, groups):
        if columns and _width(leading + columns + group) > min(_console().width, 120):
            print_columns(leading + columns)
            columns = []
        columns += group
    if columns:
        print_columns(leading + columns)


def _width(columns: Columns) -> int:
    return sum(
        3 + max(len(line) for cell in cells for line in cell.split("\n")) for cells in columns
    )


def print_columns(columns: Columns) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, cells in enumerate(columns):
        table.add_column(Text(cells[0]), justify="right" if index else "left", overflow="fold")
    for row in list(zip(*columns, strict=True))[1:]:
        table.add_row(*map(Text, row))
    _console().print("", table, soft_wrap=False)


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(f"{item:.2g}" if isinstance(item, float) else str(item) for item in value)
    if isinstance(value, float):
        return number_text(value)
    return "-" if value is None else str(value)
