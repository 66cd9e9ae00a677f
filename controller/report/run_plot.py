"""One figure from one run or several: over time, by flow or link, or the distribution of delay."""

import numpy as np
from matplotlib.axes import Axes

from controller.report import charts
from controller.report.outcomes import DELAY, DELAY_SHARE, draw_delays
from controller.report.page import Key
from controller.report.plot_request import Drawing, PlotRequest, chosen_columns, shared_quantity
from controller.report.run_data import History, RunData
from controller.runs.headline import is_number
from controller.runs.notes import split_notes
from controller.runs.quantities import Quantity, quantity, split_column
from controller.runs.series import KINDS, flatten
from sdrbed_core.errors import BadInput
from sdrbed_core.metrics.totals import FlowTotals
from sdrbed_core.node.radio import Floats

Runs = dict[str, RunData]
_CDF = "delay_cdf"
_SUMS = "offered_pps", "delivered_pps", "delivered_bps", "queued"
_LINK_MEANS = "airtime", "success", "mean_queue", "state."
_NO_MEANS = "delay_p", "losses.", "counts."
_COUNTS = "offered", "delivered", "frames", "decoded"
"""These and `_NO_MEANS` depend on the length of an interval, so cannot be averaged over several."""


def draw_runs(axes: Axes, runs: Runs, request: PlotRequest) -> Drawing:
    if request.only or request.baseline:
        raise BadInput("--only and --baseline choose among a sweep's values, and this is a run")
    if request.x not in (None, "time", "name"):
        raise BadInput(f"x: a run is drawn against time or name, not {request.x!r}")
    if any(pattern.endswith(_CDF) for pattern in request.y):
        drawing = _delays(axes, runs, request)
    else:
        drawing = (_by_name if request.x == "name" else _over_time)(axes, runs, request)
    warnings = [
        f"{name}: {doubt}" if len(runs) > 1 else doubt
        for name, run in runs.items()
        for doubt in [*_unfinished(run), *split_notes(run.summary)[0]]
    ]
    return drawing._replace(keys=drawing.keys if len(drawing.keys) > 1 else [], warnings=warnings)


def _unfinished(run: RunData) -> list[str]:
    status = run.summary["status"]
    return [] if status == "completed" else [f"This run's status is {status}."]


def _label(request: PlotRequest, runs: Runs, run: str, part: str) -> str:
    return request.named(run * (len(runs) > 1), part) or request.named("measured")


def _over_time(axes: Axes, runs: Runs, request: PlotRequest) -> Drawing:
    found = {name: _time_series(run, request.points) for name, run in runs.items()}
    columns = chosen_columns(request.y, {c: None for series in found.values() for c in series})
    wanted = [(name, column) for name in runs for column in columns if column in found[name]]
    labels = [_label(request, runs, name, columns[column]) for name, column in wanted]
    series = [found[name][column] for name, column in wanted]
    what, shown = shared_quantity(columns), [value for _, values in series for value in values]
    if len(wanted) > charts.MOST_LINES:
        kinds, _, fields = map(set, zip(*map(split_column, columns), strict=True))
        if len(runs) > 1 or len(kinds) > 1 or len(fields) > 1:
            raise BadInput(f"that makes {len(wanted)} lines; name at most {charts.MOST_LINES}")
        (run,), kind = runs.values(), kinds.pop()
        lines = {split_column(c)[1]: s[1] for c, s in zip(columns, series, strict=True)}
        worst = run.worst(kind, fields.pop(), lines)
        keys = charts.draw_lines(axes, series[0][0], lines, kind, worst)
    else:
        keys, levels = charts.keys(labels), []
        for key, (name, column), (times, values) in zip(keys, wanted, series, strict=True):
            charts.draw_line(axes, times, values, key, marked=len(keys) > 1)
            level = _predicted(runs[name], column)
            if "predicted" in request.theory_points and level is not None:
                axes.plot([0, times[-1]], [level] * 2, "--", color=key.color, linewidth=0.8)
                levels.append(level)
        keys = keys if len(keys) > 1 else [keys[0]._replace(marker="")]
        keys += [Key("predicted", charts.INK, "dashed")] if levels else []
        shown += levels
    charts.scale_values(axes, what, shown)
    axes.set_xlim(0, max(times[-1] for times, _ in series))
    return Drawing(Quantity("Time", "s"), what, keys)


