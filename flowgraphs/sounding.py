"""Sounding pilots and price tones: the symbols to send, and the power that arrived."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flowgraphs.arrays import SampleHistory, Samples, mean_power
from flowgraphs.pulse import FIRST_PEAK
from sdrbed_core.node.network import Network
from sdrbed_core.phy import shared_pilots
from sdrbed_core.phy.pulse_shape import MEAN_POWER
from sdrbed_core.phy.timing import (
    MAX_CARRIER_OFFSET,
    PILOT_STRIDE,
    PILOT_SYMBOLS,
    SLACK_SYMBOLS,
    pilot_offset,
    pilot_turns,
)

_WINDOW_START = FIRST_PEAK + 2 * SLACK_SYMBOLS
_PILOT_DIMENSIONS = 17
_MOST_TURN, _MEAN_LOSS, _LOSS_AT_PEAKS = 1.4, 2.75, 4.5
"""The pulse's own: its turn is about 1.1 times the offset, and its loss goes with the square."""
_READINGS = range(0, PILOT_SYMBOLS, 4)
"""The symbols at which a shared pilot's filter is read."""


class Pilot(NamedTuple):
    sender: str
    start: int
    """From the start of its slot."""
    symbols: Samples


def pilot_round(network: Network) -> list[list[Pilot]]:
    """The pilots on each channel, for each slot of a round. The first begins at slot 0."""
    assert network.slots is not None
    sounders, offset = network.slots.sounders, pilot_offset(network)
    return [
        [
            Pilot(sounders[row], start, pilot_symbols(place, len(rows), offset))
            for start, rows in turns
            for place, row in enumerate(rows)
        ]
        for turns in pilot_turns(network)
    ]


def pilot_symbols(place: int = 0, count: int = 1, offset: float = 0.0) -> Samples:
    """A plain carrier, which measures the same whenever within the slack it arrives.

    It is the one at `place` among `count` that share a turn, on carriers up to `offset` apart.
    """
    length = PILOT_SYMBOLS + shared_pilots.filter_symbols(count, offset) - 1 + 2 * SLACK_SYMBOLS
    frequency = shared_pilots.frequencies(count, offset)[place] if count > 1 else 0.0
    return np.exp(2j * np.pi * frequency * np.arange(length)).astype(np.complex64)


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


@cache
def _shared_filters(count: int, offset: float) -> tuple[Samples, NDArray[np.intp], float]:
    """Indexed [symbol, pilot]; the samples of each reading; and the share of noise that passes."""
    length = shared_pilots.filter_symbols(count, offset)
    times = np.arange(length) - (length - 1) / 2
    taps = np.sinc(shared_pilots.spacing(count) * times)
    taps *= np.kaiser(length, shared_pilots.KAISER_BETA)
    taps /= taps.sum()
    carriers = np.exp(-2j * np.pi * np.outer(times, shared_pilots.frequencies(count, offset)))
    places = 2 * np.add.outer(_READINGS, np.arange(length))
    return (taps[:, None] * carriers).astype(np.complex64), places, float(taps @ taps)


def shared_pilot_powers(
    filtered: SampleHistory, start: int, count: int, noise_w: float, offset: float
) -> NDArray[np.float64]:
    """Of the `count` pilots that share the turn at `start`. Unbiased too."""
    filters, places, noise_share = _shared_filters(count, offset)
    first = start + _WINDOW_START
    readings = filtered.read(first, first + places.item(-1) + 1).take(places) @ filters
    energy = np.square(abs(readings), dtype=np.float64).sum(0)
    return np.asarray(energy / len(readings) - noise_share * noise_w)


def _filter_loss(samples: Samples, offset: float, steepness: float) -> float:
    """Signals off the channel's centre lose to the matched filter, and turn as they go.

    Noise seems to turn a little too, so no more is allowed for than the largest `offset` explains.
    """
    turn = np.vdot(samples[:-1], samples[1:]).imag / (np.vdot(samples, samples).real or 1.0)
    return 1 + steepness * min(abs(float(turn)), _MOST_TURN * offset) ** 2


def window_power(filtered: SampleHistory, start: int, symbols: int, offset: float) -> float:
    """The mean power, noise included, of the bursts that began at `start`, inside their slack."""
    samples = filtered.read(start + _WINDOW_START, start + _WINDOW_START + 2 * symbols)
    return mean_power(samples[::2].copy()) * _filter_loss(samples, offset, _LOSS_AT_PEAKS)


def tone_power(
    filtered: SampleHistory, start: int, symbols: int, noise_w: float, offset: float
) -> float:
    """The sum of the tones' powers, however their symbols are timed. Unbiased, as pilots' are."""
    samples = filtered.read(start + _WINDOW_START, start + _WINDOW_START + 2 * symbols)
    return (mean_power(samples) * _filter_loss(samples, offset, _MEAN_LOSS) - noise_w) / MEAN_POWER
