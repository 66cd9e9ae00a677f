"""The charts of one run that its report and the live page share."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from statistics import fmean
from typing import Any

import numpy as np

from controller.report import charts
from controller.report.chart import (
    COLORS,
    FAINT,
    INK,
    MEASURED,
    MOST_LINES,
    Axis,
    Chart,
    Key,
    Series,
    Span,
)
from controller.report.history import split_item
from controller.report.network_map import network_map
from controller.report.page import Part
from controller.report.run_data import RunData
from controller.runs.headline import is_number, theory_points
from controller.runs.quantities import LIST_MARK, Quantity, quantity
from controller.runs.series import flatten
from sdrbed_core.node.radio import Floats

_OVER_TIME = {
    "flows": ("delivered_pps", "delivered_bps", "mean_delay_s"),
    "links": ("mean_queue", "airtime", "success", "mean_sinr_db"),
}
_MOST_STATES = 9
_MOST_EVENT_MARKS = 50
_INTERFERED = "#f3e3f5"


def shared_parts(run: RunData) -> list[Part]:
    changing = [*_states(run, "links"), *_states(run, "nodes")]
    for kind, fields in _OVER_TIME.items():
        for field in fields:
            # Where sizes are not known, only intervals without packets have a bit rate.
            if field != "delivered_bps" or field in run.figures:
                changing.append(_over_time(run, kind, field))
    many = max(len(run.summary[kind]) for kind in _OVER_TIME) > MOST_LINES
    intro = "The warm-up is shaded grey." + " The three worst are named, the worst first." * many
    return [
        Part(
            "Overview",
            charts=[network_map(run), _beside(run, "flows", "delivered_pps"), _total(run)],
        ),
        Part("Convergence", intro, changing),
    ]


def beside_theory(run: RunData) -> Iterator[Chart]:
    """What was measured and what the theory has too, but for the overview's."""
    for kind in "flows", "links":
        points = [_by_field(point, kind) for point in theory_points(run.summary).values()]
        measured = _by_field(run.summary, kind).keys() - {"delivered_pps", "offered_pps"}
        fields = dict.fromkeys(field for point in points for field in point if field in measured)
        for field in sorted(fields, key=lambda field: field.endswith(LIST_MARK))[:_MOST_STATES]:
            yield _beside(run, kind, field)


