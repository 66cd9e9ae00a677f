"""One figure from one run or several: over time, by flow or link, or the distribution of delay."""

import numpy as np

from controller.report import charts
from controller.report.chart import COLORS, MEASURED, MOST_LINES, Axis, Chart, Key, Series, keys
from controller.report.plot_request import Drawing, PlotRequest, chosen_columns, shared_quantity
from controller.report.run_data import StoredData
from controller.runs.headline import is_number
from controller.runs.notes import split_notes
from controller.runs.quantities import Quantity, quantity, split_column
from controller.runs.series import KINDS, flatten
from sdrbed_core.errors import BadInput
from sdrbed_core.metrics.totals import FlowTotals
from sdrbed_core.node.radio import Floats

Runs = dict[str, StoredData]
_CDF = "delay_cdf"
_SUMS = "offered_pps", "delivered_pps", "delivered_bps", "queued"
_LINK_MEANS = "airtime", "success", "mean_queue", "state."


def draw_runs(runs: Runs, request: PlotRequest) -> Drawing:
    if request.only or request.baseline:
        raise BadInput("--only and --baseline choose among a sweep's values, and this is a run")
    if request.x not in (None, "time", "name"):
        raise BadInput(f"x: a run is drawn against time or name, not {request.x!r}")
    if any(pattern.endswith(_CDF) for pattern in request.y):
        chart = _delays(runs, request)
    else:
        chart = (_by_name if request.x == "name" else _over_time)(runs, request)
    warnings = [
        f"{name}: {doubt}" if len(runs) > 1 else doubt
        for name, run in runs.items()
        for doubt in [*_unfinished(run), *split_notes(run.summary)[0]]
    ]
    return Drawing(chart, warnings=warnings)


def _unfinished(run: StoredData) -> list[str]:
    status = run.summary["status"]
    return [] if status == "completed" else [f"This run's status is {status}."]


def _label(request: PlotRequest, runs: Runs, run: str, part: str) -> str:
    return request.named(run * (len(runs) > 1), part) or request.named("measured")


def _over_time(runs: Runs, request: PlotRequest) -> Chart:
    found = {name: _time_series(run) for name, run in runs.items()}
    columns = chosen_columns(request.y, {c: None for series in found.values() for c in series})
    wanted = [(name, column) for name in runs for column in columns if column in found[name]]
    if len(wanted) > MOST_LINES:
        kinds, _, fields = map(set, zip(*map(split_column, columns), strict=True))
        if len(runs) > 1 or len(kinds) > 1 or len(fields) > 1:
            raise BadInput(f"that makes {len(wanted)} lines; name at most {MOST_LINES}")
        (run,), kind = runs.values(), kinds.pop()
        lines = {split_column(column)[1]: found[name][column] for name, column in wanted}
        series = charts.lines(run.history.times, lines, kind, run.worst(kind, fields.pop()))
    else:
        series, levels = [], []
        labels = [_label(request, runs, name, columns[column]) for name, column in wanted]
        for key, (name, column) in zip(keys(labels, len(labels) > 1), wanted, strict=True):
            run = runs[name]
            series.append(Series(key, run.history.times, found[name][column]))
            if "predicted" in request.theory_points and (y := _predicted(run, column)) is not None:
                levels.append(
                    charts.level(Key("predicted", key.color, "dashed"), y, 0, run.theory_end)
                )
        series += levels
    x = Axis(Quantity("Time", "s"), (0, max(run.now for run in runs.values())))
    return Chart("", x, charts.value_axis(shared_quantity(columns), series), series)


def _time_series(run: StoredData) -> dict[str, Floats]:
    """By column. The columns are named as a sweep's are."""
    history = run.history
    if not len(history.times):
        raise BadInput(f"{run.folder}: has measured nothing yet")
    flows, sized = history.fields["flows"], "delivered_bps" in run.figures
    found = {f: history.total(f) for f in _SUMS if f in flows and (sized or "bps" not in f)}
    if delays := flows.get("mean_delay_s"):
        waited = np.nansum([delays[n] * flows["delivered_pps"][n] for n in delays], axis=0)
        with np.errstate(invalid="ignore"):
            found["mean_delay_s"] = waited / found["delivered_pps"]
    for kind, fields in history.fields.items():
        for field, lines in fields.items():
            if kind == "links" and field.startswith(_LINK_MEANS):
                found[f"link_mean.{field}"] = charts.mean_line(lines.values())
            found |= {f"{kind}.{name}.{field}": line for name, line in lines.items()}
    return found


def _predicted(run: StoredData, column: str) -> float | None:
    own = flatten({k: (run.summary["predicted"] or {}).get(k) or {} for k in KINDS}, "")
    level = run.figures.get(f"predicted.{column}", own.get(column))
    return level if is_number(level) else None


def _by_name(runs: Runs, request: PlotRequest) -> Chart:
    def numbers(point: dict[str, object] | None) -> dict[str, float]:
        flat = flatten({kind: (point or {}).get(kind) or {} for kind in KINDS}, "")
        return {column: value for column, value in flat.items() if is_number(value)}

    measured = {name: numbers(run.summary) for name, run in runs.items()}
    columns = chosen_columns(request.y, {c: None for row in measured.values() for c in row})
    kinds, _, fields = map(dict.fromkeys, zip(*map(split_column, columns), strict=True))
    if len(kinds) > 1 or len(fields) * len(runs) > MOST_LINES:
        raise BadInput(f"bars take flows or links, not both, and {MOST_LINES} to a name")
    (kind,) = kinds
    series: list[charts.Column] = []
    # A flow that delivered nothing has no delay, and keeps its place all the same.
    every = any("*" in pattern or pattern not in columns for pattern in request.y)
    listed = (n for run in runs.values() for n in run.summary[kind])
    names = list(dict.fromkeys(listed if every else (split_column(c)[1] for c in columns)))
    for field in fields:
        own = [f"{kind}.{name}.{field}" for name in names]
        part = quantity(field).title * (len(fields) > 1)
        for name, row in measured.items():
            color = COLORS[len(series)] if len(fields) * len(runs) > 1 else MEASURED
            key = Key(_label(request, runs, name, part), color, "fill")
            spreads = [row.get(f"{column}_ci95") for column in own]
            series.append(charts.Column(key, [row.get(c) for c in own], spreads))
    if len(series) == 1:
        (run,) = runs.values()
        for key in (key for key in charts.POINT_KEYS if key.label in request.theory_points):
            row = numbers(run.summary[key.label])
            series.append(charts.Column(key, [row.get(column) for column in own]))
    chart = charts.bars("", shared_quantity(columns), names, kind, series)
    chart.x.what = Quantity(chart.x.what.title or kind[:-1].title())
    return chart


def _delays(runs: Runs, request: PlotRequest) -> Chart:
    found = {
        name: {_CDF: FlowTotals.of(run.flow_totals.values())}
        | {f"flows.{flow}.{_CDF}": totals for flow, totals in run.flow_totals.items()}
        for name, run in runs.items()
    }
    columns = chosen_columns(request.y, {c: None for each in found.values() for c in each})
    flows = {
        _label(request, runs, name, part): found[name][column]
        for name in runs
        for column, part in columns.items()
        if column in found[name]
    }
    if len(flows) > MOST_LINES and len(runs) > 1:
        raise BadInput(f"that makes {len(flows)} lines; name at most {MOST_LINES}")
    worst = next(iter(runs.values())).worst("flows", "mean_delay_s")
    if chart := charts.delay_chart(flows, "flows", worst, len(flows) > 1):
        return chart
    raise BadInput("no packet was delivered after the warm-up, so there are no delays")
