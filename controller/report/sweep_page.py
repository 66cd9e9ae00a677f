"""The report on a sweep."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from controller.report.chart import MOST_LINES, Chart, keys
from controller.report.page import Page, Part, listing, table
from controller.report.sweep_curves import Curve, Line, curves_chart, gaps, lines_along
from controller.runs.quantities import COMPARED, HEADLINE, column_heading, quantity, split_column
from controller.runs.store import StoredRun
from controller.sweep.differences import Groups, Values, less_baseline
from controller.sweep.plan import describe
from controller.sweep.results import OBJECTIVES, SweepResults
from controller.sweep.varied import Varied, horizontal_key, varied
from controller.sweep.verdict import verdicts

_MOST_CHARTS = 21
_MOST_PARTS = 6
_DETAILS = {"flows": ("delivered_pps", "mean_delay_s"), "links": ("airtime", "mean_queue")}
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
    means = results.mean_texts([*results.leading, "geomean_pps", *OBJECTIVES])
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
                    table("Means", _rows(results, means)),
                    table("Runs that did not complete", unfinished, words=True),
                ],
            ),
            Part("Scenario", listings=listings),
        ],
    )


def _row_name(results: SweepResults, values: Sequence[str]) -> dict[str, Any]:
    return {",\n".join(results.manifest.vary): ", ".join(values)}


def _rows(results: SweepResults, texts: dict[Values, dict[str, str]]) -> Iterator[dict[str, Any]]:
    for values, cells in texts.items():
        named = {column_heading(field): text or None for field, text in cells.items()}
        yield _row_name(results, values) | {"runs": len(results.completed[values])} | named


def _arranged(results: SweepResults, groups: Groups) -> tuple[Varied, list[Curve]]:
    """The curves have no column yet. Each has the colour that it has among all the results."""
    vary = results.manifest.vary
    key = horizontal_key(vary)
    others = [other for other in vary if other != key]
    looks, lines, curves = keys([""] * MOST_LINES, True), lines_along(groups, list(vary), key), []
    for place, values in enumerate(lines_along(results.completed, list(vary), key)):
        telling = {k: value for k, value in zip(others, values, strict=True) if len(vary[k]) > 1}
        if values in lines:
            label = describe(telling, telling.values()) or "measured"
            curves.append(Curve(looks[place % MOST_LINES]._replace(label=label), lines[values], ""))
    present = {label for line in lines.values() for label in line}
    return varied(key, [label for label in vary.get(key, [""]) if label in present]), curves


def _chart_parts(results: SweepResults) -> Iterator[Part]:
    across, curves = _arranged(results, results.completed)
    known = dict.fromkeys(field for means in results.means.values() for field in means)
    own = [field for field in known if field.startswith(("link_mean.", "node_sum."))]
    own += [field for field in known if "." not in field and field not in HEADLINE]
    fields = list(dict.fromkeys([*results.leading, "geomean_pps", *own]))
    intro = _INTERVALS if results.seeds > 1 else _ONE_SEED
    if len(curves) > MOST_LINES * _MOST_PARTS:
        intro += f" Only the first {MOST_LINES * _MOST_PARTS} of {len(curves)} lines are drawn."
    for first in range(0, len(curves), MOST_LINES)[:_MOST_PARTS]:
        title = "Results" if not first else f"Results, part {first // MOST_LINES + 1}"
        every = (_chart(results, across, curves[first : first + MOST_LINES], f) for f in fields)
        yield Part(title, intro, list(islice((c for c in every if not c.is_blank), _MOST_CHARTS)))
    if len(curves) == 1:
        yield Part("By flow and link", intro, list(_detail_charts(results, across, curves[0].line)))


def _difference_part(results: SweepResults) -> Iterator[Part]:
    if results.baseline is None:
        return
    groups = less_baseline(results.completed, *results.place(*results.baseline))
    across, curves = _arranged(results, groups)
    fields = COMPARED if len(curves) <= MOST_LINES and len(groups) > 1 else ()
    drawn = [_chart(results, across, curves, field, difference=True) for field in fields]
    yield Part(
        "Paired differences",
        "Each run less the run with {}={} and the same seed. ".format(*results.baseline)
        + ("An interval that includes 0 shows no difference." if results.seeds > 1 else _ONE_SEED)
        + " differences.csv has every quantity.",
        drawn,
        [table("Differences", _rows(results, results.difference_texts()))],
    )


def _detail_charts(results: SweepResults, across: Varied, line: Line) -> Iterator[Chart]:
    known = dict.fromkeys(c for runs in line.values() for run in runs for c in run.details)
    parts = [split_column(column) for column in known]
    for kind, usual in _DETAILS.items():
        names = [name for of, name, field in parts if (of, field) == (kind, usual[0])]
        own = [f for *of, f in parts if of == [kind, *names[:1]] and f.startswith("state.")]
        curves = [Curve(key, line, f"{kind}.{key.label}.") for key in keys(names, True)]
        for field in [*usual, *own][: _MOST_CHARTS // 2] if 1 < len(names) <= MOST_LINES else ():
            chart = _chart(results, across, curves, field)
            chart.title += f" by {kind[:-1]}"
            yield chart


def _chart(
    results: SweepResults, across: Varied, curves: list[Curve], field: str, difference: bool = False
) -> Chart:
    curves, what = [each._replace(column=each.column + field) for each in curves], quantity(field)
    chart = curves_chart(across, curves, what.difference() if difference else what)
    chart.remark = " ".join(gaps(curves, {curve.key.label: results.seeds for curve in curves}))
    return chart
