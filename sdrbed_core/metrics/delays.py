"""A histogram of delays that is fine enough for percentiles, and of bounded size."""

import math
from bisect import bisect_left
from collections.abc import Mapping

from sdrbed_core.metrics.samples import DELAY_BOUNDS_S

FINE_BOUNDS_S = tuple(
    float(f"{digit}e{power}") * factor ** (step / steps)
    for power in range(-7, 6)
    for digit, factor, steps in ((1, 2.0, 30), (2, 2.5, 40), (5, 2.0, 30))
    for step in range(steps)
)
"""Upper edges, 2.3% apart, which include `DELAY_BOUNDS_S`. They are part of the stored format."""
PERCENTILES = (50, 95, 99)

_COARSE = [bisect_left(DELAY_BOUNDS_S, bound) for bound in (*FINE_BOUNDS_S, math.inf)]


def coarse(fine: Mapping[int, int]) -> dict[int, int]:
    """The same counts by bucket of `DELAY_BOUNDS_S`."""
    counts: dict[int, int] = {}
    for bucket, count in fine.items():
        wide = _COARSE[bucket]
        counts[wide] = counts.get(wide, 0) + count
    return counts


def percentiles(fine: Mapping[int, int]) -> dict[str, float | None]:
    """Each is the middle of its bucket, so within 1.2% of the true one."""
    found: dict[str, float | None] = {f"delay_p{percent}_s": None for percent in PERCENTILES}
    total, so_far, wanted = sum(fine.values()), 0, list(PERCENTILES)
    for bucket in sorted(fine):
        so_far += fine[bucket]
        while wanted and 100 * so_far >= wanted[0] * total:
            edges = FINE_BOUNDS_S[max(bucket - 1, 0) : bucket + 1]
            found[f"delay_p{wanted.pop(0)}_s"] = math.sqrt(edges[0] * edges[-1])
    return found
