"""The report on one run."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from statistics import fmean
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from controller.report import charts
from controller.report.charts import COLORS, FAINT, INK, Series
from controller.report.network_map import network_map
from controller.report.outcomes import DELAYS_INTRO, delay_chart, loss_chart
from controller.report.page import Chart, Key, Page, Part, Table, Tile, cell, listing, table
from controller.report.run_data import RunData, list_name
from controller.report.timeline import frames_part
from controller.runs.headline import is_number, number_text, theory_points
from controller.runs.notes import split_notes
from controller.runs.quantities import HEADLINE, LIST_MARK, column_heading, leading, quantity
from controller.runs.series import flatten

_OVER_TIME = {
    "flows": ("delivered_pps", "delivered_bps", "mean_delay_s"),
    "links": ("mean_queue", "airtime", "success", "mean_sinr_db"),
    "nodes": (),
}
_MOST_STATES = 9
_MOST_EVENT_MARKS = 50
_MEASURED = Key("measured", charts.MEASURED, "fill")
_DELAYS = "mean_delay_s", "delay_p50_s", "delay_p95_s", "delay_p99_s", "jitter_s"


def run_page(run: RunData) -> Page:
    summary = run.summary
    lost = any(flow["packets"]["dropped"] for flow in summary["flows"].values())
    accounts = {n: (f["packets"]["offered"], f["losses"]) for n, f in summary["flows"].items()}
    doubts, notes = split_notes(summary)
    slowest = run.worst("flows", "mean_delay_s", summary["flows"])
    return Page(
        title=run.folder.resolve().name,
        status=summary["status"],
        facts=[
            run.policy,
            f"{summary['radio']} radio",
            f"seed {summary['seed']}",
            f"{summary['duration_s']:g} s, with rates over the last {summary['measured_s']:g} s",
            run.stored.facts["started"],
        ],
        description=run.scenario.get("description"),
        warnings=[text for text in (summary["reason"], summary.get("traceback"), *doubts) if text],
        notes=notes,
        tiles=list(tiles(run.figures)),
        parts=[
            Part(
                "Overview",
                charts=[network_map(run), _beside(run, "flows", "delivered_pps"), _total(run)],
            ),
            Part(
                "Convergence",
                "The warm-up is shaded, and upright lines mark events. "
                "A list in the algorithm's state, such as one by channel, is drawn as its mean."
                + (" The three worst are named." * (len(summary["links"]) > charts.MOST_LINES)),
                charts=[_over_time(run, kind, field) for kind, field in _changing_fields(run)],
            ),
            Part(
                "Measured, predicted and optimal",
                "Rates are means after the warm-up; an algorithm's state is its last value. "
                "The optimum is the best that a quick search found; sdrbed solve looks longer.",
                charts=[_beside(run, kind, field) for kind, field in _theory_fields(summary)],
                tables=list(_tables(summary)),
            ),
            Part(
                "Delays and losses",
                DELAYS_INTRO + ("" if lost else " No packet was lost."),
                charts=[
                    delay_chart(run.flow_totals, "flows", slowest),
                    loss_chart(accounts, "flows"),
                ],
                tables=[
                    table("Delays", _rows(summary, "flows", _DELAYS.__contains__)),
                    table("Packets", _packet_rows(summary), folded=True),
                ],
            ),
            frames_part(run),
            _record(run),
        ],
    )


def tiles(figures: dict[str, Any]) -> Iterator[Tile]:
    measured = leading(figures)
    for field in HEADLINE:
        what = quantity(field)
        theory = {
            p: figures[k] for p in ("predicted", "optimum") if (k := f"{p}.{field}") in figures
        }
        beside = [f"{point} {what.text(value)}" for point, value in theory.items()]
        if not what.prefixed:
            beside = [text.removesuffix(what.unit).strip() for text in beside]
        if field in measured:
            yield Tile(what.title, what.text(figures[field]), beside)
        elif theory:
            point, value = next(iter(theory.items()))
            yield Tile(f"{what.title}, {point}", what.text(value), beside[1:])


def values_of(point: dict[str, Any] | None, kind: str, field: str) -> dict[str, float]:
    entries = ((point or {}).get(kind) or {}).items()
    found = {name: _numbers(entry) for name, entry in entries}
    return {name: numbers[field] for name, numbers in found.items() if field in numbers}


def _numbers(entry: dict[str, Any]) -> dict[str, float]:
    found = defaultdict(list)
    for field, value in flatten(entry, "").items():
        if is_number(value):
            found[list_name(field)].append(value)
    return {field: fmean(values) for field, values in found.items()}


def _theory_fields(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """Those that were measured and that the theory has too, but for the overview's."""
    found = []
    for kind in "flows", "links":
        points = theory_points(summary).values()
        entries = [entry for point in points for entry in (point.get(kind) or {}).values()]
        fields = dict.fromkeys(field for entry in entries for field in _numbers(entry))
        known = [
            field
            for field in sorted(fields, key=lambda field: field.endswith(LIST_MARK))
            if field not in ("delivered_pps", "offered_pps") and values_of(summary, kind, field)
        ]
        found += [(kind, field) for field in known[:_MOST_STATES]]
    return found


