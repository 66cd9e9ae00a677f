"""Means over seeds, with their confidence intervals."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean, stdev
from typing import NamedTuple

from controller.runs.headline import NOISE, is_number, number_text
from controller.runs.series import Row


class Estimate(NamedTuple):
    mean: float
    ci95: float | None
    """Half the width of the interval. One run gives none."""
    runs: int

    def text(self, expected_runs: int, remark: str = "") -> str:
        """Says so if some runs lacked the quantity, for then the mean is of the others alone."""
        spread = f" ± {number_text(self.ci95, 2)}" if self.ci95 else ""
        some = "" if self.runs == expected_runs else f"{self.runs} of {expected_runs} runs"
        aside = "; ".join(filter(None, (some, remark)))
        return f"{number_text(self.mean)}{spread}" + (f" ({aside})" if aside else "")


def estimate(values: Sequence[float]) -> Estimate:
    """Student's t interval for the mean of independent runs."""
    runs = len(values)
    if runs < 2:
        return Estimate(values[0], None, runs)
    mean, deviation, least = fmean(values), stdev(values), NOISE * max(map(abs, values))
    spread = t_quantile(runs) * deviation / math.sqrt(runs) if deviation > least else 0.0
    return Estimate(mean if abs(mean) > least else 0.0, spread, runs)


def t_quantile(runs: int, chance: float = 0.05) -> float:
    """For a two-sided interval that misses with that chance."""
    from scipy.special import stdtrit

    return float(stdtrit(runs - 1, 1 - chance / 2))


def estimates(rows: Iterable[Row]) -> dict[str, Estimate]:
    found = defaultdict(list)
    for row in rows:
        for name, value in row.items():
            if is_number(value):
                found[name].append(value)
    return {name: estimate(values) for name, values in found.items()}
