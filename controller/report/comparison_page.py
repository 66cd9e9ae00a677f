"""The report on several runs, side by side."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from controller.report import charts
from controller.report.chart import Axis, Chart, Series, keys
from controller.report.charts import DELAYS_INTRO, delay_chart, loss_chart
from controller.report.network_map import network_map
from controller.report.output import distinct_names
from controller.report.page import Page, Part, listing, table
from controller.report.run_data import StoredData
from controller.runs.notes import split_notes
from controller.runs.quantities import column_heading, quantity
from controller.runs.series import flatten
from sdrbed_core.metrics.totals import FlowTotals

Runs = dict[str, StoredData]
_BULKY = ("nodes.", "links.", "flows.", "channel.gains.", "channel.conflicts.")
_BY_NAME = (("flows", "delivered_pps"), ("flows", "mean_delay_s"), ("links", "airtime"))


def comparison_page(listed: list[StoredData]) -> Page:
    runs = dict(zip(distinct_names([run.folder for run in listed]), listed, strict=True))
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
                    *(_over_time(runs, field) for field in ("delivered_pps", "queued")),
                    *(_by_name(runs, kind, field) for kind, field in _BY_NAME),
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


def _over_time(runs: Runs, field: str) -> Chart:
    series = [
        Series(key, run.history.times, run.history.total(field))
        for key, run in zip(keys(runs), runs.values(), strict=True)
    ]
    x, what = Axis(charts.SECONDS, (0, max(run.now for run in runs.values()))), quantity(field)
    return Chart(f"{what.title}, all flows", x, charts.value_axis(what, series), series)


def _by_name(runs: Runs, kind: str, field: str) -> Chart:
    names = list(dict.fromkeys(name for run in runs.values() for name in run.summary[kind]))
    series = [
        charts.Column(
            key._replace(mark="fill"), [run.summary[kind].get(n, {}).get(field) for n in names]
        )
        for key, run in zip(keys(runs), runs.values(), strict=True)
    ]
    what = quantity(field)
    return charts.bars(f"{what.title} by {kind[:-1]}", what, names, kind, series)


def _account(run: StoredData) -> tuple[int, Counter[str]]:
    offered, losses = 0, Counter[str]()
    for flow in run.summary["flows"].values():
        offered += flow["packets"]["offered"]
        losses.update(flow["losses"])
    return offered, losses


def _figures(runs: Runs) -> Iterator[dict[str, Any]]:
    for field in dict.fromkeys(field for run in runs.values() for field in run.figures):
        values = {name: run.figures.get(field) for name, run in runs.items()}
        yield {" ": column_heading(field, ", ")} | values


def _differences(runs: Runs) -> Iterator[dict[str, Any]]:
    flat = {
        name: {"--radio": run.summary["radio"]} | flatten(run.scenario, "")
        for name, run in runs.items()
    }
    every = dict.fromkeys(key for values in flat.values() for key in values)
    for key in sorted(every, key=lambda key: key.startswith(_BULKY)):
        # In full, for they may differ only in a late digit.
        texts = {name: str(values.get(key, "–")) for name, values in flat.items()}
        if len(set(texts.values())) > 1:
            yield {" ": key} | texts
