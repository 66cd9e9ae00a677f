"""One run of a sweep, reduced to numbers, and like-for-like means over several."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from controller.runs.headline import headline, is_number, theory_points
from controller.runs.series import Row, columns, flatten
from controller.sweep.estimates import Estimate, estimate
from controller.sweep.folder import Entry

POINTS = "predicted", "optimum"


@dataclass
class Result:
    entry: Entry
    status: str = "completed"
    reason: str | None = None
    findings: list[dict[str, str]] = field(default_factory=list)
    figures: Row = field(default_factory=dict)
    """For the whole network."""
    details: Row = field(default_factory=dict)
    """For each flow and link."""
    theory: dict[str, Row] = field(default_factory=dict)
    """By point, the theory's `details`."""
    baseline: Row = field(default_factory=dict)
    """Where these are differences, the `figures` of the run that they are from."""

    def number(self, column: str) -> float | None:
        point, _, rest = column.partition(".")
        value = self.figures.get(column, self.details.get(column))
        if value is None:
            value = self.theory.get(point, {}).get(rest)
        return value if is_number(value) else None


def result_of(entry: Entry, summary: dict[str, Any]) -> Result:
    result = Result(entry, summary["status"], summary["reason"])
    if "flows" in summary:
        result.findings = summary["findings"]
        figures = result.figures = headline(summary)
        for point in POINTS:
            if "objective" in figures and figures.get(f"{point}.objective", 0) > 0:
                figures[f"share_of_{point}"] = figures["objective"] / figures[f"{point}.objective"]
        counts = {key: summary[key] for key in ("frames_sent", "measured_s", "turnaround_s")}
        result.details = counts | _by_name(summary)
        result.theory = {name: _by_name(point) for name, point in theory_points(summary).items()}
    return result


def _by_name(point: dict[str, Any]) -> Row:
    return flatten({kind: point.get(kind) or {} for kind in ("flows", "links")}, "")


def drop_partial_bit_rates(runs: Sequence[Result]) -> None:
    """Without sizes only runs that deliver nothing have a bit rate, whose mean would mislead."""
    for rows in [run.figures for run in runs], [run.details for run in runs]:
        for column in [c for c in columns(rows) if c.endswith("delivered_bps")]:
            values = [row.get(column) for row in rows]
            if None in values and not any(values):
                for row in rows:
                    row[column] = None


def having(runs: Sequence[Result], column: str) -> list[Result]:
    return [run for run in runs if run.number(column) is not None]


def mean_of(runs: Sequence[Result], column: str) -> Estimate | None:
    values = [value for run in runs if (value := run.number(column)) is not None]
    return estimate(values) if values else None


def theory_beside(runs: Sequence[Result], point: str, column: str) -> Estimate | None:
    """The theory's mean over just the runs in the measured mean. None unless they all have it."""
    counted = having(runs, column) or runs
    found = mean_of(counted, f"{point}.{column}")
    return found if found and found.runs == len(counted) else None


def measured_beside(runs: Sequence[Result], column: str) -> float | None:
    """For a column of the theory: the measured mean of just the runs that have that column."""
    point, _, measured = column.partition(".")
    counted = [run for run in having(runs, column) if point in run.theory]
    found = mean_of(counted, measured)
    return found.mean if found and found.runs == len(counted) else None
