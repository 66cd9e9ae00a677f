"""The chance of losing a frame that others overlap only in part, as the modem fares.

The frame must be found, which hangs on its first symbols, and then its body must decode. The code
is interleaved over the whole body, so that hangs on a kind of mean of the interference. Its form
follows the receiver, and its constants were fitted to frames sent through the modem.
"""

import math
from collections.abc import Sequence

from sdrbed_core.phy.curves import body_curve, search_curve
from sdrbed_core.phy.layout import (
    BODY_START,
    MARKER_SYMBOLS,
    PILOT_SPACING,
    PREAMBLE_SYMBOLS,
    PULSE_SYMBOLS,
)
from sdrbed_core.phy.profile import Overlap
from sdrbed_core.phy.rates import RATES

OUT_OF_STEP = (0.87, 0.89, 0.85, 0.88, 0.85, 0.89, 0.89)
"""By rate, an interferer's harm over that of noise. It is weaker between its symbols' peaks."""
_HARM = (
    (1.35, 19.0),
    (1.3, 26.0),
    (1.75, 23.0),
    (1.4, 33.0),
    (1.8, 56.0),
    (1.7, 22.0),
    (1.6, 26.0),
)
"""By rate. A symbol's harm grows as this power of its interference, and levels off at this many
times what the rate can stand, because the decoder's soft decisions are clipped."""
_ESTIMATION = 1.2
"""Interference on the known symbols spoils the gain, phase and offset of the whole frame."""
_EDGE_WEIGHT = 0.75
_EDGES = (0, PREAMBLE_SYMBOLS - MARKER_SYMBOLS, PREAMBLE_SYMBOLS)
"""Stretches as long as the marker that can lose a frame by themselves: the preamble's ends, which
the search tests, and the marker."""


def _mean(overlaps: list[Overlap], low: float, high: float) -> float:
    energy = 0.0
    for start, end, power_w in overlaps:
        if start < high and end > low:
            energy += power_w * ((end if end < high else high) - (start if start > low else low))
    return energy / (high - low)


def overlap_error(
    symbols: int,
    rate: int,
    signal_w: float,
    noise_w: float,
    overlaps: Sequence[Overlap],
    noises: Sequence[Overlap] = (),
) -> float:
    """For a frame of `symbols`, other frames whose symbols are not in step with its own, and
    `noises` that come and go."""
    # In this frame's symbols. Every burst begins and ends with a nearly silent tail of its pulse.
    span, tail, heard = symbols + PULSE_SYMBOLS, PULSE_SYMBOLS, []
    for start, end, power_w in overlaps:
        if (end - start) * span > tail:
            heard.append((start * span, end * span - tail, OUT_OF_STEP[rate] * power_w))
    for start, end, power_w in noises:
        heard.append((start * span, end * span, power_w))
    head_w, worst_w = _mean(heard, 0, BODY_START), _mean(heard, 0, PREAMBLE_SYMBOLS)
    for start in _EDGES:
        worst_w = max(worst_w, _EDGE_WEIGHT * _mean(heard, start, start + MARKER_SYMBOLS))
    found = 1.0 - search_curve()(signal_w / (noise_w + worst_w))
    if not found:
        return 1.0

    body_start, body = BODY_START, symbols - BODY_START
    changes: list[tuple[float, float]] = [(symbols, 0.0)]
    for start, end, power_w in heard:
        if start < symbols and end > body_start:
            changes += (max(start, body_start), power_w), (min(end, symbols), -power_w)
    changes.sort()
    stretches, start, level_w, mean_w, least_w = [], float(body_start), 0.0, 0.0, 1e300
    for end, step_w in changes:
        if end > start:
            share, power_w = (end - start) / body, max(level_w, 0.0)
            stretches.append((share, power_w))
            mean_w, least_w = mean_w + share * power_w, min(least_w, power_w)
        start, level_w = end, level_w + step_w

    pilots = body / PILOT_SPACING
    known = body_start + pilots
    known_w = (body_start * head_w + pilots * mean_w) / known
    # The curves already hold what steady interference does to the estimates.
    floor_w = noise_w + _ESTIMATION * max(known_w - least_w, 0.0) / known
    exponent, ceiling = _HARM[rate]
    clipped_w, spared = ceiling * signal_w / RATES[rate].required_sinr, 0.0
    for share, power_w in stretches:
        spared += share / (1 + math.pow((floor_w + power_w) / clipped_w, exponent))
    steady_w = clipped_w * math.pow(max(1 / spared - 1, 1e-12), 1 / exponent)
    return 1.0 - found * (1.0 - body_curve(symbols, rate)(signal_w / steady_w))
