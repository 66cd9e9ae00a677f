"""The report on a sweep."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from controller.report import charts
from controller.report.charts import COLORS, FAINT, MOST_LINES
from controller.report.page import Chart, Key, Mark, Page, Part, listing, table
from controller.report.quantities import Quantity, point_heading, quantity
from controller.runs.store import StoredRun
from controller.sweep.plan import describe
from controller.sweep.results import Estimate, SweepResults, estimates
from sdrbed_core.config import units

_MAIN = (
    "delivered_pps", "mean_delay_s", "objective", "geomean_pps", "fairness", "dropped_share",
    "delivered_bps", "delay_p99_s", "jitter_s", "energy_per_bit_j",
)  # fmt: skip
_THEORY: dict[str, tuple[Mark, Mark]] = {
    "predicted": ("dashed", "ring"),
    "optimum": ("dotted", "diamond"),
}
"""Each point's mark along numbers, and along names."""
_MOST_CHARTS = 19
_MOST_PARTS = 6
_SCALED_UNITS = {"s": units.TIME, "Hz": units.FREQUENCY, "W": units.POWER, "m": units.DISTANCE}

Line = list[dict[str, Estimate]]
"""The means at each of the horizontal axis's values."""


class _Across(NamedTuple):
    """The varied key that runs along the horizontal axis."""

    key: str
    labels: list[str]
    numbers: list[float] | None
    unit: str = ""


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
    return Page(
        title=results.folder.resolve().name,
        status="incomplete" if missing else "completed",
        facts=[
            f"sweep of {manifest.scenario}",
            f"{manifest.radio} radio",
            f"combinations: {len(results.means)}",
            f"runs of each: {len(runs) // len(results.means)}",
            f"sdrbed {manifest.sdrbed}",
        ],
        description=manifest.description,
        warnings=[f"{missing} of {len(runs)} runs did not complete, and count in no mean."]
        if missing
        else [],
        notes=results.notes(),
        parts=[
            *_chart_parts(results),
            Part(
                "Figures",
                "Means, with their 95% confidence intervals; means.csv has every quantity.",
                tables=[
                    table("Means", _mean_rows(results)),
                    table("Runs that did not complete", unfinished, words=True),
                ],
            ),
            Part("Scenario", listings=listings),
        ],
    )


def _mean_rows(results: SweepResults) -> Iterator[dict[str, Any]]:
    fields = [*_MAIN, "predicted.objective", "optimum.objective"]
    for values, means in results.means.items():
        runs = len(results.completed[values])
        yield (
            dict(zip(results.manifest.vary, values, strict=True))
            | {"runs": runs}
            | {point_heading(f): means[f].text(runs) if f in means else None for f in fields}
        )


def _chart_parts(results: SweepResults) -> Iterator[Part]:
    vary = results.manifest.vary
    choices = [_across(key, labels) for key, labels in vary.items()] or [_Across("", [""], None)]
    across = max(choices, key=lambda a: (bool(a.numbers) and len(a.labels) > 1, len(a.labels)))
    others = [key for key in vary if key != across.key and len(vary[key]) > 1]
    combinations: dict[str, dict[str, tuple[str, ...]]] = {}
    for values in results.means:
        by_key = dict(zip(vary, values, strict=True))
        name = describe(others, (by_key[key] for key in others)) or "measured"
        combinations.setdefault(name, {})[by_key.get(across.key, "")] = values
    lines = {n: [results.means[c[x]] for x in across.labels] for n, c in combinations.items()}
    known = dict.fromkeys(field for means in results.means.values() for field in means)
    own = [field for field in known if "." not in field or field.startswith("link_mean.")]
    fields = list(dict.fromkeys([*_MAIN, *own]))[:_MOST_CHARTS]
    names = list(lines)
    intro = "Means over seeds. The bars are 95% confidence intervals, by Student's t."
    if len(names) > MOST_LINES * _MOST_PARTS:
        intro += f" Only the first {MOST_LINES * _MOST_PARTS} of {len(names)} lines are drawn."
    for first in range(0, len(names), MOST_LINES)[:_MOST_PARTS]:
        some = {name: lines[name] for name in names[first : first + MOST_LINES]}
        title = "Results" if not first else f"Results, part {first // MOST_LINES + 1}"
        drawn = [_chart(across, some, field, quantity(field)) for field in fields]
        yield Part(title, intro, drawn, legend=_keys(some) if len(lines) > 1 else ())
    if len(lines) == 1:
        groups = [results.completed[combinations[names[0]][x]] for x in across.labels]
        details = [estimates([run.details for run in group]) for group in groups]
        yield Part("By flow and link", intro, list(_detail_charts(across, details)))


