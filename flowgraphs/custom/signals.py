"""Between a user's flowgraph and the air: a burst's power and padding, and a receiver's level."""

import math
from collections import deque

import numpy as np

from flowgraphs.arrays import Samples
from sdrbed_core.phy.flowgraph_profile import Wiring
from sdrbed_core.phy.layout import PULSE_SYMBOLS

NOISE_PER_SAMPLE = 2.0
"""Over a scenario's `noise`, which is the power in half of a channel's bandwidth."""
_FILLER_SAMPLES = 1 << 15
_SPECTRUM_BINS = 128
_DITHER = 4
_CELL = 64
_AHEAD = 2
"""Cells by which the gain is set before the samples that call for it."""
_TOO_STRONG, _TOO_WEAK = 2.5, 0.25


def complex_noise(random: np.random.Generator, count: int, power: float) -> Samples:
    parts = random.standard_normal(2 * count, np.float32)
    return (parts * np.float32(math.sqrt(power / 2))).view(np.complex64)


def burst_power(burst: Samples) -> float:
    """The mean, leaving out any padding."""
    return float(np.vdot(burst, burst).real) / max(np.count_nonzero(burst), 1)


def spectrum(burst: Samples) -> Samples:
    """The amplitude in each bin of an FFT, with a mean square of one."""
    rows = np.pad(burst, (0, -len(burst) % _SPECTRUM_BINS)).reshape(-1, _SPECTRUM_BINS)
    power = np.mean(np.abs(np.fft.fft(rows * np.hanning(_SPECTRUM_BINS))) ** 2, axis=0)
    return np.asarray(np.sqrt(power / power.mean()), np.complex64)


class Padding:
    """Makes a burst last its frame's time, with noise of the same power and spectrum."""

    def __init__(self, example: Samples, random: np.random.Generator) -> None:
        coarse, self._random = spectrum(example).real, random
        places = np.arange(_FILLER_SAMPLES) * _SPECTRUM_BINS / _FILLER_SAMPLES
        shape = np.interp(places, np.arange(_SPECTRUM_BINS), coarse, period=_SPECTRUM_BINS)
        filler = np.fft.ifft(shape * np.exp(2j * np.pi * random.random(_FILLER_SAMPLES)))
        # Carrier sense would flicker on noise whose power was left to wander.
        window = np.hanning(_CELL)
        power = np.convolve(np.abs(filler) ** 2, window / window.sum(), "same")
        self._filler = (filler / np.sqrt(power)).astype(np.complex64)

    def frame(self, burst: Samples, symbols: int, wiring: Wiring) -> Samples:
        """Of unit power, and without the tails."""
        frame = np.zeros(2 * symbols, np.complex64)
        used = min(len(burst), len(frame))
        frame[:used] = burst[:used] / np.float32(math.sqrt(burst_power(burst)) or 1.0)
        end = len(frame) - wiring.guard * wiring.silent_guard
        if end > used:
            places = np.arange(end - used) + self._random.integers(_FILLER_SAMPLES)
            frame[used:end] = self._filler.take(places, mode="wrap")
        return frame


def with_tails(frame: Samples) -> Samples:
    return np.pad(frame, PULSE_SYMBOLS)


def dithered(burst: Samples, random: np.random.Generator, bins: int = 1) -> Samples:
    """Moved a little within its tails, and turned.

    Or a receiver's loops would meet each frame of a train with the same error, and its losses
    would hang on the last digits of `frame_time`.
    """
    shift = int(random.integers(-_DITHER, _DITHER)) * bins
    return np.roll(burst, shift) * np.complex64(np.exp(2j * np.pi * random.random()))


class GainControl:
    """Gives a receiver bursts of about the size that its own transmitter makes.

    With gain control, stronger bursts are turned down in one step just before they begin, and the
    samples come out up to three cells late.
    """

    def __init__(self, wiring: Wiring, noise_w: float) -> None:
        self._automatic = wiring.gain_control
        self._gain = wiring.amplitude / math.sqrt(wiring.level_sinr * noise_w)
        self._floor_w = self._level_w = (wiring.level_sinr + NOISE_PER_SAMPLE) * noise_w
        self._waiting = np.zeros(_AHEAD * _CELL, np.complex64)
        self._powers_w = deque([0.0], maxlen=2 * _AHEAD + 1)
        self._following = 0

    def apply(self, samples: Samples) -> Samples:
        if not self._automatic:
            return samples * np.float32(self._gain)
        samples = np.concatenate([self._waiting, samples])
        cells = samples[: len(samples) // _CELL * _CELL].reshape(-1, _CELL)
        powers_w = np.mean(np.abs(cells[_AHEAD:]) ** 2, axis=1).tolist()
        gains = np.array([self._next_gain(power_w) for power_w in powers_w], np.float32)
        self._waiting = samples[len(gains) * _CELL :]
        return np.asarray(cells[: len(gains)] * gains[:, None]).ravel()

    def _next_gain(self, ahead_w: float) -> float:
        self._powers_w.append(ahead_w)
        peak_w = max(*self._powers_w, self._floor_w)
        if not _TOO_WEAK * self._level_w <= peak_w <= _TOO_STRONG * self._level_w:
            self._following = _AHEAD + 1
        if self._following:
            self._level_w, self._following = peak_w, self._following - 1
        return self._gain * math.sqrt(self._floor_w / self._level_w)
