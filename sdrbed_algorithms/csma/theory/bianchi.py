"""Bianchi's model of saturated 802.11 DCF, for links that all hear each other."""

import math

import numpy as np
from scipy.sparse.csgraph import connected_components

from sdrbed import Network
from sdrbed_algorithms.csma.agents.access.dcf_timing import DcfTiming
from sdrbed_algorithms.csma.settings import CsmaSettings
from sdrbed_algorithms.csma.theory.independent_sets import Flags
from sdrbed_algorithms.csma.theory.interference import Interference
from sdrbed_algorithms.shared.numbers import Floats


def attempt_probability(loss: Floats, settings: CsmaSettings) -> Floats:
    """Per slot, for a link that loses this share of its attempts: a packet's attempts over the
    slots that they take."""
    loss = np.minimum(loss, 1 - 1e-12)
    limit, window = settings.retry_limit or math.inf, settings.min_window
    reached, attempts, slots, stage = np.ones_like(loss), 0 * loss, 0 * loss, 0
    while window < settings.max_window and stage < limit:
        attempts, slots = attempts + reached, slots + reached * (window + 1) / 2
        window, reached, stage = 2 * window, reached * loss, stage + 1
    rest = reached * (1 - loss ** (limit - stage)) / (1 - loss)
    probability: Floats = (attempts + rest) / (slots + rest * (settings.max_window + 1) / 2)
    return probability


def saturation(
    interference: Interference,
    active: Flags,
    clean: Floats,
    settings: CsmaSettings,
    network: Network,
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
        change = active * attempt_probability(1 - survives, settings) - attempts
        attempts += 0.1 * change
        if abs(change).max() < 1e-12:
            break
    idle = np.exp(same_cell @ np.log1p(-attempts))
    timing, frame_time = DcfTiming.of(settings, network), network.frame_time
    succeeds = attempts * survives
    if timing.rts_cts:
        sent, exchanged = succeeds, np.minimum(same_cell @ succeeds, 1 - idle)
        busy = (1 - idle) * (timing.rts + timing.eifs)
        busy += exchanged * (timing.sifs + frame_time + timing.reply)
    else:
        sent, busy = attempts, (1 - idle) * (frame_time + timing.eifs)
    mean_slot = (idle * timing.slot + busy) / frame_time
    return sent / mean_slot, succeeds / mean_slot
