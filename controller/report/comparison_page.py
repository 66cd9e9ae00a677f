"""The report on several runs, side by side."""

import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from controller.report import charts
from controller.report.network_map import network_map
from controller.report.outcomes import DELAYS_INTRO, delay_chart, loss_chart
from controller.report.page import Chart, Key, Page, Part, listing, table
from controller.report.quantities import point_heading, quantity
from controller.report.run_data import RunData
from controller.runs.series import flatten
from sdrbed_core.errors import BadInput
from sdrbed_core.metrics.totals import FlowTotals

Runs = dict[str, RunData]
_NO_DELAYS = FlowTotals().delays
_BULKY = ("nodes.", "links.", "flows.", "channel.gains.", "channel.conflicts.")
_BY_NAME = (("flows", "delivered_pps"), ("flows", "mean_delay_s"), ("links", "airtime"))


def comparison_page(listed: list[RunData]) -> Page:
    runs = _named(listed)
    keys = [Key(name, color) for name, color in zip(runs, charts.COLORS, strict=False)]
    delays = {
        name: np.sum([_NO_DELAYS, *run.delays.values()], axis=0).tolist()
        for name, run in runs.items()
    }
    accounts = {name: _account(run) for name, run in runs.items()}
    return Page(
        title=f"{len(runs)} runs compared",
        facts=list(runs),
        warnings=[
            f"{name} is {run.summary['status']}. {run.summary['reason'] or ''}"
            for name, run in runs.items()
            if run.summary["status"] != "completed"
        ],
        notes=[f"{name}: {note}" for name, run in runs.items() for note in run.summary["notes"]],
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
                    table("Figures", _figures(runs)),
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


def _named(runs: list[RunData]) -> Runs:
    """By the part of their paths in which they differ."""
    paths = [run.folder.resolve() for run in runs]
    if len(set(paths)) < len(paths):
        raise BadInput(f"{max(paths, key=paths.count)}: is named twice")
    shared = Path(os.path.commonpath([path.parent for path in paths]))
    return {str(path.relative_to(shared)): run for path, run in zip(paths, runs, strict=True)}


def _over_time(runs: Runs, keys: list[Key], field: str) -> Chart:
    axes, what = charts.new_axes(), quantity(field)
    shown = [0.0]
    for key, run in zip(keys, runs.values(), strict=True):
        history = run.history("flows")
        charts.draw_line(axes, history.times, totals := history.total(field), key)
        shown.extend(totals)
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
        yield {"": point_heading(field)} | values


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
