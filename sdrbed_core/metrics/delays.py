"""A histogram of delays that is fine enough for percentiles, and of bounded size."""

import math
from collections.abc import Mapping

BOUNDS_S = tuple(
    float(f"{digit}e{power}") * factor ** (step / steps)
    for power in range(-7, 6)
    for digit, factor, steps in ((1, 2.0, 30), (2, 2.5, 40), (5, 2.0, 30))
    for step in range(steps)
)
"""Upper edges, 2.3% apart, with each 1, 2 and 5 among them. They are part of the stored format.
One more bucket takes all that is longer."""
PERCENTILES = (50, 95, 99)


def percentiles(histogram: Mapping[int, int]) -> dict[str, float | None]:
    """Each is the middle of its bucket, so within 1.2% of the true one."""
    found: dict[str, float | None] = {f"delay_p{percent}_s": None for percent in PERCENTILES}
    total, so_far, wanted = sum(histogram.values()), 0, list(PERCENTILES)
    for bucket in sorted(histogram):
        so_far += histogram[bucket]
        while wanted and 100 * so_far >= wanted[0] * total:
            edges = BOUNDS_S[max(bucket - 1, 0) : bucket + 1]
            found[f"delay_p{wanted.pop(0)}_s"] = math.sqrt(edges[0] * edges[-1])
    return found
