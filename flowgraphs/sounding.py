"""Sounding pilots and price tones: the symbols to send, and the power that arrived."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from flowgraphs.arrays import SampleHistory, Samples, mean_power
from flowgraphs.pulse import FIRST_PEAK
from sdrbed_core.phy.pulse_shape import MEAN_POWER
from sdrbed_core.phy.timing import MAX_CARRIER_OFFSET, PILOT_STRIDE, PILOT_SYMBOLS, SLACK_SYMBOLS

_WINDOW_START = FIRST_PEAK + 2 * SLACK_SYMBOLS
_PILOT_DIMENSIONS = 17


def pilot_symbols() -> Samples:
    """A plain carrier, which measures the same whenever within the slack it arrives."""
    return np.ones(PILOT_SYMBOLS + 2 * SLACK_SYMBOLS, np.complex64)


def tone_symbols(count: int, random: np.random.Generator) -> Samples:
    return np.exp(2j * np.pi * random.random(count + 2 * SLACK_SYMBOLS)).astype(np.complex64)


@cache
def _pilot_basis() -> Samples:
    """Spans every carrier within the largest offset, and so only a third of the noise."""
    lags = np.subtract.outer(np.arange(PILOT_SYMBOLS), np.arange(PILOT_SYMBOLS))
    vectors = np.linalg.eigh(np.sinc(2 * MAX_CARRIER_OFFSET * lags))[1]
    return np.asarray(vectors[:, -_PILOT_DIMENSIONS:], np.complex64)


def pilot_powers(
    filtered: SampleHistory, start: int, count: int, noise_w: float
) -> NDArray[np.float64]:
    """Of `count` pilots in a row from `start`. Unbiased, so a weak one can be negative."""
    rows = filtered.read(start, start + count * PILOT_STRIDE).reshape(count, PILOT_STRIDE)
    symbols = rows[:, _WINDOW_START : _WINDOW_START + 2 * PILOT_SYMBOLS : 2]
    parts = (np.ascontiguousarray(symbols) @ _pilot_basis()).view(np.float32)
    energy = np.einsum("ij,ij->i", parts, parts, dtype=np.float64)
    return np.asarray((energy - _PILOT_DIMENSIONS * noise_w) / PILOT_SYMBOLS)


def window_power(filtered: SampleHistory, start: int, symbols: int) -> float:
    """The mean power, noise included, of the bursts that began at `start`, inside their slack."""
    first = start + _WINDOW_START
    return mean_power(filtered.read(first, first + 2 * symbols)[::2].copy())


def tone_power(filtered: SampleHistory, start: int, symbols: int, noise_w: float) -> float:
    """The sum of the tones' powers, however their symbols are timed. Unbiased, as pilots' are."""
    first = start + _WINDOW_START
    return (mean_power(filtered.read(first, first + 2 * symbols)) - noise_w) / MEAN_POWER
