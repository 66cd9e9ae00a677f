"""What each node hears: the bursts through their paths' gain, fade, delay and offset, and noise."""

import heapq
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sdrbed_core.node.radio import Floats
from sdrbed_core.phy.band import Band
from sdrbed_core.randomness import array_stream
from sdrbed_core.scenario import Scenario
from sim_backend.air.hardware import Hardware
from sim_backend.air.noise import Noise, Samples
from sim_backend.air.outside import OutsideSignal
from sim_backend.air.wide_paths import WidePaths
from sim_backend.channel import Channel

DEFAULT_CARRIER_OFFSET_HZ = 250.0
DEFAULT_MAX_DELAY_S = 0.3e-6
_OCCUPIED = 0.36
"""Of a bin, on each side of its centre."""


@dataclass(order=True, slots=True)
class _Burst:
    start: int
    sender: int
    channel: int
    samples: Samples = field(compare=False)


class _Oscillators:
    """Each node's carrier is a little off. A path's offset is its sender's less its receiver's."""

    def __init__(self, turns_per_sample: Floats, phases: Floats) -> None:
        self._rates = turns_per_sample
        self._phases = phases
        self._table: Samples = np.ones((len(phases), 0), np.complex64)

    def at(self, position: int) -> NDArray[np.complex128]:
        return np.asarray(np.exp(2j * np.pi * (self._phases + self._rates * position)))

    def drift(self, count: int) -> Samples:
        """From a phase of zero, indexed [node, sample]."""
        if count > self._table.shape[1]:
            turns = np.outer(self._rates, np.arange(count))
            self._table = np.exp(2j * np.pi * turns).astype(np.complex64)
        return self._table[:, :count]