def _detail_charts(across: _Across, details: Line) -> Iterator[Chart | None]:
    known = dict.fromkeys(column for means in details for column in means)
    for kind, always, fields in (
        ("flows", ".packets.offered", ["delivered_pps", "mean_delay_s"]),
        ("links", ".airtime", ["airtime", "mean_queue"]),
    ):
        stems = [c.removesuffix(always) for c in known if c.startswith(kind) and c.endswith(always)]
        if not 1 < len(stems) <= MOST_LINES:
            continue
        fields += [c[len(stems[0]) + 1 :] for c in known if c.startswith(f"{stems[0]}.state.")]
        for field in fields[: _MOST_CHARTS // 2]:
            lines = {
                stem.removeprefix(f"{kind}."): [
                    {field: means[f"{stem}.{field}"]} if f"{stem}.{field}" in means else {}
                    for means in details
                ]
                for stem in stems
            }
            what = quantity(field)
            what = what._replace(title=f"{what.title} by {kind[:-1]}")
            if chart := _chart(across, lines, field, what):
                chart.legend = _keys(lines)
                yield chart


def _keys(lines: dict[str, Line]) -> list[Key]:
    return [Key(name, color) for name, color in zip(lines, COLORS, strict=False)]


def _chart(across: _Across, lines: dict[str, Line], field: str, what: Quantity) -> Chart | None:
    columns = {field, *(f"{point}.{field}" for point in _THEORY)}
    shown = [m[c].mean for line in lines.values() for m in line for c in columns & m.keys()]
    if not shown:
        return None
    axes, legend = charts.new_axes(), {}
    order = np.argsort(across.numbers or range(len(across.labels)))
    for index, (key, unordered) in enumerate(zip(_keys(lines), lines.values(), strict=True)):
        line = [unordered[place] for place in order]
        if across.numbers:
            x = np.sort(across.numbers)
        else:
            x = order + (index - (len(lines) - 1) / 2) * 0.6 / len(lines)
        means, spreads = _column(line, field)
        style = "solid" if across.numbers else "none"
        axes.errorbar(x, means, spreads, marker="o", ms=3.5, capsize=2, color=key.color, ls=style)
        for point, (dashes, mark) in _THEORY.items():
            levels = _column(line, f"{point}.{field}")[0]
            if not np.isnan(levels).all():
                theory = Key(point, key.color, dashes if across.numbers else mark)
                (charts.draw_line if across.numbers else charts.draw_marks)(axes, x, levels, theory)
                legend[point] = theory._replace(color=FAINT)
    _label_across(axes, across)
    charts.scale_values(axes, what, shown)
    return charts.finish(axes, what.title, list(legend.values()))


def _column(line: Line, field: str) -> tuple[Any, Any]:
    found = [means[field][:2] if field in means else (None, None) for means in line]
    means, spreads = charts.floats(found).T
    return means, spreads


def _label_across(axes: Axes, across: _Across) -> None:
    if across.numbers:
        if charts.spans_decades(across.numbers, 20) and not across.unit.startswith("dB"):
            axes.set_xscale("log")
        charts.label_axis(axes.xaxis, Quantity(across.key, across.unit))
        if len(across.numbers) <= 6 and _well_apart(axes, across.numbers):
            axes.set_xticks(across.numbers)
    else:
        charts.name_ticks(axes, across.labels)
    unit = "" if Quantity("", across.unit).prefixed else across.unit
    axes.set_xlabel(Quantity(across.key, unit).heading)


def _well_apart(axes: Axes, numbers: list[float]) -> bool:
    places = np.sort(np.log(numbers) if axes.get_xscale() == "log" else numbers)
    return bool(np.diff(places).min() > 0.14 * np.ptp(places))


def _across(key: str, labels: list[str]) -> _Across:
    """Values are drawn to scale if there are several, and all are quantities of one kind."""
    if len(labels) > 1:
        for unit, dimension in _SCALED_UNITS.items():
            with suppress(ValueError):
                written = {units.split_quantity(text)[1] for text in labels}
                if written != {""} and not all(name.startswith("dB") for name in written):
                    return _Across(key, labels, [dimension.read(text) for text in labels], unit)
        with suppress(ValueError):
            numbers, names = zip(*map(units.split_quantity, labels), strict=True)
            if len(set(names)) == 1:
                return _Across(key, labels, list(map(float, numbers)), names[0])
    return _Across(key, labels, None)
