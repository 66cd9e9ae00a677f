"""Paired differences. Combinations share their seeds, so each run is set against its own seed's
baseline, and the luck of a seed, such as its layout, cancels."""

from collections.abc import Container
from statistics import fmean
from typing import NamedTuple

from controller.runs.headline import NOISE, is_number
from controller.runs.series import Row
from controller.sweep.estimates import Estimate, estimates
from controller.sweep.run_result import Result, having

Values = tuple[str, ...]
Groups = dict[Values, list[Result]]


class Difference(NamedTuple):
    mean: float
    ci95: float | None
    runs: int
    baseline_mean: float
    """Over the same seeds."""

    def text(self, expected_runs: int) -> str:
        share = f"{self.mean / self.baseline_mean:+.1%}" if self.baseline_mean > 0 else ""
        return "+" * (self.mean > 0) + Estimate(*self[:3]).text(expected_runs, share)


def differences(groups: Groups, place: int, baseline: str) -> dict[Values, dict[str, Difference]]:
    """Of the network's measured quantities. `place` is the compared key's, among the varied."""
    return {
        values: {
            name: Difference(*found, fmean(run.baseline[name] for run in having(runs, name)))
            for name, found in estimates(run.figures for run in runs).items()
        }
        for values, runs in less_baseline(groups, place, baseline).items()
    }


def less_baseline(groups: Groups, place: int, baseline: str) -> Groups:
    """The other combinations' runs, each with its differences in place of its own numbers."""
    found: Groups = {}
    for values in (values for values in groups if values[place] != baseline):
        partners = groups[(*values[:place], baseline, *values[place + 1 :])]
        by_seed = {run.entry.seed: run for run in partners}
        found[values] = [
            Result(
                run.entry,
                figures=_less(run.figures, base.figures, run.theory),
                details=_less(run.details, base.details),
                baseline=base.figures,
            )
            for run in groups[values]
            if (base := by_seed.get(run.entry.seed))
        ]
    return found


def _less(row: Row, other: Row, theory: Container[str] = ()) -> Row:
    return {
        name: value - other[name] if abs(value - other[name]) > NOISE * abs(value) else 0
        for name, value in row.items()
        if is_number(value) and is_number(other.get(name)) and name.partition(".")[0] not in theory
    }
