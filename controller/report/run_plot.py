"""One figure from one run or several: over time, by flow or link, or the distribution of delay."""

from collections.abc import Iterable

from controller.report import charts
from controller.report.chart import MOST_LINES, Chart
from controller.report.plot_request import Drawing, PlotRequest, chosen_columns, shared_quantity
from controller.report.run_charts import by_name, over_time
from controller.report.run_data import Measure, StoredData
from controller.runs.quantities import LIST_MARK, Quantity, quantity
from sdrbed_core.errors import BadInput
from sdrbed_core.metrics.totals import FlowTotals

Runs = dict[str, StoredData]
Wanted = dict[str, tuple[StoredData, Measure]]
"""By label."""
_CDF = "delay_cdf"


def draw_runs(runs: Runs, request: PlotRequest) -> Drawing:
    if request.only or request.baseline:
        raise BadInput("--only and --baseline choose among a sweep's values, and this is a run")
    if request.x not in (None, "time", "name"):
        raise BadInput(f"x: a run is drawn against time or name, not {request.x!r}")
    of_delays = any(pattern.endswith(_CDF) for pattern in request.y)
    view = _CDF if of_delays else request.x or "time"
    found = {
        name: {".".join(filter(None, measure)): measure for measure in _measures(run, view)}
        for name, run in runs.items()
    }
    columns = chosen_columns(request.y, {column: 0 for each in found.values() for column in each})
    wanted = {
        _label(request, runs, name, part): (run, found[name][column])
        for name, run in runs.items()
        for column, part in columns.items()
        if column in found[name]
    }
    if len(wanted) < sum(column in each for each in found.values() for column in columns):
        raise BadInput("rename: two lines would have the same name")
    alike = len({(run, kind, field) for run, (kind, _, field) in wanted.values()}) == 1
    if view != "name" and len(wanted) > MOST_LINES and not alike:
        raise BadInput(f"that makes {len(wanted)} lines; name at most {MOST_LINES}")
    if of_delays:
        chart = _delays(wanted)
    elif view == "name":
        chart = _bars(runs, wanted, request, every=not columns.keys() >= set(request.y))
    else:
        theory = [point for point in request.theory_points if point == "predicted"]
        chart = over_time("", wanted, theory, marked=len(wanted) > 1)
        chart.x.what = Quantity("Time", "s")
    chart.y.what = chart.y.what if of_delays else shared_quantity(columns)
    doubts = ((name, doubt) for name, run in runs.items() for doubt in run.doubts())
    return Drawing(chart, warnings=[f"{name}: " * (len(runs) > 1) + text for name, text in doubts])


def _measures(run: StoredData, view: str) -> Iterable[Measure]:
    if view == _CDF:
        return [("", "", _CDF), *(("flows", name, _CDF) for name in run.summary["flows"])]
    if view == "name":
        return (measure for measure in run.numbers[""] if not measure[2].endswith(LIST_MARK))
    if not len(run.history.times):
        raise BadInput(f"{run.folder}: has measured nothing yet")
    kept = run.history.fields
    return ((k, name, f) for k in kept for f in kept[k] if run.has(k, f) for name in kept[k][f])


def _label(request: PlotRequest, runs: Runs, run: str, part: str) -> str:
    return request.named(run * (len(runs) > 1), part) or request.named("measured")


def _bars(runs: Runs, wanted: Wanted, request: PlotRequest, every: bool) -> Chart:
    """With `every`, a flow that has no value, as one that delivered nothing, keeps its place."""
    kinds, names, fields = map(dict.fromkeys, zip(*(m for _, m in wanted.values()), strict=True))
    if len(kinds) > 1 or len(fields) * len(runs) > MOST_LINES:
        raise BadInput(f"bars take flows or links, not both, and {MOST_LINES} to a name")
    bars = {
        _label(request, runs, name, quantity(field).title * (len(fields) > 1)): (run, field)
        for field in fields
        for name, run in runs.items()
    }
    (kind,) = kinds
    chart = by_name(bars, kind, request.theory_points, [] if every else list(names))
    chart.x.what = Quantity(chart.x.what.title or kind[:-1].title())
    return chart


def _delays(wanted: Wanted) -> Chart:
    flows = {
        label: run.flow_totals[name] if name else FlowTotals.of(run.flow_totals.values())
        for label, (run, (_, name, _)) in wanted.items()
    }
    worst = next(iter(wanted.values()))[0].worst("flows", "mean_delay_s")
    if chart := charts.delay_chart(flows, "flows", worst, len(flows) > 1):
        return chart
    raise BadInput("no packet was delivered after the warm-up, so there are no delays")
