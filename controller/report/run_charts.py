"""Charts of runs, over time and by name, for the live page, reports and figures."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from controller.report import charts, colors
from controller.report.chart import MOST_LINES, Axis, Chart, Key, Series, Span, floats, keys
from controller.report.history import mean_line, split_item
from controller.report.network_map import network_map
from controller.report.page import Part
from controller.report.run_data import Measure, RunData
from controller.runs.quantities import LIST_MARK, quantity

_OVER_TIME = {
    "flows": ("delivered_pps", "delivered_bps", "mean_delay_s"),
    "links": ("mean_queue", "airtime", "success", "mean_sinr_db"),
}
_MOST_STATES = 9
_MOST_EVENT_MARKS = 50


def over_time(
    title: str,
    wanted: Mapping[str, tuple[RunData, Measure]],
    theory: Sequence[str] = (),
    marked: bool = False,
) -> Chart:
    """A line for each label. Many must be of one run and field, and be labelled by their names."""
    run, (kind, _, field) = next(iter(wanted.values()))
    if len(wanted) > MOST_LINES:
        lines = {label: run.line(measure) for label, (_, measure) in wanted.items()}
        series = charts.lines(run.history.times, lines, kind, run.worst(kind, field))
    else:
        own = list(zip(keys(wanted, marked), wanted.values(), strict=True))
        series = [Series(key, each.history.times, each.line(what)) for key, (each, what) in own]
        for point in theory:
            for (label, color, *_), (each, what) in own:
                look, x = charts.theory_key(point, True), floats([0, each.theory_end])
                look = look._replace(color=color) if len(own) > 1 else look
                y = floats([each.value(point, what)] * 2)
                series.append(Series(look, x, y, 0.9, owner=label * (len(own) > 1)))
    series = [each for each in series if not np.isnan(each.y).all()]
    axis = Axis(charts.SECONDS, (0, max(each.now for each, _ in wanted.values())))
    return Chart(title, axis, charts.value_axis(quantity(split_item(field)[0]), series), series)


def by_name(
    wanted: Mapping[str, tuple[RunData, str]],
    kind: str,
    theory: Iterable[str] = (),
    names: Sequence[str] = (),
) -> Chart:
    """Bars for each label's run and field. If there is only one, they stand beside its theory."""
    names = names or list({name: 0 for run, _ in wanted.values() for name in run.summary[kind]})

    def values(run: RunData, field: str, point: str = "") -> list[float | None]:
        return [run.value(point, (kind, name, field)) for name in names]

    columns = []
    for key, (run, field) in zip(keys(wanted), wanted.values(), strict=True):
        key = Key(key.label, key.color if len(wanted) > 1 else colors.MEASURED, "fill")
        columns.append(charts.NamedValues(key, values(run, field), values(run, f"{field}_ci95")))
    for point in theory if len(wanted) == 1 else ():
        found = values(run, "offered_pps") if point == "offered" else values(run, field, point)
        columns.append(charts.NamedValues(charts.theory_key(point, False), found))
    what = quantity(field)
    return charts.bars(f"{what.title} by {kind[:-1]}", what, names, kind, columns)


def shared_parts(run: RunData) -> list[Part]:
    """Those that a report and the live page both have."""
    changing = [*_states(run, "links"), *_states(run, "nodes")]
    for kind, fields in _OVER_TIME.items():
        changing += (_each(run, kind, field) for field in fields if run.has(kind, field))
    total = {"measured": (run, ("", "", "delivered_pps"))}
    timed = [over_time("Throughput of all flows", total, ("predicted", "optimum"))]
    timed = timed * run.has("flows", "delivered_pps")
    for chart in *timed, *changing:
        chart.spans = list(_spans(run))
    many = max(len(run.summary[kind]) for kind in _OVER_TIME) > MOST_LINES
    intro = "The warm-up is shaded grey." + " The three worst are named, the worst first." * many
    overview = network_map(run), _beside(run, "flows", "delivered_pps"), *timed
    return [Part("Overview", charts=overview), Part("Convergence", intro, changing)]