def _beside(run: RunData, kind: str, field: str) -> Chart | None:
    names, series = list(run.summary[kind]), []
    keyed = [(_MEASURED, run.summary)]
    for name, point in theory_points(run.summary).items():
        usual = (key for key in charts.POINT_KEYS if key.label == name)
        keyed.append((next(usual, Key(name, COLORS[2], "cross")), point))
    for key, point in keyed:
        values = values_of(point, kind, field)
        series.append(Series(key, [values.get(name, np.nan) for name in names]))
    if field == "delivered_pps" and _falls_short(run):
        offered = values_of(run.summary, kind, "offered_pps")
        series.append(Series(Key("offered", INK, "cross"), [offered.get(n, np.nan) for n in names]))
    what = quantity(field)
    return charts.bars(f"{what.title} by {kind[:-1]}", what, names, kind, series)


def _falls_short(run: RunData) -> bool:
    """Whether a flow with a rate of its own delivered much less than that."""
    return any(
        (flow["delivered_pps"] or 0) < 0.9 * (flow["offered_pps"] or 0)
        for name, flow in run.summary["flows"].items()
        if run.scenario["flows"][name].get("rate") not in ("saturated", "elastic")
    )


def _total(run: RunData) -> Chart | None:
    history = run.history("flows")
    if not charts.has_content(history.total("delivered_pps")):
        return None
    axes, values = charts.new_axes(), history.total("delivered_pps")
    legend = [Key("measured", COLORS[0])]
    charts.draw_line(axes, history.times, values, legend[0])
    for key in Key("predicted", INK, "dashed"), Key("optimum", COLORS[3], "dotted"):
        if (level := run.figures.get(f"{key.label}.delivered_pps")) is not None:
            charts.draw_line(axes, [0, history.times[-1]], [level, level], key)
            legend.append(key)
    charts.scale_values(axes, quantity("delivered_pps"), np.append(values, 0))
    _time_axis(axes, run)
    return charts.finish(axes, "Throughput of all flows", legend)


def _changing_fields(run: RunData) -> Iterator[tuple[str, str]]:
    for kind in "links", "nodes":
        states = [field for field in run.history(kind).fields if field.startswith("state.")]
        states.sort(key=lambda field: field.endswith(LIST_MARK))
        yield from ((kind, field) for field in states[:_MOST_STATES])
    for kind, fields in _OVER_TIME.items():
        # Where sizes are not known, only intervals without packets have a bit rate.
        known = [field for field in fields if field != "delivered_bps" or field in run.figures]
        yield from ((kind, field) for field in known if field in run.history(kind).fields)


