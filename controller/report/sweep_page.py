"""The report on a sweep."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from controller.report import charts
from controller.report.charts import MOST_LINES
from controller.report.page import Chart, Page, Part, listing, table
from controller.report.sweep_curves import Curve, Line, draw_curves, gaps, lines_along, numbers
from controller.runs.quantities import (
    COMPARED,
    HEADLINE,
    Quantity,
    column_heading,
    quantity,
    split_column,
)
from controller.runs.store import StoredRun
from controller.sweep.differences import Groups, less_baseline
from controller.sweep.plan import describe
from controller.sweep.results import SweepResults
from controller.sweep.varied import Varied, horizontal_key, varied

_MOST_CHARTS = 21
_MOST_PARTS = 6
_INTERVALS = "Means over seeds. The bars are 95% confidence intervals, by Student's t."


def sweep_page(results: SweepResults) -> Page:
    manifest, runs = results.manifest, results.runs
    complete = [run for run in runs if run.status == "completed"]
    missing = len(runs) - len(complete)
    keys = list(manifest.vary)
    unfinished = (
        dict(zip([*keys, "seed"], [*run.entry.values, str(run.entry.seed)], strict=True))
        | {"status": run.status, "reason": run.reason or ""}
        for run in runs
        if run.status != "completed"
    )
    listings = [listing("The sweep", {"set": manifest.changes, "vary": manifest.vary})]
    for run in complete[:1]:
        scenario = StoredRun(results.folder / run.entry.path).facts["scenario"]
        listings.append(listing(f"The resolved scenario of {run.entry.path}", scenario))
    lacking = [f"{missing} of {len(runs)} runs did not complete, and count in no mean."]
    return Page(
        title=results.folder.resolve().name,
        status="incomplete" if missing else "completed",
        facts=[
            f"sweep of {manifest.scenario}",
            f"{manifest.radio} radio",
            *results.turnaround,
            f"combinations: {len(results.means)}",
            f"runs of each: {results.seeds}",
            f"sdrbed {manifest.sdrbed}",
        ],
        description=manifest.description,
        warnings=(lacking if missing else []) + results.warnings(),
        notes=results.other_notes(),
        parts=[
            *_chart_parts(results),
            *_difference_part(results),
            Part(
                "Means",
                "With their 95% confidence intervals; means.csv has every quantity.",
                tables=[
                    table("Means", _mean_rows(results)),
                    table("Runs that did not complete", unfinished, words=True),
                ],
            ),
            Part("Scenario", listings=listings),
        ],
    )


def _mean_rows(results: SweepResults) -> Iterator[dict[str, Any]]:
    fields = [
        *results.leading,
        "geomean_pps",
        "predicted.objective",
        "optimum.objective",
        "share_of_optimum",
    ]
    for values, runs in results.completed.items():
        yield (
            dict(zip(results.manifest.vary, values, strict=True))
            | {"runs": len(runs)}
            | {column_heading(field): results.mean_text(values, field) for field in fields}
        )


def _arranged(results: SweepResults, groups: Groups) -> tuple[Varied, dict[str, Line]]:
    vary = results.manifest.vary
    key = horizontal_key(vary)
    others = [other for other in vary if other != key]
    lines = {}
    for values, line in lines_along(groups, list(vary), key).items():
        telling = {k: value for k, value in zip(others, values, strict=True) if len(vary[k]) > 1}
        lines[describe(telling, telling.values()) or "measured"] = line
    present = {label for line in lines.values() for label in line}
    return varied(key, [label for label in vary.get(key, [""]) if label in present]), lines


def _chart_parts(results: SweepResults) -> Iterator[Part]:
    across, lines = _arranged(results, results.completed)
    known = dict.fromkeys(field for means in results.means.values() for field in means)
    own = [field for field in known if field.startswith(("link_mean.", "node_sum."))]
    own += [field for field in known if "." not in field and field not in HEADLINE]
    fields = list(dict.fromkeys([*results.leading, "geomean_pps", *own]))
    names, intro = list(lines), _INTERVALS
    if len(names) > MOST_LINES * _MOST_PARTS:
        intro += f" Only the first {MOST_LINES * _MOST_PARTS} of {len(names)} lines are drawn."
    for first in range(0, len(names), MOST_LINES)[:_MOST_PARTS]:
        some = names[first : first + MOST_LINES]
        title = "Results" if not first else f"Results, part {first // MOST_LINES + 1}"
        every = (
            _chart(across, [Curve(n, lines[n], f) for n in some], quantity(f), results.seeds)
            for f in fields
        )
        drawn = list(islice(filter(None, every), _MOST_CHARTS))
        yield Part(title, intro, drawn, legend=charts.keys(some) if len(lines) > 1 else ())
    if len(lines) == 1:
        details = list(_detail_charts(across, lines[names[0]], results.seeds))
        yield Part("By flow and link", intro, details)


def _difference_part(results: SweepResults) -> Iterator[Part]:
    if results.baseline is None:
        return
    groups = less_baseline(results.completed, *results.place(*results.baseline))
    across, lines = _arranged(results, groups)
    drawn = [
        _chart(
            across,
            [Curve(name, line, field) for name, line in lines.items()],
            quantity(field).difference(),
            results.seeds,
        )
        for field in (COMPARED if len(lines) <= MOST_LINES and len(groups) > 1 else ())
    ]
    rows = (
        dict(zip(results.manifest.vary, values, strict=True))
        | {column_heading(f): found[f].text(results.seeds) for f in COMPARED if f in found}
        for values, found in results.differences.items()
    )
    yield Part(
        "Paired differences",
        "Each run less the run with {}={} and the same seed. ".format(*results.baseline)
        + "An interval that includes 0 shows no difference. differences.csv has every quantity.",
        drawn,
        [table("Differences", rows)],
        legend=charts.keys(lines) if len(lines) > 1 and any(drawn) else (),
    )


def _detail_charts(across: Varied, line: Line, seeds: int) -> Iterator[Chart | None]:
    known = dict.fromkeys(c for runs in line.values() for run in runs for c in run.details)
    parts = [split_column(column) for column in known]
    for kind, fields in (
        ("flows", ["delivered_pps", "mean_delay_s"]),
        ("links", ["airtime", "mean_queue"]),
    ):
        names = [name for of, name, field in parts if (of, field) == (kind, fields[0])]
        if not 1 < len(names) <= MOST_LINES:
            continue
        fields += [f for *of, f in parts if of == [kind, names[0]] and f.startswith("state.")]
        for field in fields[: _MOST_CHARTS // 2]:
            curves = [Curve(name, line, f"{kind}.{name}.{field}") for name in names]
            what = quantity(field)
            what = what._replace(title=f"{what.title} by {kind[:-1]}")
            if chart := _chart(across, curves, what, seeds):
                chart.legend = [*charts.keys(names), *chart.legend]
                yield chart


def _chart(across: Varied, curves: Sequence[Curve], what: Quantity, seeds: int) -> Chart | None:
    """None for a quantity that is 0 or missing throughout."""
    if not any(numbers(curves)):
        return None
    axes = charts.new_axes()
    _, theory = draw_curves(axes, across, curves, what)
    if not axes.has_data():
        return None
    remarks = gaps(curves, {curve.label: seeds for curve in curves})
    return charts.finish(axes, what.title, theory, " ".join(remarks))
