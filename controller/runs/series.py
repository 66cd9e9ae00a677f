"""A stored run as time series, and those as CSV."""

import csv
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import IO, Any

from controller.runs.files import replacing
from controller.runs.store import StoredRun
from controller.runs.summary import declared_links
from sdrbed_core.metrics.samples import Sample
from sdrbed_core.metrics.totals import LOSS_CAUSES, FlowTotals, LinkTotals, counting_time

KINDS = ("links", "flows", "nodes")
Row = dict[str, Any]


def rows(run: StoredRun, table: str) -> Iterator[Row]:
    """A table of `sdrbed export`: `events`, `frames` or one of `KINDS`."""
    if table in KINDS:
        return _by_interval(run, table)
    return (row._asdict() for row in (run.events() if table == "events" else run.frames()))


def by_name(run: StoredRun, kind: str, names: Iterable[str]) -> dict[str, dict[str, list[Any]]]:
    """The columns of some links, flows or nodes."""
    tables: dict[str, dict[str, list[Any]]] = {name: {} for name in names}
    for row in _by_interval(run, kind):
        if (table := tables.get(row.pop(kind[:-1]))) is not None:
            earlier = len(table.get("time_s", ()))
            table |= {key: [None] * earlier for key in row if key not in table}
            for key, column in table.items():
                column.append(row.get(key))
    return tables


def _by_interval(run: StoredRun, kind: str) -> Iterator[Row]:
    """One row for each link, flow or node in each interval. `time_s` is the interval's end."""
    scenario = run.facts["scenario"]
    names = declared_links(scenario) if kind == "links" else scenario[kind]
    order = {name: index for index, name in enumerate(names)}
    frame_time = scenario["radio"]["frame_time"]
    by_slots = kind == "flows" and run.facts["slotted"]
    for end, group in groupby(run.samples(), key=lambda sample: sample.end):
        samples = list(group)
        start = min(sample.start for sample in samples)
        found = interval(samples, kind, counting_time(start, end, frame_time, by_slots))
        for name in sorted(found, key=lambda name: order.setdefault(name, len(order))):
            yield {"time_s": round(end, 9), kind[:-1]: name, **found[name]}


def interval(samples: list[Sample], kind: str, seconds: float) -> dict[str, Row]:
    """By name, the row for these samples together. They are in order of time."""
    return {"links": _links, "flows": _flows, "nodes": _nodes}[kind](samples, seconds)


def columns(table: Iterable[Row]) -> list[str]:
    return list(dict.fromkeys(column for row in table for column in row))


def write_csv(file: IO[str], header: list[str], table: Iterable[Row]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(as_text, header))
    writer.writerows([as_text(row.get(column)) for column in header] for row in table)


def save_csv(path: Path, header: list[str], table: Iterable[Row]) -> None:
    with replacing(path) as file:
        write_csv(file, header, table)


def as_text(value: Any) -> Any:
    """Keeps a spreadsheet from running a user's text as a formula."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value


def flatten(state: dict[str, Any], prefix: str = "state") -> Row:
    """Nested values under dotted names, as in `state.source_power_w.0`."""
    flat: Row = {}
    for key, value in state.items():
        name = f"{prefix}.{key}" if prefix else str(key)
        if isinstance(value, list):
            value = dict(enumerate(value))
        flat |= flatten(value, name) if isinstance(value, dict) else {name: value}
    return flat


def _links(samples: list[Sample], seconds: float) -> dict[str, Row]:
    totals: defaultdict[str, LinkTotals] = defaultdict(LinkTotals)
    states: defaultdict[str, Row] = defaultdict(dict)
    for sample in samples:
        for name, link in sample.links.items():
            totals[name].add(link)
            states[name] |= flatten(link.state)
    return {
        name: {
            "frames": link.frames,
            "decoded": link.decoded,
            **link.rates(seconds),
            **states[name],
        }
        for name, link in totals.items()
    }


def _flows(samples: list[Sample], seconds: float) -> dict[str, Row]:
    totals: defaultdict[str, FlowTotals] = defaultdict(FlowTotals)
    queued: defaultdict[str, dict[str, int]] = defaultdict(dict)
    for sample in samples:
        for name, flow in sample.flows.items():
            totals[name].add(flow)
            queued[name][sample.node] = flow.queued
    return {
        name: {
            "offered": flow.offered,
            "delivered": flow.delivered,
            "queued": sum(queued[name].values()),
        }
        | flow.rates(seconds)
        | {f"losses.{cause}": flow.losses[cause] for cause in LOSS_CAUSES}
        for name, flow in totals.items()
    }


def _nodes(samples: list[Sample], seconds: float) -> dict[str, Row]:
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for sample in samples:
        counts[sample.node].update(sample.counts)
    return {
        sample.node: {"oldest_message_s": sample.message_age_s}
        | flatten(counts[sample.node], "counts")
        | flatten(sample.state)
        for sample in samples
    }
