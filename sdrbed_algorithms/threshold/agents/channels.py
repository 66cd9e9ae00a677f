"""Which channels a link should leave, judged from what its receiver measures on each."""

import numpy as np

from sdrbed_algorithms.shared.numbers import Floats
from sdrbed_algorithms.threshold.agents.fades import open_fades

_STANDARD_ERRORS = 4.0
_RETURN_FACTOR = 1.2
"""A channel is taken back at this much above the level at which it is left."""


def to_avoid(
    fades: Floats, needed_fades: Floats, open_share: float, avoided: list[int], leave_below: float
) -> list[int]:
    """The channels on which less than `leave_below` as many frames would decode as on the best.

    Args:
        fades: The link's own, indexed [channel, slot].
        needed_fades: What it takes to overcome the noise and interference, indexed [slot, channel].
        avoided: The channels that the link keeps off so far.
    """
    chances = _chances(fades, needed_fades, open_share, [])
    success, variance = chances.mean(axis=0), chances.var(axis=0) / len(chances)
    best = success.argmax()
    level = leave_below * success[best]
    still = [c for c in avoided if success[c] < min(_RETURN_FACTOR * level, success[best])]
    if still != avoided:
        # A cleared channel looks best as all have left it. If all now left the others for it,
        # the crowd would swing between them for ever.
        return still
    margins = _STANDARD_ERRORS * np.sqrt(variance + leave_below**2 * variance[best])
    poor = sorted({*avoided, *np.flatnonzero(success + margins < level).tolist()})
    if not poor:
        return []
    # Fewer channels give fewer high fades, which a weak link may need more than a quiet channel.
    kept = np.delete(_chances(fades, needed_fades, open_share, poor), poor, axis=1)
    return poor if kept.mean() > success.mean() else []


def _chances(fades: Floats, needed_fades: Floats, open_share: float, avoided: list[int]) -> Floats:
    """That a frame would have decoded, for each of `needed_fades`."""
    ascending = open_fades(fades, avoided, open_share)[::-1]
    return np.asarray(1 - np.searchsorted(ascending, needed_fades) / len(ascending))