def _time_series(run: RunData, points: int) -> dict[str, tuple[Floats, Floats]]:
    """Times and values by column. The columns are named as a sweep's are."""
    found = {}
    for kind in KINDS:
        history = History(run.stored, kind, run.duration, points, merge_lists=False)
        for column, values in _totals(history, kind, run).items():
            found[column] = history.times, values
        for field, lines in history.fields.items():
            if not field.startswith(_NO_MEANS) and field not in _COUNTS:
                found |= {f"{kind}.{n}.{field}": (history.times, v) for n, v in lines.items()}
    if not found:
        raise BadInput(f"{run.folder}: has measured nothing yet")
    return found


def _totals(history: History, kind: str, run: RunData) -> dict[str, Floats]:
    fields = history.fields
    if kind == "links":
        own = (field for field in fields if field.startswith(_LINK_MEANS))
        return {f"link_mean.{field}": charts.mean_line(fields[field]) for field in own}
    sized = "delivered_bps" in run.figures
    totals = {f: history.total(f) for f in _SUMS if f in fields and (sized or "bps" not in f)}
    if delays := fields.get("mean_delay_s"):
        waited = np.nansum([delays[n] * fields["delivered_pps"][n] for n in delays], axis=0)
        with np.errstate(invalid="ignore"):
            totals["mean_delay_s"] = waited / totals["delivered_pps"]
    return totals


def _predicted(run: RunData, column: str) -> float | None:
    own = flatten({k: (run.summary["predicted"] or {}).get(k) or {} for k in KINDS}, "")
    level = run.figures.get(f"predicted.{column}", own.get(column))
    return level if is_number(level) else None


def _by_name(axes: Axes, runs: Runs, request: PlotRequest) -> Drawing:
    def numbers(point: dict[str, object] | None) -> dict[str, float]:
        flat = flatten({kind: (point or {}).get(kind) or {} for kind in KINDS}, "")
        return {column: value for column, value in flat.items() if is_number(value)}

    measured = {name: numbers(run.summary) for name, run in runs.items()}
    columns = chosen_columns(request.y, {c: None for row in measured.values() for c in row})
    kinds, _, fields = map(dict.fromkeys, zip(*map(split_column, columns), strict=True))
    if len(kinds) > 1 or len(fields) * len(runs) > charts.MOST_LINES:
        raise BadInput(f"bars take flows or links, not both, and {charts.MOST_LINES} to a name")
    (kind,) = kinds
    series: list[charts.Series] = []
    # A flow that delivered nothing has no delay, and keeps its place all the same.
    every = any("*" in pattern or pattern not in columns for pattern in request.y)
    listed = (n for run in runs.values() for n in run.summary[kind])
    names = list(dict.fromkeys(listed if every else (split_column(c)[1] for c in columns)))
    for field in fields:
        own = [f"{kind}.{name}.{field}" for name in names]
        part = quantity(field).title * (len(fields) > 1)
        for name, row in measured.items():
            color = charts.COLORS[len(series)] if len(fields) * len(runs) > 1 else charts.MEASURED
            key = Key(_label(request, runs, name, part), color, "fill")
            spreads = [row.get(f"{column}_ci95") for column in own]
            series.append(charts.Series(key, charts.floats([row.get(c) for c in own]), spreads))
    if len(series) == 1:
        (run,) = runs.values()
        for key in (key for key in charts.POINT_KEYS if key.label in request.theory_points):
            row = numbers(run.summary[key.label])
            series.append(charts.Series(key, charts.floats([row.get(column) for column in own])))
    what = shared_quantity(columns)
    keys = charts.draw_bars(axes, what, [request.named(name) for name in names], kind, series)
    return Drawing(Quantity(axes.get_xlabel() or kind[:-1].title()), what, keys)


def _delays(axes: Axes, runs: Runs, request: PlotRequest) -> Drawing:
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
    if not any(totals.delivered for totals in flows.values()):
        raise BadInput("no packet was delivered after the warm-up, so there are no delays")
    if len(flows) > charts.MOST_LINES and len(runs) > 1:
        raise BadInput(f"that makes {len(flows)} lines; name at most {charts.MOST_LINES}")
    worst = next(iter(runs.values())).worst("flows", "mean_delay_s", flows)
    return Drawing(DELAY, DELAY_SHARE, draw_delays(axes, flows, "flows", worst, len(flows) > 1))
