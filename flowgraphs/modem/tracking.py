"""What changes during a frame: the carrier's phase, the gain, and the sample clock."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from flowgraphs.arrays import Samples, mean_power
from sdrbed_core.phy import RATES
from sdrbed_core.phy.layout import BODY_START, PILOT_SPACING, PREAMBLE_SYMBOLS

AMPLE_SINRS = tuple(max(200.0, 10 * rate.required_sinr) for rate in RATES)
"""By rate. No frames are lost at this SINR, so distortion that leaves it is not worth mending."""
OFFSET_BIN = 1 / (2 * PREAMBLE_SYMBOLS)
"""The step of the preamble's search for the carrier offset, and the most that it is wrong by."""
_HEAD_BLOCKS = BODY_START // PILOT_SPACING
_STRETCH = 2 * PILOT_SPACING
_COST_OF_TERM = 2.0
_COST_OF_TRACKING = 4.0
"""In units of the noise: what a term must explain to be used, and all of them together besides."""
_WINDOW = 512
_TAPER = np.hanning(_WINDOW).astype(np.float32)
_DRIFT_EVIDENCE = 4.0
"""Standard errors."""


def peak_offset(before: float, peak: float, after: float) -> float:
    """Where a parabola through three values peaks, from the middle one."""
    curvature = 2 * peak - before - after
    return max(-1.0, min(1.0, 0.5 * (after - before) / curvature)) if curvature > 0 else 0.0


def _phasors(turns: NDArray[np.float64]) -> Samples:
    """exp(2 pi i turns). Single-precision sines are several times faster than that."""
    angles = (turns - np.rint(turns)).astype(np.float32) * np.float32(2 * np.pi)
    phasors = np.empty(len(turns), np.complex64)
    phasors.real, phasors.imag = np.cos(angles), np.sin(angles)
    return phasors


def derotation(offset: float, count: int) -> Samples:
    """exp(-2 pi i offset n)."""
    return _phasors(np.arange(count) * -offset)


@dataclass(slots=True)
class Track:
    offset: float
    """The carrier's, over the whole frame, as a share of the symbol rate."""
    gains: Samples
    """With the offset taken out: one for the frame, or one for each block of `PILOT_SPACING`."""
    head: Samples
    """With the offset taken out."""
    signal: float
    error: float
    """The mean power by which the known symbols miss."""


@lru_cache(maxsize=128)
def _known_places(pilots: int) -> NDArray[np.float64]:
    body = BODY_START + PILOT_SPACING // 2 + PILOT_SPACING * np.arange(pilots)
    return np.concatenate([np.arange(BODY_START), body], dtype=float)


@lru_cache(maxsize=128)
def _stretches(pilots: int) -> NDArray[np.intp]:
    """Where each stretch of the frame starts among its known symbols."""
    return np.searchsorted(
        _known_places(pilots), np.arange(0, BODY_START + PILOT_SPACING * (pilots - 1) + 1, _STRETCH)
    )


def _residual_offset(known: Samples) -> float:
    """It is small, so the known symbols can first be added up in stretches."""
    sums = np.add.reduceat(known, _stretches(len(known) - BODY_START))
    size = 4 << len(sums).bit_length()
    span = int(size * _STRETCH * OFFSET_BIN)
    spectrum = np.abs(np.fft.fft(sums, size))
    near = np.concatenate([spectrum[-span:], spectrum[: span + 1]])
    peak = int(near[1:-1].argmax()) + 1
    fraction = peak_offset(*near[peak - 1 : peak + 2].tolist())
    return (peak - span + fraction) / (size * _STRETCH)


def _smoothed(blocks: Samples, least_noise: float) -> tuple[Samples, int] | None:
    """The slowest terms of a cosine series, as many as stand out of the noise, and their count."""
    count = len(blocks)
    spectrum = np.fft.fft(np.concatenate([blocks, blocks[::-1]]))
    powers = np.abs(spectrum[1:count]) ** 2 / (2 * count)
    fast = powers[count // 2 :]
    noise = max(float(fast.sum()) / len(fast), least_noise)
    worth = np.cumsum(powers[: count // 2] - _COST_OF_TERM * noise)
    terms = int(worth.argmax()) + 1
    if not worth[terms - 1] > _COST_OF_TRACKING * noise:
        return None
    spectrum[terms + 1 : -terms] = 0
    return np.fft.ifft(spectrum)[:count].astype(np.complex64), terms


def track(head: Samples, pilots: Samples, offset: float, rate: int) -> Track:
    """From the undone head, with `offset` taken out, and the undone pilots, with it left in."""
    places = _known_places(len(pilots))
    known = np.concatenate([head, pilots * _phasors(places[BODY_START:] * -offset)])
    residual = _residual_offset(known)
    known *= _phasors(places * -residual)
    gains = known.sum(keepdims=True) / np.float32(len(known))
    # Gain, phase, timing and offset each took half a symbol's worth of the noise.
    signal, error = (
        abs(gains.item()) ** 2,
        mean_power(known - gains) * len(known) / (len(known) - 2),
    )
    head, pilots = known[:BODY_START], known[BODY_START:]
    if not signal > AMPLE_SINRS[rate] * error:
        rows = head.reshape(_HEAD_BLOCKS, -1)
        means = rows.sum(1) / np.float32(PILOT_SPACING)
        scatter = mean_power((rows - means[:, None]).ravel()) * PILOT_SPACING / (PILOT_SPACING - 1)
        smoothed = _smoothed(np.concatenate([means, pilots]), scatter)
        if smoothed is not None:
            gains, terms = smoothed
            missed = mean_power(pilots - gains[_HEAD_BLOCKS:]) / (1 - terms / len(gains))
            error = (scatter * BODY_START + missed * len(pilots)) / len(known)
            signal = max(mean_power(gains) - missed * terms / len(gains), mean_power(gains) / 2)
    return Track(offset + residual, gains, head, signal, error)


def clock_drift(samples: Samples) -> float:
    """By how many samples the symbols fall behind with each sample. Zero if that is in doubt.

    The two edges of the signal's band carry the same symbols, and the phase between them is the
    timing (Godard's method). It needs no known symbols, and a steady echo does not disturb it.
    """
    count = len(samples) // _WINDOW
    windows = samples[: count * _WINDOW].reshape(count, _WINDOW)
    spectra = np.fft.fft(windows * _TAPER)
    edge = _WINDOW // 8
    lines = (spectra[:, edge : 3 * edge] * spectra[:, 5 * edge : 7 * edge].conj()).sum(1)
    size = 16 << count.bit_length()
    turns = float(np.fft.fftfreq(size)[np.abs(np.fft.fft(lines, size)).argmax()])
    times = np.arange(count) - (count - 1) / 2
    lines *= np.exp(-2j * np.pi * turns * times)
    across = (lines * len(lines) / (lines.sum() or 1.0)).imag / (2 * np.pi)
    slope = float(across @ times / (times @ times))
    variance = float(np.sum((across - slope * times) ** 2) / (count - 2) / (times @ times))
    turns += slope
    return -2 * turns / _WINDOW if turns**2 > _DRIFT_EVIDENCE**2 * variance else 0.0
