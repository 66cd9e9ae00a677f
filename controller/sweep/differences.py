"""Paired differences. Combinations share their seeds, so each run is set against its own seed's
baseline, and the luck of a seed, such as its layout, cancels."""

from collections.abc import Container, Iterator
from statistics import fmean
from typing import NamedTuple

from controller.runs.headline import NOISE, is_number
from controller.runs.series import Row, columns
from controller.sweep.estimates import Estimate, estimate
from controller.sweep.run_result import Result

Values = tuple[str, ...]
Groups = dict[Values, list[Result]]


class Difference(NamedTuple):
    estimate: Estimate
    baseline_mean: float
    """Over the same seeds."""

    def text(self, expected_runs: int) -> str:
        found = self.estimate
        share = f"{found.mean / self.baseline_mean:+.1%}" if self.baseline_mean > 0 else ""
        return "+" * (found.mean > 0) + found.text(expected_runs, share)


def differences(groups: Groups, place: int, baseline: str) -> dict[Values, dict[str, Difference]]:
    """Of the network's measured quantities. `place` is the compared key's, among the varied."""
    found: dict[Values, dict[str, Difference]] = {}
    for values, pairs in _pairs(groups, place, baseline):
        rows = [(_less(run.figures, base.figures, run.theory), base) for run, base in pairs]
        found[values] = {
            name: Difference(
                estimate([row[name] for row, _ in rows if name in row]),
                fmean(base.figures[name] for row, base in rows if name in row),
            )
            for name in columns(row for row, _ in rows)
        }
    return found


def less_baseline(groups: Groups, place: int, baseline: str) -> Groups:
    """The other combinations' runs, each with its differences in place of its own numbers."""
    return {
        values: [
            Result(
                run.entry,
                findings=run.findings,
                figures=_less(run.figures, base.figures, run.theory),
                details=_less(run.details, base.details),
            )
            for run, base in pairs
        ]
        for values, pairs in _pairs(groups, place, baseline)
    }


def _pairs(
    groups: Groups, place: int, baseline: str
) -> Iterator[tuple[Values, list[tuple[Result, Result]]]]:
    for values, runs in groups.items():
        if values[place] != baseline:
            partners = groups[(*values[:place], baseline, *values[place + 1 :])]
            by_seed = {run.entry.seed: run for run in partners}
            yield values, [(r, by_seed[r.entry.seed]) for r in runs if r.entry.seed in by_seed]


def _less(row: Row, other: Row, theory: Container[str] = ()) -> Row:
    return {
        name: value - other[name] if abs(value - other[name]) > NOISE * abs(value) else 0
        for name, value in row.items()
        if is_number(value) and is_number(other.get(name)) and name.partition(".")[0] not in theory
    }
