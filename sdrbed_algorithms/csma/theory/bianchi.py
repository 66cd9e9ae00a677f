"""Bianchi's model of saturated 802.11 DCF, for links that all hear each other."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from sdrbed_algorithms.csma.settings import CsmaSettings, Tuning
from sdrbed_algorithms.csma.theory.independent_sets import Flags
from sdrbed_algorithms.csma.theory.interference import Interference
from sdrbed_algorithms.shared.numbers import Floats


def attempt_probability(loss: Floats, settings: CsmaSettings) -> Floats:
    """Per slot, for a link that loses this share of its frames and retries without limit."""
    window, reached, slots = settings.min_window, np.ones_like(loss), np.zeros_like(loss)
    while window < settings.max_window:
        slots += reached * (1 - loss) * (window + 1) / 2
        window, reached = 2 * window, reached * loss
    return 1 / (slots + reached * (settings.max_window + 1) / 2)


def saturation(
    interference: Interference, active: Flags, clean: Floats, tuning: Tuning, frame_time: float
) -> tuple[Floats, Floats] | None:
    """Airtimes and acknowledged rates; None unless the active links form separate cells."""
    among = active & active[:, None]
    _, cells = connected_components(interference.conflicts & among)
    same_cell = cells == cells[:, None]
    if not (interference.hears | np.eye(len(active), dtype=bool))[same_cell].all():
        return None
    attempts = np.zeros(len(active))
    for _ in range(5000):
        survives = clean * np.exp(interference.harms @ np.log1p(-attempts))
        change = active * attempt_probability(1 - survives, tuning.settings) - attempts
        attempts += 0.1 * change
        if abs(change).max() < 1e-12:
            break
    idle = np.exp(same_cell @ np.log1p(-attempts))
    mean_slot = idle * tuning.backoff_slot / frame_time + (1 - idle) * (1 + tuning.lag)
    return attempts / mean_slot, attempts * survives / mean_slot