def beside_theory(run: RunData) -> Iterator[Chart]:
    """What was measured and what the theory has too, but for the overview's."""
    measured = {(kind, field) for kind, _, field in run.numbers[""]}
    known = {(kind, field): 0 for point in run.theory for kind, _, field in run.numbers[point]}
    for kind in "flows", "links":
        fields = [f for of, f in known if of == kind and (of, f) in measured]
        fields = [f for f in fields if split_item(f)[1] is None and not f.endswith("ed_pps")]
        for field in sorted(fields, key=lambda field: field.endswith(LIST_MARK))[:_MOST_STATES]:
            yield _beside(run, kind, field)


def _beside(run: RunData, kind: str, field: str) -> Chart:
    short = field == "delivered_pps" and any(
        (flow["delivered_pps"] or 0) < 0.9 * (flow["offered_pps"] or 0)
        for name, flow in run.summary["flows"].items()
        if run.scenario["flows"][name].get("rate") not in ("saturated", "elastic")
    )
    chart = by_name({"measured": (run, field)}, kind, [*run.theory, *["offered"] * short])
    if not run.summary["measured_s"]:
        chart.remark = "Nothing is measured in the warm-up."
    elif run.outdated:
        chart.remark += f" The theory is outdated since {run.outdated.time:.4g} s."
    return chart


def _states(run: RunData, kind: str) -> Iterator[Chart]:
    """The powers and prices first. A state that never changes gets no chart."""
    lines, states = run.history.fields[kind], defaultdict(list)
    for field in (field for field in lines if field.startswith("state.")):
        states[split_item(field)[0]].append(field)

    def changes(stem: str) -> bool:
        tables = (np.ravel(list(lines[field].values())) for field in states[stem])
        known = (table[~np.isnan(table)] for table in tables)
        return not all(np.allclose(values, values[:1], atol=0) for values in known)

    ordered = sorted(states, key=lambda stem: ("power" not in stem, "price" not in stem))
    for stem in islice(filter(changes, ordered), _MOST_STATES):
        fields = states[stem]
        yield _by_item(run, kind, stem, fields) if fields[1:] else _each(run, kind, fields[0])


def _by_item(run: RunData, kind: str, stem: str, fields: list[str]) -> Chart:
    word = "channel" if len(fields) == run.scenario["channel"].get("count") else "item"
    items = {f"{word} {split_item(f)[1]}": run.history.fields[kind][f] for f in fields}
    named = {f"{n}, {item}": line for item, lines in items.items() for n, line in lines.items()}
    whose = f"each {kind[:-1]}"
    if len(named) > MOST_LINES:
        named = {item: mean_line(lines.values()) for item, lines in items.items()}
        whose = f"mean over {kind}"
    most_varied = sorted(named, key=lambda label: -np.ptp(np.nan_to_num(named[label])))
    series, what = charts.lines(run.history.times, named, f"{word}s", most_varied), quantity(stem)
    x, y = Axis(charts.SECONDS, (0, run.now)), charts.value_axis(what, series)
    return Chart(f"{what.title} by {word}, {whose}", x, y, series)


def _each(run: RunData, kind: str, field: str) -> Chart:
    # With a few, every name keeps its colour from chart to chart.
    few = len(run.summary[kind]) <= MOST_LINES
    names = run.summary[kind] if few else run.history.fields[kind][field]
    title = f"{quantity(split_item(field)[0]).title}, each {kind[:-1]}"
    return over_time(title, {name: (run, (kind, name, field)) for name in names}, ["predicted"])


def _spans(run: RunData) -> Iterator[Span]:
    """The warm-up, interferers that are not always at work, and events."""
    if warmup := min(run.scenario["warmup"], run.now):
        yield Span(Key("", "#f1f2f4", "band"), 0, warmup)
    for name, each in run.interferers.items():
        first, last = each["start"], min(each.get("stop", run.now), run.now)
        if first < last and (first or "stop" in each):
            where = f" on channel {each['channel']}" if "channel" in each else " on"
            yield Span(Key(name + where, "#f3e3f5", "band"), first, last)
    moments = {event["at"] for event in run.scheduled} | {event.time_s for event in run.events}
    for time in sorted(moments - {0})[:_MOST_EVENT_MARKS]:
        yield Span(Key("event", colors.FAINT), time, time)
