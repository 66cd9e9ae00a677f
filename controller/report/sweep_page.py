"""The report on a sweep."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from controller.report.chart import COLORS, MOST_LINES, Chart, Key, keys
from controller.report.page import Page, Part, listing, table
from controller.report.sweep_curves import Curve, Line, curves_chart, gaps, lines_along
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
from controller.sweep.verdict import verdicts

_MOST_CHARTS = 21
_MOST_PARTS = 6
_INTERVALS = "Means over seeds. The bars are 95% confidence intervals, by Student's t."
_ONE_SEED = "With one seed there are no intervals, and any difference may be chance."


def sweep_page(results: SweepResults) -> Page:
    manifest, runs = results.manifest, results.runs
    complete = [run for run in runs if run.status == "completed"]
    missing = len(runs) - len(complete)
    unfinished = (
        _row_name(results, run.entry.values)
        | {"seed": run.entry.seed, "status": run.status, "reason": run.reason}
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
        findings=verdicts(results),
        warnings=(lacking if missing else []) + results.warnings(),
        notes=results.other_notes(),
        parts=[
            *_difference_part(results),
            *_chart_parts(results),
            Part(
                "Means",
                "With their 95% confidence intervals. " * (results.seeds > 1)
                + "means.csv has every quantity.",
                tables=[
                    table("Means", _mean_rows(results)),
                    table("Runs that did not complete", unfinished, words=True),
                ],
            ),
            Part("Scenario", listings=listings),
        ],
    )


def _row_name(results: SweepResults, values: Sequence[str]) -> dict[str, Any]:
    return {",\n".join(results.manifest.vary): ", ".join(values)}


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
            _row_name(results, values)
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
    names, intro = list(lines), _INTERVALS if results.seeds > 1 else _ONE_SEED
    if len(names) > MOST_LINES * _MOST_PARTS:
        intro += f" Only the first {MOST_LINES * _MOST_PARTS} of {len(names)} lines are drawn."
    for first in range(0, len(names), MOST_LINES)[:_MOST_PARTS]:
        some = names[first : first + MOST_LINES]
        title = "Results" if not first else f"Results, part {first // MOST_LINES + 1}"
        every = (
            _chart(
                results,
                across,
                [Curve(k, lines[k.label], f) for k in keys(some, True)],
                quantity(f),
            )
            for f in fields
        )
        yield Part(title, intro, list(islice((c for c in every if not c.is_blank), _MOST_CHARTS)))
    if len(lines) == 1:
        details = list(_detail_charts(results, across, lines[names[0]]))
        yield Part("By flow and link", intro, details)


def _difference_part(results: SweepResults) -> Iterator[Part]:
    if results.baseline is None:
        return
    groups = less_baseline(results.completed, *results.place(*results.baseline))
    across, lines = _arranged(results, groups)
    # Each line keeps the colour that it has among the results.
    places = {name: at for at, name in enumerate(_arranged(results, results.completed)[1])}
    own = [Key(name, COLORS[places[name] % MOST_LINES], marker="o") for name in lines]
    drawn = [
        _chart(
            results, across, [Curve(k, lines[k.label], f) for k in own], quantity(f).difference()
        )
        for f in (COMPARED if len(lines) <= MOST_LINES and len(groups) > 1 else ())
    ]
    rows = (
        _row_name(results, values)
        | {column_heading(f): found[f].text(results.seeds) for f in COMPARED if f in found}
        for values, found in results.differences.items()
    )
    yield Part(
        "Paired differences",
        "Each run less the run with {}={} and the same seed. ".format(*results.baseline)
        + ("An interval that includes 0 shows no difference." if results.seeds > 1 else _ONE_SEED)
        + " differences.csv has every quantity.",
        drawn,
        [table("Differences", rows)],
    )


def _detail_charts(results: SweepResults, across: Varied, line: Line) -> Iterator[Chart]:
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
            curves = [Curve(key, line, f"{kind}.{key.label}.{field}") for key in keys(names, True)]
            what = quantity(field)
            yield _chart(
                results, across, curves, what._replace(title=f"{what.title} by {kind[:-1]}")
            )


def _chart(results: SweepResults, across: Varied, curves: Sequence[Curve], what: Quantity) -> Chart:
    chart = curves_chart(across, curves, what)
    chart.remark = " ".join(gaps(curves, {curve.key.label: results.seeds for curve in curves}))
    return chart
