"""Progress, summaries and theory for a person at a terminal."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

_MOST_ROWS = 60
_SECONDS_BETWEEN_LINES = 5.0
_PIPE_WIDTH = 200
_USERS_TERMS = ("delivered_bps", "delay_p50_s", "delay_p95_s", "delay_p99_s", "jitter_s")
_NETWORK_TOTALS = {
    "delivered_pps": "{} packets/s",
    "delivered_bps": "{} bit/s",
    "energy_per_bit_j": "{} J/bit radiated",
    "jain_index": "Jain's index {}",
}
_POINT_FIELDS = ("links", "flows", "objective")


def _console(stderr: bool = False) -> Console:
    """Markup is off, so that users' names stay text."""
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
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


def print_summary(summary: dict[str, Any]) -> None:
    console = _console()
    name = " ".join(filter(None, (summary["algorithm"], summary["policy"])))
    console.print(
        f"{name} on the {summary['radio']} radio, seed {summary['seed']}: {summary['status']}",
        style="bold",
    )
    if summary["reason"]:
        console.print(summary["reason"])
    console.print(
        f"{summary['frames_sent']} data frames in {summary['duration_s']:g} s, with rates over the "
        f"last {summary['measured_s']:g} s; turnaround {summary['turnaround_s'] * 1e3:.4g} ms"
    )
    points = {"": summary, "predicted": summary["predicted"], "optimum": summary["optimum"]}
    _print_table(console, "flows", points, ("offered_pps", "delivered_pps", "mean_delay_s"))
    _print_table(console, "flows", points, _USERS_TERMS)
    _print_table(console, "links", points, ("airtime", "success", "mean_queue", "mean_sinr_db"))
    _print_table(console, "links", points, _state_fields(summary))
    _print_network(console, summary.get("network") or {})
    objectives = [
        f"{label or 'measured'} {_cell(point['objective'])}"
        for label, point in points.items()
        if point and point["objective"] is not None
    ]
    if objectives:
        console.print(f"Objective: {', '.join(objectives)}")
    losses: dict[str, int] = {}
    for flow in summary["flows"].values():
        for cause, count in flow["losses"].items():
            losses[cause] = losses.get(cause, 0) + count
    causes = ", ".join(f"{count} ({cause})" for cause, count in losses.items() if count)
    console.print(f"Packets dropped: {causes or 'none'}")
    for cause in "malformed", "unroutable":
        if count := sum(n["counts"].get(f"ip_{cause}", 0) for n in summary["nodes"].values()):
            console.print(f"Datagrams dropped as {cause}: {count}")
    _print_notes(console, summary["notes"])


def _print_network(console: Console, network: dict[str, float | None]) -> None:
    parts = [
        text.format(_cell(network[field]))
        for field, text in _NETWORK_TOTALS.items()
        if network.get(field) is not None
    ]
    if parts:
        console.print(f"\nAll flows: {', '.join(parts)}")


def print_theory(theory: dict[str, Any]) -> None:
    console = _console()
    points = {name: v for name, v in theory.items() if isinstance(v, dict) and "objective" in v}
    for kind in "flows", "links":
        entries = [entry for point in points.values() for entry in point.get(kind, {}).values()]
        fields = dict.fromkeys(key for entry in entries for key in entry if key != "state")
        _print_table(console, kind, points, tuple(fields))
    _print_table(console, "links", points, _state_fields(*points.values()))
    for name, value in theory.items():
        if name in points:
            facts = {key: v for key, v in value.items() if key not in _POINT_FIELDS[:2]}
            shown = [f"{key} {_cell(v)}" for key, v in facts.items() if _is_brief(v)]
            if shown:
                console.print(f"{name}: {', '.join(shown)}")
        elif name != "notes" and _is_brief(value):
            console.print(f"{name}: {_cell(value)}")
    _print_notes(console, theory["notes"])


def _is_brief(value: Any) -> bool:
    return isinstance(value, str | int | float)


def _print_notes(console: Console, notes: list[str]) -> None:
    for note in notes:
        console.print(f"Note: {note}")


def _state_fields(*points: dict[str, Any]) -> tuple[str, ...]:
    states = (link.get("state", {}) for point in points for link in point["links"].values())
    return tuple(dict.fromkeys(f"state.{key}" for state in states for key in state))


def _print_table(
    console: Console, kind: str, points: dict[str, Any], fields: tuple[str, ...]
) -> None:
    """A column for each field at each point that has it. One too wide is split."""
    entries = {label: point.get(kind, {}) for label, point in points.items() if point}
    names = list(dict.fromkeys(name for by_name in entries.values() for name in by_name))
    groups = []
    for field in fields:
        group = []
        for label, by_name in entries.items():
            values = [_read(by_name.get(name, {}), field) for name in names]
            if any(value is not None for value in values):
                heading = f"{field.removeprefix('state.')}\n{label or 'measured'}"
                group.append([heading, *map(_cell, values[:_MOST_ROWS])])
        groups.append(group)
    first = [kind[:-1], *names[:_MOST_ROWS]]
    columns = [first]
    for group in filter(None, groups):
        if len(columns) > 1 and _width(columns + group) > min(console.width, 120):
            _print_columns(console, columns)
            columns = [first]
        columns += group
    if len(columns) > 1:
        _print_columns(console, columns)
        if len(names) > _MOST_ROWS:
            console.print(f"... and {len(names) - _MOST_ROWS} more {kind}; --json has them all.")


def _width(columns: list[list[str]]) -> int:
    return sum(
        3 + max(len(line) for cell in cells for line in cell.split("\n")) for cells in columns
    )


def print_columns(columns: list[list[str]]) -> None:
    """A table from its columns, each led by its heading."""
    _print_columns(_console(), columns)


def _print_columns(console: Console, columns: list[list[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, cells in enumerate(columns):
        table.add_column(Text(cells[0]), justify="right" if index else "left", overflow="fold")
    for row in list(zip(*columns, strict=True))[1:]:
        table.add_row(*map(Text, row))
    console.print()
    console.print(table)


def _read(entry: dict[str, Any], field: str) -> Any:
    if field.startswith("state."):
        return entry.get("state", {}).get(field.removeprefix("state."))
    return entry.get(field)


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(f"{item:.2g}" if isinstance(item, float) else str(item) for item in value)
    if isinstance(value, float):
        return f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"
    return "-" if value is None else str(value)
