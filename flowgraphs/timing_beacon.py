"""A short known burst, and a search for it over a stretch of time and of carrier offsets.

The search is coherent, so it finds a beacon some 9 dB below the noise, and it works on the band's
own samples, so it needs no more of the carrier than a range.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from flowgraphs.arrays import Samples, mean_power
from flowgraphs.carrier import carrier
from flowgraphs.pulse import FIRST_PEAK, pulse
from flowgraphs.transmit import Transmitter
from sdrbed_core.phy.band import Band
from sdrbed_core.phy.beacon_plan import BEACON_SYMBOLS
from sdrbed_core.phy.timing import PULSE_SYMBOLS

_LENGTH = 2 * (BEACON_SYMBOLS + PULSE_SYMBOLS)
_STEP = 1 / (4 * BEACON_SYMBOLS)
"""Turns to a sample between the carriers that are tried. Half a step off loses 0.9 dB."""
_RARITY = 16.0
"""Noise or other signals pass for a beacon in one search of e to this power."""
_BATCH_CELLS = 1 << 17
_FINE = 4096
_PULSE = (pulse(1) / math.sqrt(2)).astype(np.float32)


class Found(NamedTuple):
    start: float
    """In seconds from the first sample that was searched."""
    carrier_hz: float
    """From the channel's centre."""
    snr: float
    """Es/N0 of the strongest path. Echoes count as noise."""
    power_w: float


def search_cells(band: Band, reach_s: float, span_hz: float) -> float:
    """The work of a search to so far either side, as the times and carriers that it tries."""
    carriers = 2 * min(span_hz / band.bandwidth, 0.5) / _STEP + 1
    return carriers * (2 * reach_s * band.bandwidth + _LENGTH)


class TimingBeacon:
    def __init__(self, band: Band, random: np.random.Generator) -> None:
        self._band = band
        self._symbols = (1j ** random.integers(4, size=BEACON_SYMBOLS)).astype(np.complex64)
        spaced = np.zeros(2 * BEACON_SYMBOLS, np.complex64)
        spaced[::2] = self._symbols
        self._known = np.convolve(spaced, _PULSE)

    def burst(self, transmitter: Transmitter, channel: int, power_w: float) -> Samples:
        return transmitter.shape(self._symbols, channel, power_w)

    def find(self, samples: Samples, channel: int, near_hz: float, span_hz: float) -> Found | None:
        """The beacon, if it lies whole among the samples, on a carrier within the span."""
        band = self._band
        lags = len(samples) // band.bins - _LENGTH + 1
        if lags < 3:
            return None
        size = fft.next_fast_len(lags + _LENGTH)
        centre = (band.offsets[channel] + near_hz / band.bandwidth) / band.bins
        spectrum = fft.fft(samples * carrier(-centre, len(samples)), size * band.bins)
        spectrum = np.concatenate([spectrum[: (size + 1) // 2], spectrum[-(size // 2) :]])
        heard = fft.ifft(spectrum) / np.float32(band.bins)
        steps = math.ceil(min(span_hz / band.bandwidth, 0.5) / _STEP - 0.5)
        if (best := self._best_match(heard, lags, steps)) is None:
            return None
        lag, turns = best
        for _ in range(2):  # the carrier is found at the best time, then the time on that carrier
            filtered = _filtered(heard * carrier(-turns, size), lag)
            lag += self._fraction(filtered)
            turns += _tone(self._undone(filtered, 0)) / 2
        undone = self._undone(_filtered(heard * carrier(-turns, size), lag), 0)
        total_w, matched_w = mean_power(undone), float(abs(undone.mean())) ** 2
        # The share of Gaussian symbols' power that matches by chance has a beta distribution.
        chance = (_RARITY + math.log(lags * (2 * steps + 1))) / (BEACON_SYMBOLS - 1)
        if not matched_w > -math.expm1(-chance) * total_w:
            return None
        noise_w = max(total_w - matched_w, 1e-6 * total_w)
        power_w = matched_w - noise_w / BEACON_SYMBOLS
        offset_hz = near_hz + turns * band.bandwidth
        return Found(lag / band.bandwidth, offset_hz, power_w / noise_w, power_w)

    def _best_match(self, heard: Samples, lags: int, steps: int) -> tuple[float, float] | None:
        """Against the power at each lag, so that a strong frame nearby cannot outdo the beacon."""
        size = len(heard)
        energy = np.concatenate([[0.0], np.cumsum(np.abs(heard).astype(float) ** 2)])
        energy = energy[_LENGTH : _LENGTH + lags] - energy[:lags]
        if not 0.0 < energy.max() < math.inf:
            return None
        weights = (np.maximum(energy / energy.max(), 1e-10) ** -0.5).astype(np.float32)
        # A shift by whole bins tries another carrier. Twice the length gives fine enough bins.
        size = size if size * _STEP >= 1 else fft.next_fast_len(math.ceil(1 / _STEP))
        spectrum, known = fft.fft(heard, size), fft.fft(self._known, size).conj()
        stride = max(int(size * _STEP), 1)
        most = math.ceil(steps * _STEP * size / stride)
        shifts = np.arange(-most, most + 1) * stride
        shifted = sliding_window_view(np.concatenate([spectrum, spectrum]), size)
        best = -1.0, 0, 0
        for batch in np.array_split(
            shifts, min(len(shifts) * size // _BATCH_CELLS + 1, len(shifts))
        ):
            match = np.abs(fft.ifft(shifted[batch % size] * known, overwrite_x=True)[:, :lags])
            match *= weights
            row, lag = divmod(int(match.argmax()), lags)
            best = max(best, (match.item(row, lag), lag, batch.item(row)))
        return float(best[1]), best[2] / size

    def _undone(self, filtered: Samples, lag: int) -> Samples:
        first = FIRST_PEAK + lag
        return filtered[first : first + 2 * BEACON_SYMBOLS : 2] * self._symbols.conj()

    def _fraction(self, filtered: Samples) -> float:
        return _vertex(np.abs([self._undone(filtered, lag).sum() for lag in (-1, 0, 1)]))


def _filtered(heard: Samples, lag: float) -> Samples:
    """Through the matched filter, from a time that may lie between two samples."""
    whole = math.floor(lag)
    part = heard.take(np.arange(whole, whole + _LENGTH + 8), mode="wrap")
    turns = np.fft.fftfreq(512) * (lag - whole)
    spectrum = fft.fft(part, 512) * fft.fft(_PULSE, 512) * np.exp(2j * np.pi * turns)
    return np.asarray(fft.ifft(spectrum), np.complex64)


def _tone(undone: Samples) -> float:
    """In turns to a symbol, within the main lobe around zero."""
    reach = _FINE // BEACON_SYMBOLS
    spectrum = np.abs(fft.fft(undone, _FINE).take(range(-reach - 1, reach + 2)))
    peak = int(spectrum[1:-1].argmax()) + 1
    return (peak - reach - 1 + _vertex(spectrum[peak - 1 : peak + 2])) / _FINE


def _vertex(heights: NDArray[Any]) -> float:
    """Of the parabola through three neighbours, from the middle one."""
    before, middle, after = heights.tolist()
    bend = 2 * middle - before - after
    return float(min(max((after - before) / (2 * bend), -1.0), 1.0)) if bend > 0.0 else 0.0
