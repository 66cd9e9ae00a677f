"""The report on one run, whose top is also that of the live page."""

from collections.abc import Callable, Iterator
from typing import Any

from controller.report import charts
from controller.report.page import Page, Part, Table, Tile, listing, table
from controller.report.run_charts import beside_theory, shared_parts
from controller.report.run_data import RunData, StoredData
from controller.report.timeline import frames_part
from controller.runs.headline import entry_fields, interval_text, value_text, worst_flows_text
from controller.runs.notes import split_notes
from controller.runs.quantities import HEADLINE, column_heading, leading, quantity
from controller.sweep.run_result import POINTS
from sdrbed_core.config.settings import listed

_DELAYS = "mean_delay_s", "delay_p50_s", "delay_p95_s", "delay_p99_s", "jitter_s"
_FEW_ROWS = 12


def page_top(run: RunData, title: str, facts: list[str]) -> Page:
    summary = run.summary
    doubts, notes = split_notes(summary)
    page = Page(
        title=title,
        status=summary["status"],
        facts=[run.policy, f"{summary['radio']} radio", f"seed {summary['seed']}", *facts],
        description=run.scenario.get("description"),
        findings=list(filter(None, [worst_flows_text(summary)])),
        warnings=[text for text in (summary["reason"], summary.get("traceback"), *doubts) if text],
        notes=notes,
        tiles=list(_tiles(run)),
        parts=shared_parts(run),
    )
    if dead := [name + f" since {t:.4g} s" * bool(t) for name, t in run.dead_links.items()]:
        page.alarms.append(f"Nothing has got through on {listed(dead)}.")
    if run.outdated:
        time, text = run.outdated
        page.warnings.append(f"The theory is outdated: {text} at {time:.4g} s.")
    return page


def run_page(run: StoredData) -> Page:
    summary = run.summary
    lost = any(flow["packets"]["dropped"] for flow in summary["flows"].values())
    length = f"{run.now:g} s, with rates over the last {summary['measured_s']:g} s"
    page = page_top(run, run.folder.resolve().name, [length, run.facts["started"]])
    page.parts += [
        Part(
            "Measured, predicted and optimal",
            "Rates are means after the warm-up; an algorithm's state is its last value. "
            "The optimum is the best that a quick search found; sdrbed solve looks longer.",
            charts=list(beside_theory(run)),
            tables=[
                _table(run, "Flows", "flows", lambda field: field not in _DELAYS),
                _table(run, "Links", "links", lambda field: not field.startswith("state.")),
                _table(run, "Links' state", "links", lambda field: field.startswith("state.")),
            ],
        ),
        Part(
            "Delays and losses",
            charts.DELAYS_INTRO + ("" if lost else " No packet was lost."),
            charts=[
                charts.delay_chart(run.flow_totals, "flows", run.worst("flows", "mean_delay_s")),
                charts.loss_chart({n: [f] for n, f in summary["flows"].items()}, "flows"),
            ],
            tables=[
                _table(run, "Delays", "flows", _DELAYS.__contains__),
                table("Packets", _packet_rows(summary), folded=True),
            ],
        ),
        frames_part(run),
        _record(run),
    ]
    return page


def _tiles(run: RunData) -> Iterator[Tile]:
    figures, measured = run.figures, leading(run.figures)
    for field in HEADLINE:
        what = quantity(field)
        theory = {p: v for p in POINTS if (v := figures.get(f"{p}.{field}")) is not None}
        beside = [f"{point} {what.text(value)}" for point, value in theory.items()]
        if not what.prefixed:
            beside = [text.removesuffix(what.unit).strip() for text in beside]
        if theory and run.outdated:
            beside.append(f"outdated since {run.outdated.time:.4g} s")
        if field in measured:
            yield Tile(what.title, what.text(figures[field]), beside)
        elif theory:
            point, value = next(iter(theory.items()))
            yield Tile(f"{what.title}, {point}", what.text(value), beside[1:])


def _table(run: RunData, title: str, kind: str, wanted: Callable[[str], bool]) -> Table | None:
    """Of many, the worst come first."""
    entries, points, rows = run.summary[kind], run.theory, []
    worst = run.worst(kind) if len(entries) > _FEW_ROWS else []
    for name in dict.fromkeys([*worst, *entries]):
        row, own = {}, entry_fields(entries[name])
        theory = {
            p: entry_fields((point.get(kind) or {}).get(name, {})) for p, point in points.items()
        }
        for field, value in own.items():
            if wanted(field) and not field.endswith("_ci95"):
                spread = interval_text(value, own.get(f"{field}_ci95"))
                row[column_heading(field)] = value_text(value) + spread if spread else value
                row |= {column_heading(f"{p}.{field}"): t.get(field) for p, t in theory.items()}
        if any(value is not None for value in row.values()):
            rows.append({kind[:-1]: name} | row)
    return table(title + ", the worst first" * bool(worst), rows)


def _packet_rows(summary: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for name, flow in summary["flows"].items():
        causes = {f"dropped: {cause}": count for cause, count in flow["losses"].items()}
        yield {"flow": name} | flow["packets"] | causes


def _record(run: RunData) -> Part:
    nodes = [
        {"node": name} | node["counts"] | entry_fields(node)
        for name, node in run.summary["nodes"].items()
        if node["counts"] or node["state"]
    ]
    versions = ", ".join(f"{name} {text}" for name, text in run.facts["versions"].items())
    return Part(
        "Scenario and record",
        f"Run with {versions}.",
        tables=[
            table("Events", (event._asdict() for event in run.events), words=True),
            table("Nodes' messages, faults and state", nodes, folded=True),
        ],
        listings=[listing("The resolved scenario, in SI units", run.scenario)],
    )