def delay_taps(fractions: Floats, band: Band, channel: int) -> NDArray[np.complex128]:
    """Least-squares taps, on the last axis, that delay a channel by part of a sample."""
    count = 8 if band.bins == 1 else 4
    lags = np.arange(count) - (count // 2 - 1)
    width = 2 * _OCCUPIED / band.bins
    covariance = np.sinc(width * np.subtract.outer(lags, lags)) + 1e-9 * np.eye(count)
    taps = np.sinc(width * (lags - fractions[..., None])) @ np.linalg.inv(covariance)
    # Shifted to the channel's centre, the taps delay its envelope and leave its carrier alone.
    return np.asarray(taps * np.exp(2j * np.pi * band.offsets[channel] / band.bins * lags))


def through_taps(samples: Samples, taps: NDArray[np.complex128]) -> Samples:
    """A row for each row of `delay_taps`. This is several times cheaper than `WidePaths`."""
    width, count = taps.shape[1], len(samples)
    padded = np.zeros(count + width - 1, np.complex64)
    padded[width // 2 : width // 2 + count] = samples
    shifted = np.empty((width, count), np.complex64)
    for tap in range(width):
        shifted[tap] = padded[width - 1 - tap : width - 1 - tap + count]
    return np.asarray(taps.astype(np.complex64) @ shifted)


class Mixer:
    """Makes the band's samples for every node, block by block from `position` on."""

    def __init__(self, scenario: Scenario, band: Band, position: int) -> None:
        self.position = position
        self._band = band
        self._channel = Channel(scenario)
        self._noises = [
            Noise(band, noise_w, array_stream(scenario.seed, "air noise", name))
            for name, noise_w in zip(scenario.nodes, self._channel.noise_w, strict=True)
        ]
        self._outside = [OutsideSignal(each, scenario, band) for each in self._channel.interferers]
        self._waiting: list[_Burst] = []
        self._on_air: list[tuple[int, slice, Samples]] = []

        section, profile = scenario.radio.flaws(), scenario.channel.delay_profile()
        self._hardware = None if section is None else Hardware(section, scenario, band)
        crystals = None if self._hardware is None else self._hardware.crystals
        self._wide_paths = None
        if self._hardware is not None or profile is not None:
            self._wide_paths = WidePaths(scenario, band, profile, crystals)

        nodes, symbol_rate = len(scenario.nodes), band.bandwidth / 2
        offset, delay = scenario.channel.carrier_offset, scenario.channel.max_delay
        if offset is None:
            offset = 0.0 if crystals else min(DEFAULT_CARRIER_OFFSET_HZ, 0.01 * symbol_rate)
        if delay is None:
            delay = min(DEFAULT_MAX_DELAY_S, 0.1 / symbol_rate)
        random = array_stream(scenario.seed, "air paths")
        rates = (random.random(nodes) - 0.5) * offset / band.sample_rate
        if crystals is not None:
            rates += crystals.carrier_offsets_hz / band.sample_rate
        self._carrier_turns: Floats = rates
        self._carriers = _Oscillators(rates, random.random(nodes))
        self._mixers = _Oscillators(-rates, random.random(nodes))
        delays = np.triu(random.random((nodes, nodes)), 1) * delay * band.sample_rate
        self._delays = delays + delays.T
        self._fractions, whole = np.modf(self._delays)
        self._whole_delays: list[list[int]] = whole.astype(int).tolist()
        self._taps = [delay_taps(self._fractions, band, c) for c in range(len(band.offsets))]

    def position_of(self, node: int) -> int:
        return self.position

    def shift(self, node: int, samples: int) -> None:
        """Where clocks are shared, no node's is ahead of the run's."""

    def rows(self, end: int) -> Iterable[Samples]:
        """What each node hears, from its `position_of`."""
        return self.mix(end)

    def add(self, sender: int, start: int, channel: int, samples: Samples) -> None:
        heapq.heappush(self._waiting, _Burst(start, sender, channel, samples))

    def mute(self, sender: int) -> None:
        self._waiting = sorted(burst for burst in self._waiting if burst.sender != sender)

    def draw_ahead(self, count: int) -> None:
        """Noise is most of a block's cost, and can be drawn while the nodes work on the last."""
        for noise in self._noises:
            noise.draw_ahead(count)

    def mix(self, end: int) -> Samples:
        """Indexed [node, sample]."""
        if self._outside:
            self._channel.advance(self.position / self._band.sample_rate)
        while self._waiting and self._waiting[0].start < end:
            self._propagate(heapq.heappop(self._waiting))
        start, self.position = self.position, end
        block = np.zeros((len(self._noises), end - start), np.complex64)
        for first, receivers, samples in self._on_air:
            low, high = max(first, start), min(first + samples.shape[1], end)
            if low < high:
                part = samples[:, low - first : high - first]
                block[receivers, low - start : high - start] += part
        if self._on_air and end > start:
            block *= self._mixers.drift(end - start)
            block *= self._mixers.at(start).astype(np.complex64)[:, None]
            self._on_air = [each for each in self._on_air if each[0] + each[2].shape[1] > end]
        for signal in self._outside:
            signal.add_to(block, start)
        for noise, row in zip(self._noises, block, strict=True):
            noise.add_to(row)
        if self._hardware is not None:
            self._hardware.receive(block)
        return block

    def _propagate(self, burst: _Burst) -> None:
        """The burst keeps the gains and fades of its start. Its sender does not hear it."""
        sender, time = burst.sender, burst.start / self._band.sample_rate
        self._channel.advance(time)
        gains = self._channel.amplitudes(sender, time)[:, burst.channel]
        gains = gains * self._carriers.at(burst.start)[sender]
        gains[sender] = 0.0
        if self._wide_paths is None:
            sent = burst.samples * self._carriers.drift(len(burst.samples))[sender]
            heard = through_taps(sent, self._taps[burst.channel][sender] * gains[:, None])
        else:
            sent = burst.samples
            if self._hardware is not None:
                sent = self._hardware.send(sender, sent)
            sent = sent * self._carriers.drift(len(sent))[sender]
            delays = self._fractions[sender]
            heard = self._wide_paths.carry(sent, sender, burst.channel, time, gains, delays)
        if any(self._whole_delays[sender]):
            for node, delay in enumerate(self._whole_delays[sender]):
                row = slice(node, node + 1)
                self._on_air.append((burst.start + delay, row, heard[row]))
        else:
            self._on_air.append((burst.start, slice(None), heard))