def _over_time(run: RunData, kind: str, field: str) -> Chart | None:
    history, what = run.history(kind), quantity(field)
    found = history.fields[field]
    values = np.array([value for line in found.values() for value in line[~np.isnan(line)]])
    if not values.any() or (field.startswith("state.") and np.allclose(values, values[0], atol=0)):
        return None  # a table has the one value
    axes = charts.new_axes()
    # With a few, every name keeps its colour from chart to chart.
    names = run.scenario[kind] if len(run.scenario[kind]) <= charts.MOST_LINES else found
    lines = {name: found.get(name, np.full(len(history.times), np.nan)) for name in names}
    legend = charts.draw_lines(axes, history.times, lines, kind, run.worst(kind, field, lines))
    shown = list(values)
    if len(lines) <= charts.MOST_LINES:
        legend = [key for key in legend if key.label in found]
        predicted = values_of(run.summary["predicted"], kind, field)
        levels = {key.color: predicted[key.label] for key in legend if key.label in predicted}
        for color, level in levels.items():
            axes.plot([0, history.times[-1]], [level] * 2, "--", color=color, linewidth=0.8)
        legend += [Key("predicted", FAINT, "dashed")] if levels else []
        shown += levels.values()
    charts.scale_values(axes, what, shown)
    _time_axis(axes, run)
    return charts.finish(axes, f"{what.title}, each {kind[:-1]}", legend)


def _time_axis(axes: Axes, run: RunData) -> None:
    axes.axvspan(0, run.scenario["warmup"], color="#f1f2f4", zorder=0, linewidth=0)
    for time in sorted({event.time_s for event in run.events})[:_MOST_EVENT_MARKS]:
        axes.axvline(time, color=FAINT, linewidth=0.7)
    axes.set(xlim=(0, run.summary["duration_s"] or None), xlabel="seconds")


def _tables(summary: dict[str, Any]) -> Iterator[Table | None]:
    yield table("Flows", _rows(summary, "flows", lambda field: field not in _DELAYS))
    yield table("Links", _rows(summary, "links", lambda field: not field.startswith("state.")))
    yield table("Links' state", _rows(summary, "links", lambda field: field.startswith("state.")))


def _rows(
    summary: dict[str, Any], kind: str, wanted: Callable[[str], bool]
) -> Iterator[dict[str, Any]]:
    points = theory_points(summary)
    for name, measured in summary[kind].items():
        row, own = {}, _fields(measured)
        theory = {p: _fields((point.get(kind) or {}).get(name, {})) for p, point in points.items()}
        for field, value in own.items():
            if wanted(field) and not field.endswith("_ci95"):
                spread = own.get(f"{field}_ci95")
                row[column_heading(field)] = (
                    f"{cell(value)} ± {number_text(spread, 2)}" if spread else value
                )
                row |= {column_heading(f"{p}.{field}"): t.get(field) for p, t in theory.items()}
        if any(value is not None for value in row.values()):
            yield {kind[:-1]: name} | row


def _fields(entry: dict[str, Any]) -> dict[str, Any]:
    own = {field: value for field, value in entry.items() if not isinstance(value, dict)}
    return own | {f"state.{key}": value for key, value in (entry.get("state") or {}).items()}


def _packet_rows(summary: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for name, flow in summary["flows"].items():
        causes = {f"dropped: {cause}": count for cause, count in flow["losses"].items()}
        yield {"flow": name} | flow["packets"] | causes


def _record(run: RunData) -> Part:
    nodes = [
        {"node": name} | node["counts"] | _fields(node)
        for name, node in run.summary["nodes"].items()
        if node["counts"] or node["state"]
    ]
    versions = ", ".join(f"{name} {text}" for name, text in run.stored.facts["versions"].items())
    return Part(
        "Scenario and record",
        f"Run with {versions}.",
        tables=[
            table("Events", (event._asdict() for event in run.events), words=True),
            table("Nodes' messages, faults and state", nodes, folded=True),
        ],
        listings=[listing("The resolved scenario, in SI units", run.scenario)],
    )
