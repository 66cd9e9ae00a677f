"""The report on several runs, side by side."""

from collections.abc import Iterator
from typing import Any

from controller.report.charts import DELAYS_INTRO, delay_chart, loss_chart
from controller.report.network_map import network_map
from controller.report.output import distinct_names
from controller.report.page import Page, Part, listing, table
from controller.report.run_charts import by_name, over_time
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
    accounts = {name: run.summary["flows"].values() for name, run in runs.items()}
    overview = [
        over_time(f"{quantity(f).title}, all flows", {n: (r, ("", "", f)) for n, r in runs.items()})
        for f in ("delivered_pps", "queued")
    ]
    overview += (by_name({n: (r, f) for n, r in runs.items()}, kind) for kind, f in _BY_NAME)
    return Page(
        title=f"{len(runs)} runs compared",
        facts=list(runs),
        warnings=[f"{name}: {doubt}" for name, run in runs.items() for doubt in run.doubts()],
        notes=[f"{n}: {note}" for n, run in runs.items() for note in split_notes(run.summary)[1]],
        parts=[
            Part(
                "Overview",
                "Each is a single run. To tell a difference from chance, use a sweep's seeds.",
                charts=overview,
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
