"""One figure from one sweep, or from several that vary the same key."""

from collections.abc import Sequence

from controller.report import sweep_curves
from controller.report.chart import MOST_LINES, keys
from controller.report.plot_request import Drawing, PlotRequest, chosen_columns, shared_quantity
from controller.report.sweep_curves import SEED, Curve, gaps, lines_along
from controller.runs.headline import is_number
from controller.sweep.differences import Groups, less_baseline
from controller.sweep.results import SweepResults, doubts
from controller.sweep.varied import horizontal_key, varied
from sdrbed_core.errors import BadInput


def draw_sweeps(sweeps: dict[str, SweepResults], request: PlotRequest) -> Drawing:
    chosen = {name: _chosen(results, request) for name, results in sweeps.items()}
    known = _columns(list(chosen.values()))
    columns = chosen_columns(request.y, known)
    first = next(iter(sweeps))
    vary = _values(sweeps[first], chosen[first])
    key, against = request.x or horizontal_key(vary), None
    if request.x and key != SEED and key not in vary:
        if request.x not in known:
            varied_keys = ", ".join([*vary, SEED])
            raise BadInput(f"x: {key!r} is neither a varied key ({varied_keys}) nor one quantity")
        key, against = horizontal_key(vary), request.x
    lone = request.named("measured")
    if request.baseline:
        lone = f"difference from {request.named(request.baseline[1])}"
    found, seeds, titles, settings = {}, {}, [], []
    for name, results in sweeps.items():
        values = _values(results, chosen[name])
        if key not in (*values, SEED) and (key or len(chosen[name]) > 1):
            raise BadInput(f"{results.folder}: does not vary the same key as {first}")
        others = [other for other in values if other != key]
        titles += [other for other in others if len(values[other]) > 1]
        every = lines_along(results.completed, list(values), key)
        settings += [(name, setting, column) for setting in every for column in columns]
        for setting, line in lines_along(chosen[name], list(values), key).items():
            telling = {k: v for k, v in zip(others, setting, strict=True) if len(values[k]) > 1}
            if request.baseline and (compared := request.baseline[0]) in others:
                pair = setting[others.index(compared)], request.baseline[1]
                telling[compared] = " \N{MINUS SIGN} ".join(map(request.named, pair))
            for column, part in columns.items():
                label = request.named(name * (len(sweeps) > 1), *telling.values(), part)
                found[name, setting, column] = label or lone, line
                seeds[label or lone] = 1 if key == SEED else results.seeds
    if len(found) > MOST_LINES:
        raise BadInput(
            f"that makes {len(found)} lines, and a figure takes {MOST_LINES}: choose some "
            "values with --only KEY=VALUE, or name single flows or links"
        )
    # A line keeps its colour from figure to figure, whichever others are left out.
    order = settings if len(settings) <= MOST_LINES else list(found)
    looks = keys([""] * MOST_LINES, marked=True)
    curves = [
        Curve(looks[order.index(each)]._replace(label=label), line, each[2])
        for each, (label, line) in found.items()
    ]
    across = varied(key, list(dict.fromkeys(label for curve in curves for label in curve.line)))
    x, y = shared_quantity([against or "delivered_pps"]), shared_quantity(columns)
    x, y = (x.difference(), y.difference()) if request.baseline else (x, y)
    theory = request.theory_points if against is None else ()
    if against is None:
        chart = sweep_curves.curves_chart(across, curves, y, theory)
    else:
        chart = sweep_curves.against_chart(across, curves, against, x, y)
    warnings = [
        f"{name}: {doubt}" if len(sweeps) > 1 else doubt
        for name, results in sweeps.items()
        for doubt in doubts(_counted(results, chosen[name], request), results.manifest.vary)
    ]
    warnings += gaps(curves, seeds, theory)
    if key != SEED and 1 in seeds.values():
        warnings.append("With one seed there are no intervals.")
    return Drawing(chart, request.named(*dict.fromkeys(titles)), warnings, bool(request.baseline))


def _chosen(results: SweepResults, request: PlotRequest) -> Groups:
    groups = results.completed
    if request.baseline:
        groups = less_baseline(groups, *results.place(*request.baseline))
    for key, values in request.only.items():
        wanted = [results.place(key, value) for value in values]
        groups = {v: runs for v, runs in groups.items() if any(v[i] == w for i, w in wanted)}
    if not any(groups.values()):
        but = " beside the baseline" if request.baseline else ""
        raise BadInput(f"{results.folder}: has no completed run to draw{but}")
    return groups


def _counted(results: SweepResults, groups: Groups, request: PlotRequest) -> Groups:
    """The runs behind the figure, the baseline's included."""
    used = set(groups)
    if request.baseline:
        place, value = results.place(*request.baseline)
        used |= {(*values[:place], value, *values[place + 1 :]) for values in groups}
    return {values: runs for values, runs in results.completed.items() if values in used}


def _values(results: SweepResults, groups: Groups) -> dict[str, list[str]]:
    """Each varied key's values that are left."""
    keys = enumerate(results.manifest.vary)
    return {key: list(dict.fromkeys(values[index] for values in groups)) for index, key in keys}


def _columns(chosen: Sequence[Groups]) -> dict[str, None]:
    """Those that were measured, or that the theory has. Theory is drawn beside its measurement."""
    runs = [run for groups in chosen for group in groups.values() for run in group]
    rows = (row for run in runs for row in (run.figures, run.details, *run.theory.values()))
    return {column: None for row in rows for column, value in row.items() if is_number(value)}