def _by_field(
    point: dict[str, Any] | None, kind: str, only: str = ""
) -> dict[str, dict[str, float]]:
    """By field and then by name. A list gives its mean."""
    found: defaultdict[str, defaultdict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    top = only.partition(".")[0]
    for name, entry in ((point or {}).get(kind) or {}).items():
        for field, value in flatten({top: entry.get(top)} if top else entry, "").items():
            if is_number(value):
                stem, item = split_item(field)
                found[stem + LIST_MARK * (item is not None)][name].append(value)
    return {field: {n: fmean(v) for n, v in named.items()} for field, named in found.items()}


def _values(point: dict[str, Any] | None, kind: str, field: str) -> dict[str, float]:
    return _by_field(point, kind, field).get(field, {})


def _beside(run: RunData, kind: str, field: str) -> Chart:
    keyed = [(Key("measured", MEASURED, "fill"), run.summary, field)]
    for name, point in theory_points(run.summary).items():
        usual = (key for key in charts.POINT_KEYS if key.label == name)
        keyed.append((next(usual, Key(name, COLORS[2], "cross")), point, field))
    if field == "delivered_pps" and _falls_short(run):
        keyed.append((Key("offered", INK, "cross"), run.summary, "offered_pps"))
    names, what = list(run.summary[kind]), quantity(field)
    columns = [charts.Column(k, list(map(_values(p, kind, f).get, names))) for k, p, f in keyed]
    chart = charts.bars(f"{what.title} by {kind[:-1]}", what, names, kind, columns)
    if not run.summary["measured_s"]:
        chart.remark = "Nothing is measured in the warm-up."
    elif run.outdated and theory_points(run.summary):
        chart.remark += f" The theory is outdated since {run.outdated.time:.4g} s."
    return chart


def _falls_short(run: RunData) -> bool:
    """Whether a flow with a rate of its own delivered much less than that."""
    return any(
        (flow["delivered_pps"] or 0) < 0.9 * (flow["offered_pps"] or 0)
        for name, flow in run.summary["flows"].items()
        if run.scenario["flows"][name].get("rate") not in ("saturated", "elastic")
    )


def _total(run: RunData) -> Chart | None:
    if not run.history.fields["flows"]:
        return None
    series = [
        Series(Key("measured", COLORS[0]), run.history.times, run.history.total("delivered_pps"))
    ]
    for key in Key("predicted", INK, "dashed"), Key("optimum", COLORS[3], "dotted"):
        if (value := run.figures.get(f"{key.label}.delivered_pps")) is not None:
            series.append(charts.level(key, value, 0, run.theory_end))
    return _timed(run, "Throughput of all flows", quantity("delivered_pps"), series)


def _states(run: RunData, kind: str) -> Iterator[Chart | None]:
    """The powers and prices first. A state that never changes gets no chart."""
    lists: defaultdict[str, dict[int | None, dict[str, Floats]]] = defaultdict(dict)
    for field, lines in run.history.fields[kind].items():
        if field.startswith("state."):
            stem, item = split_item(field)
            lists[stem][item] = lines

    def changes(stem: str) -> bool:
        tables = (np.ravel(list(lines.values())) for lines in lists[stem].values())
        known = (table[~np.isnan(table)] for table in tables)
        return not all(np.allclose(values, values[:1], atol=0) for values in known)

    ordered = sorted(lists, key=lambda stem: ("power" not in stem, "price" not in stem))
    for stem in islice(filter(changes, ordered), _MOST_STATES):
        item, *others = lists[stem]
        if others:
            yield _by_item(run, kind, stem, lists[stem])
        else:
            yield _over_time(run, kind, stem if item is None else f"{stem}.{item}")


def _by_item(
    run: RunData, kind: str, stem: str, items: dict[int | None, dict[str, Floats]]
) -> Chart:
    word = "channel" if len(items) == run.scenario["channel"].get("count") else "item"
    owners = dict.fromkeys(name for lines in items.values() for name in lines)
    pooled = len(owners) * len(items) > MOST_LINES
    if pooled:
        named = {f"{word} {i}": charts.mean_line(lines.values()) for i, lines in items.items()}
    else:
        named = {f"{n}, {word} {i}": items[i][n] for n in owners for i in items if n in items[i]}
    # Of many, those that have varied most.
    varied = sorted(named, key=lambda label: -np.ptp(np.nan_to_num(named[label])))
    series = charts.lines(run.history.times, named, f"{word}s", varied)
    what = quantity(stem)
    title = f"{what.title} by {word}, {f'mean over {kind}' if pooled else f'each {kind[:-1]}'}"
    return _timed(run, title, what, series)


def _over_time(run: RunData, kind: str, field: str) -> Chart | None:
    times, found = run.history.times, run.history.fields[kind].get(field)
    if not found:
        return None
    # With a few, every name keeps its colour from chart to chart.
    names = run.summary[kind] if len(run.summary[kind]) <= MOST_LINES else found
    lines = {name: found.get(name, np.full(len(times), np.nan)) for name in names}
    series = charts.lines(times, lines, kind, run.worst(kind, field))
    stem, item = split_item(field)
    if len(lines) <= MOST_LINES:
        predicted = _values(run.summary["predicted"], kind, stem + LIST_MARK * (item is not None))
        for name, color, *_ in [each.key for each in series if each.key.label in predicted]:
            key = Key("predicted", color, "dashed")
            series.append(charts.level(key, predicted[name], 0, run.theory_end, name))
    return _timed(run, f"{quantity(stem).title}, each {kind[:-1]}", quantity(stem), series)


def _timed(run: RunData, title: str, what: Quantity, series: list[Series]) -> Chart:
    spans = [Span(Key("", "#f1f2f4", "band"), 0, min(run.scenario["warmup"], run.now))]
    spans = [span for span in spans if span.end] + list(_interference(run))
    moments = {event["at"] for event in run.scheduled} | {event.time_s for event in run.events}
    spans += (Span(Key("event", FAINT), t, t) for t in sorted(moments - {0})[:_MOST_EVENT_MARKS])
    x = Axis(charts.SECONDS, (0, run.now))
    return Chart(title, x, charts.value_axis(what, series), series, spans=spans)


def _interference(run: RunData) -> Iterator[Span]:
    """When interferers were at work, but for those that always are."""
    for name, each in run.interferers.items():
        first, last = each["start"], min(each.get("stop", run.now), run.now)
        if first < last and (each["start"] or "stop" in each):
            where = f" on channel {each['channel']}" if "channel" in each else " on"
            yield Span(Key(name + where, _INTERFERED, "band"), first, last)
