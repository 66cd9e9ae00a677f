"""Which channels a link should prefer or leave, judged from what its receiver measures on each."""

import numpy as np

from sdrbed_algorithms.shared.numbers import Floats
from sdrbed_algorithms.threshold.agents.fades import best_fades, coherence, open_part
from sdrbed_algorithms.threshold.agents.policy import Heard

_STANDARD_ERRORS = 4.0
_RETURN_FACTOR = 1.2
"""A channel is taken back at this much above the level at which it is left."""
_ALIKE = 0.8
"""Mean SNRs within this ratio count as equal."""


def channel_weights(heard: Heard, before: Floats) -> Floats:
    """Each channel's mean SNR over the best one's, where it is plainly lower; else 1."""
    snrs = np.maximum(heard.signal_w / heard.noise_w, 1e-30)
    ratios = snrs / snrs.max()
    if ratios.min() > _ALIKE or not heard.leave_below:
        return np.ones(len(ratios))
    error = np.sqrt(2 * coherence(heard.fades) / heard.fades.shape[1])
    level = _ALIKE * np.where(before < 1, 1.0, np.exp(-_STANDARD_ERRORS * error))
    weights = np.where(ratios < level, ratios, 1.0)
    return np.where(abs(np.log(weights / before)) < -np.log(_ALIKE), before, weights)


def to_avoid(
    heard: Heard, avoided: list[int], best_of_all: Floats, needed_fades: Floats
) -> list[int]:
    """The channels on which less than `leave_below` as many frames would decode as on the best.

    Args:
        best_of_all: The link's `best_fades` with no channel avoided.
        needed_fades: What it takes to overcome the noise and interference, indexed [slot, channel].
    """
    open_share, leave_below = heard.status.open_share, heard.leave_below
    chances = _chances(best_of_all, needed_fades, open_share)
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
    chances = _chances(best_fades(np.delete(heard.fades, poor, axis=0)), needed_fades, open_share)
    return poor if np.delete(chances, poor, axis=1).mean() > success.mean() else []


def _chances(best: Floats, needed_fades: Floats, open_share: float) -> Floats:
    """That a frame would have decoded, for each of `needed_fades`."""
    ascending = open_part(best, open_share)[::-1]
    return np.asarray(1 - np.searchsorted(ascending, needed_fades) / len(ascending))
