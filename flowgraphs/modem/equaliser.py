"""From filtered samples, two to a symbol, to symbols: linear filters of least mean square error.

The taps leave the carrier offset on the symbols, but make up for what it costs in the matched
filter, which is centred on the channel and not on the frame.
"""

import math
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from flowgraphs.arrays import Samples
from flowgraphs.pulse import pulse
from sdrbed_core.phy.layout import PILOT_SPACING
from sdrbed_core.phy.pulse_shape import filtered_pulse
from sdrbed_core.phy.timing import MAX_CARRIER_OFFSET

FLAT_REACH = 5
"""Samples to either side of a symbol that the taps for a single path use."""
ECHO_REACH = 32
"""The same, for several paths."""
_SHORT_REACH = 10
_INTERPOLATOR_REACH = 4
TIMING_STEPS = 32
"""To a sample."""
_OFFSET_STEP = 0.01
_OFFSET_STEPS = round(MAX_CARRIER_OFFSET / _OFFSET_STEP) + 1
_FLAT_NOISE = 0.03
"""The single path's taps are designed for this noise, and hardly depend on it."""


@cache
def _noise_covariance(reach: int) -> NDArray[np.float64]:
    taps = np.arange(2.0 * reach + 1)
    return filtered_pulse(np.subtract.outer(taps, taps)) + 1e-3 * np.eye(len(taps))


@cache
def _lags(reach: int, span: int) -> NDArray[np.intp]:
    """For each tap and each symbol within `span` samples of any, the samples between the two."""
    others = (reach + span) // 2 + 1
    return np.add.outer(np.arange(-reach, reach + 1), 2 * np.arange(-others, others + 1))


def _design(
    response: NDArray[np.complex128], step: int, centres: NDArray[np.intp], reach: int, noise: float
) -> tuple[Samples, float]:
    """A row of taps, of unit gain, for a symbol that peaks at each of `centres` in `response`.

    The response to one symbol has `step` values to a sample. Also gives the first row's SINR.
    """
    lags = _lags(reach, len(response) // (2 * step))
    padded = np.concatenate([[0], response, [0]])
    heard = padded.take(np.add.outer(centres + 1, step * lags), mode="clip")
    covariance = heard @ heard.conj().swapaxes(1, 2) + noise * _noise_covariance(reach)
    wanted = heard[:, :, lags.shape[1] // 2, None]
    taps = np.linalg.solve(covariance, wanted).conj()
    gains = (taps * wanted).sum(1).real
    return np.asarray(taps[:, :, 0] / gains, np.complex64), gains.item(0) / (1 - gains.item(0))


@cache
def _flat_table(steps: int) -> Samples:
    if steps < 0:
        return _flat_table(-steps).conj()
    shape = pulse(TIMING_STEPS)
    symbols = (np.arange(len(shape)) - len(shape) // 2) / (2 * TIMING_STEPS)
    response = np.convolve(shape * np.exp(2j * np.pi * steps * _OFFSET_STEP * symbols), shape)
    centres = len(response) // 2 - np.arange(-TIMING_STEPS, TIMING_STEPS + 1)
    return _design(response, TIMING_STEPS, centres, FLAT_REACH, _FLAT_NOISE)[0]


def flat_taps(offset: float) -> Samples:
    """For one path: a row for each delay from one sample early to one late."""
    return _flat_table(max(-_OFFSET_STEPS, min(_OFFSET_STEPS, round(offset / _OFFSET_STEP))))


def prepare_taps() -> None:
    for steps in range(-_OFFSET_STEPS, _OFFSET_STEPS + 1):
        _flat_table(steps)


def echo_taps(
    response: NDArray[np.complex128], centre: int, noise: float, enough: float
) -> Samples:
    """For any channel, from its response to one symbol, sample by sample.

    Few taps cost much less, and serve if they reach an SINR of `enough`.
    """
    taps, sinr = _design(response, 1, np.array([centre]), _SHORT_REACH, noise)
    if sinr < enough:
        taps = _design(response, 1, np.array([centre]), ECHO_REACH, noise)[0]
    return taps.ravel()


@cache
def _band(taps: int) -> NDArray[np.intp]:
    """Indices that lay taps out as a matrix which makes a block of symbols. The last is a zero."""
    places = np.subtract.outer(
        np.arange(2 * PILOT_SPACING + taps - 2), 2 * np.arange(PILOT_SPACING)
    )
    return np.where((places >= 0) & (places < taps), places, taps)


def retimed(taps: Samples, slip: float) -> Samples:
    """A row of taps for each of several equal parts of a frame whose end is `slip` samples late."""
    parts, reach = math.ceil(abs(slip) * TIMING_STEPS), _INTERPOLATOR_REACH + math.ceil(abs(slip))
    delays = (np.arange(parts) + 0.5) * (slip / parts)
    lags = np.arange(-reach, reach + 1) - delays[:, None]
    window = np.cos(np.pi / 2 * np.minimum(np.abs(lags) / (_INTERPOLATOR_REACH + 1), 1)) ** 2
    padded = np.concatenate([np.zeros(2 * reach), taps, np.zeros(2 * reach)])
    shifted = sliding_window_view(padded, len(taps) + 2 * reach)[::-1]
    return np.asarray(np.sinc(lags) * window @ shifted, np.complex64)


def equalise(samples: Samples, taps: Samples, symbols: int) -> Samples:
    """A row for each block of `PILOT_SPACING` symbols. Samples past the end count as silence.

    The first symbol peaks under the middle tap when the taps lie on the first samples. Several rows
    of taps each serve an equal part of the symbols.
    """
    padded = np.zeros((*taps.shape[:-1], taps.shape[-1] + 1), np.complex64)
    padded[..., :-1] = taps
    matrices = padded.take(_band(taps.shape[-1]), axis=-1)
    parts, width = taps.size // taps.shape[-1], matrices.shape[-2]
    blocks, stride = -(-symbols // PILOT_SPACING), 2 * PILOT_SPACING
    each = -(-blocks // parts)
    missing = (parts * each - 1) * stride + width - len(samples)
    if missing > 0:
        samples = np.concatenate([samples, np.zeros(missing, np.complex64)])
    size = samples.itemsize
    steps = each * stride * size, stride * size, size
    rows: Samples = np.ndarray((parts, each, width), samples.dtype, samples.data, 0, steps)
    return np.asarray(rows.copy() @ matrices).reshape(-1, PILOT_SPACING)[:blocks]
