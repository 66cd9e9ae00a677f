"""The report on several runs, side by side."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from controller.report import charts
from controller.report.network_map import network_map
from controller.report.outcomes import DELAYS_INTRO, delay_chart, loss_chart
from controller.report.output import distinct_names
from controller.report.page import Chart, Key, Page, Part, listing, table
from controller.report.run_data import RunData
from controller.runs.notes import split_notes
from controller.runs.quantities import column_heading, quantity
from controller.runs.series import flatten
from sdrbed_core.metrics.totals import FlowTotals

Runs = dict[str, RunData]
_BULKY = ("nodes.", "links.", "flows.", "channel.gains.", "channel.conflicts.")
_BY_NAME = (("flows", "delivered_pps"), ("flows", "mean_delay_s"), ("links", "airtime"))


def comparison_page(listed: list[RunData]) -> Page:
    runs = dict(zip(distinct_names([run.folder for run in listed]), listed, strict=True))
    keys = charts.keys(runs)
    delays = {name: FlowTotals.of(run.flow_totals.values()) for name, run in runs.items()}
    notes = {name: split_notes(run.summary) for name, run in runs.items()}
    accounts = {name: _account(run) for name, run in runs.items()}
    return Page(
        title=f"{len(runs)} runs compared",
        facts=list(runs),
        warnings=[
            f"{name} is {run.summary['status']}. {run.summary['reason'] or ''}"
            for name, run in runs.items()
            if run.summary["status"] != "completed"
        ]
        + [f"{name}: {doubt}" for name, (doubts, _) in notes.items() for doubt in doubts],
        notes=[f"{name}: {note}" for name, (_, others) in notes.items() for note in others],
        parts=[
            Part(
                "Overview",
                "Each is a single run. To tell a difference from chance, use a sweep's seeds.",
                charts=[
                    *(_over_time(runs, keys, field) for field in ("delivered_pps", "queued")),
                    *(_by_name(runs, keys, kind, field) for kind, field in _BY_NAME),
                ],
                tables=[
                    table("Where the scenarios differ", _differences(runs), words=True),
                    table("Results", _figures(runs)),
                ],
            ),
            Part(
                "Delays and losses",
                DELAYS_INTRO,
                charts=[delay_chart(delays, "runs"), loss_chart(accounts, "runs")],
            ),
            Part(
                "Networks and scenarios",
                charts=[network_map(run, name) for name, run in runs.items()],
                listings=[listing(name, run.scenario) for name, run in runs.items()],
            ),
        ],
    )


def _over_time(runs: Runs, keys: list[Key], field: str) -> Chart | None:
    axes, what = charts.new_axes(), quantity(field)
    shown = [0.0]
    for key, run in zip(keys, runs.values(), strict=True):
        history = run.history("flows")
        charts.draw_line(axes, history.times, totals := history.total(field), key)
        shown.extend(totals)
    if not charts.has_content(shown):
        return None
    charts.scale_values(axes, what, shown)
    axes.set(xlim=(0, None), xlabel="seconds")
    return charts.finish(axes, f"{what.title}, all flows", keys)


def _by_name(runs: Runs, keys: list[Key], kind: str, field: str) -> Chart | None:
    names = list(dict.fromkeys(name for run in runs.values() for name in run.summary[kind]))
    series = [
        charts.Series(
            key._replace(mark="fill"), [run.summary[kind].get(n, {}).get(field) for n in names]
        )
        for key, run in zip(keys, runs.values(), strict=True)
    ]
    what = quantity(field)
    return charts.bars(f"{what.title} by {kind[:-1]}", what, names, kind, series)


def _account(run: RunData) -> tuple[int, Counter[str]]:
    offered, losses = 0, Counter[str]()
    for flow in run.summary["flows"].values():
        offered += flow["packets"]["offered"]
        losses.update(flow["losses"])
    return offered, losses


def _figures(runs: Runs) -> Iterator[dict[str, Any]]:
    for field in dict.fromkeys(field for run in runs.values() for field in run.figures):
        values = {name: run.figures.get(field) for name, run in runs.items()}
        yield {"": column_heading(field, ", ")} | values


def _differences(runs: Runs) -> Iterator[dict[str, Any]]:
    flat = {
        name: {"--radio": run.summary["radio"]} | flatten(run.scenario, "")
        for name, run in runs.items()
    }
    keys = dict.fromkeys(key for values in flat.values() for key in values)
    for key in sorted(keys, key=lambda key: key.startswith(_BULKY)):
        # In full, for they may differ only in a late digit.
        texts = {name: str(values.get(key, "–")) for name, values in flat.items()}
        if len(set(texts.values())) > 1:
            yield {"": key} | texts
