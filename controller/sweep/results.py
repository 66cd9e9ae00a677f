"""A sweep's runs as a table, and each combination's means with their confidence intervals."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from statistics import fmean, stdev
from typing import Any, NamedTuple

from controller.runs.derived_files import replacing
from controller.runs.headline import headline, is_number, number_text
from controller.runs.series import Row, columns, flatten, write_csv
from controller.sweep.folder import Entry, outcome, read_manifest

_ALWAYS = (
    "offered_pps", "delivered_pps", "geomean_pps", "fairness", "mean_delay_s", "dropped_share",
    "objective", "predicted.objective", "optimum.objective",
)  # fmt: skip
"""Columns that stand even if no run has a value for them."""
_MOST_NOTES = 8
_SIGNED_NUMBER = re.compile(r"[-+](\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", re.ASCII)


class Estimate(NamedTuple):
    mean: float
    ci95: float | None
    """Half the width of the interval. One run gives none."""
    runs: int

    def text(self, expected_runs: int) -> str:
        """Says so if some runs lacked the quantity, for then the mean is of the others alone."""
        spread = f" ± {number_text(self.ci95, 2)}" if self.ci95 else ""
        some = "" if self.runs == expected_runs else f" ({self.runs} of {expected_runs} runs)"
        return f"{number_text(self.mean)}{spread}{some}"


def estimate(values: Sequence[float]) -> Estimate:
    """Student's t interval for the mean of independent runs."""
    from scipy.special import stdtrit

    runs = len(values)
    if runs < 2:
        return Estimate(values[0], None, runs)
    quantile = float(stdtrit(runs - 1, 0.975))
    return Estimate(fmean(values), quantile * stdev(values) / math.sqrt(runs), runs)


@dataclass
class Result:
    entry: Entry
    status: str
    reason: str | None
    notes: list[str]
    figures: Row
    """For the whole network."""
    details: Row
    """For each flow and link."""


class SweepResults:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = read_manifest(folder)
        self.runs = [_result(entry, outcome(folder / entry.path)) for entry in self.manifest.runs]
        self.statuses = Counter(run.status for run in self.runs)
        self.completed: dict[tuple[str, ...], list[Result]] = {}
        """By combination. Only these runs count in means."""
        for run in self.runs:
            group = self.completed.setdefault(run.entry.values, [])
            if run.status == "completed":
                group.append(run)
        self.means = {
            values: estimates([run.figures for run in group])
            for values, group in self.completed.items()
        }

    def write_tables(self) -> None:
        keys = list(self.manifest.vary)
        header = [*keys, "seed", "status", "reason", "run"]
        header += columns([dict.fromkeys(_ALWAYS), *(run.figures for run in self.runs)])
        header += columns(run.details for run in self.runs)
        with replacing(self.folder / "results.csv") as file:
            write_csv(file, header, self.run_rows())
        with replacing(self.folder / "means.csv") as file:
            write_csv(file, [*keys, "quantity", *Estimate._fields], self.mean_rows())

    def notes(self) -> list[str]:
        """The commonest among the runs that count."""
        counts = Counter(n for group in self.completed.values() for r in group for n in r.notes)
        lines = [f"In {n} of {len(self.runs)} runs: {note}" for note, n in counts.most_common()]
        if len(lines) > _MOST_NOTES:
            lines[_MOST_NOTES:] = ["There are more; sdrbed show prints a run's own."]
        return lines

    def to_data(self) -> dict[str, Any]:
        return {
            "runs": dict(self.statuses),
            "notes": self.notes(),
            "combinations": [
                {
                    "values": dict(zip(self.manifest.vary, values, strict=True)),
                    "means": {name: found._asdict() for name, found in means.items()},
                }
                for values, means in self.means.items()
            ],
        }

    def _varied(self, values: tuple[str, ...]) -> Row:
        # As text, a negative number would be marked against being taken for a formula.
        cells = [Decimal(text) if _SIGNED_NUMBER.fullmatch(text) else text for text in values]
        return dict(zip(self.manifest.vary, cells, strict=True))

    def run_rows(self) -> Iterator[Row]:
        for run in self.runs:
            entry = run.entry
            own = {"seed": entry.seed, "status": run.status, "reason": run.reason}
            yield run.figures | run.details | self._varied(entry.values) | own | {"run": entry.path}

    def mean_rows(self) -> Iterator[Row]:
        for values, group in self.completed.items():
            means = self.means[values] | estimates([run.details for run in group])
            for name, found in means.items():
                yield self._varied(values) | {"quantity": name} | found._asdict()


def _result(entry: Entry, summary: dict[str, Any]) -> Result:
    result = Result(entry, summary["status"], summary["reason"], summary.get("notes", []), {}, {})
    if "flows" in summary:
        result.figures = headline(summary)
        counts = {key: summary[key] for key in ("frames_sent", "measured_s")}
        result.details = counts | flatten({k: summary[k] for k in ("flows", "links")}, "")
    return result


def estimates(rows: list[Row]) -> dict[str, Estimate]:
    found = defaultdict(list)
    for row in rows:
        for name, value in row.items():
            if is_number(value):
                found[name].append(value)
    return {name: estimate(values) for name, values in found.items()}
