"""An air on which every node has a clock of its own. Only this module knows the true time."""

import heapq
import math
from dataclasses import dataclass, field

import numpy as np

from flowgraphs.carrier import carrier
from sdrbed_core.node.radio import Floats
from sdrbed_core.phy.band import Band
from sdrbed_core.phy.beacon_plan import FILTER_SAMPLES, LEAST_UNCERTAINTY_S
from sdrbed_core.randomness import array_stream
from sdrbed_core.scenario import Scenario
from sdrbed_core.scenario.sections.radio import DEFAULT_FREQUENCY_HZ
from sim_backend.air.mixer import Mixer, delay_taps, through_taps
from sim_backend.air.noise import Samples

_PERIODS_S = np.geomspace(20.0, 2000.0, 8)
_HARMLESS_SLIP = 0.06
"""Of a channel's samples, from one end of a burst to the other. Less is not worth resampling."""


class FreeClocks:
    """Each node's clock starts a little off, runs at its crystal's rate, and wanders.

    The wander is a sum of sines whose power grows with their period, like a random walk's.
    """

    def __init__(self, scenario: Scenario, errors: Floats) -> None:
        flaws = scenario.radio.flaws()
        assert flaws is not None
        count = len(_PERIODS_S)
        streams = (array_stream(scenario.seed, "free clock", name) for name in scenario.nodes)
        draws = np.array([stream.random(4 + 2 * count) for stream in streams])
        self._errors = errors
        self._starts = (2 * draws[:, 0] - 1) * LEAST_UNCERTAINTY_S
        longest = flaws.filter_delay / scenario.channel.bandwidth
        self.sending_delays, self.receiving_delays = draws[:, 1] * longest, draws[:, 2] * longest
        self.gains = flaws.gain_error ** (2 * draws[:, 3] - 1)
        """Of the receivers, in power."""
        self._speeds = 2 * np.pi / _PERIODS_S * (0.75 + draws[:, 4 : 4 + count] / 2)
        self._phases = 2 * np.pi * draws[:, 4 + count :]
        self._amplitudes = flaws.wander_ppm * 1e-6 * np.sqrt(2 * _PERIODS_S / _PERIODS_S.sum())

    def wander(self, time: float | Floats) -> tuple[Floats, Floats]:
        """By node: the seconds that it has gained by wandering, and the rate at which it gains."""
        angles = self._speeds * np.reshape(time, (-1, 1)) + self._phases
        gained = (np.sin(angles) - np.sin(self._phases)) / self._speeds
        return gained @ self._amplitudes, np.cos(angles) @ self._amplitudes

    def ahead(self, time: float | Floats) -> Floats:
        """By node: its clock less the true time."""
        return np.asarray(self._starts + self._errors * time + self.wander(time)[0])

    def true_time(self, reading: float | Floats) -> Floats:
        """By node: when its clock reads this."""
        return np.asarray(reading - self.ahead(reading - self.ahead(reading)))


@dataclass(order=True, slots=True)
class _Burst:
    time: float
    """The true one, at the antenna."""
    sender: int
    channel: int
    scenario_time: float
    samples: Samples = field(compare=False)


class FreeMixer(Mixer):
    """Each node's samples, and its bursts' positions, are on its own clock.

    A node says by how much it takes that to be ahead of the run's. Its blocks then end where its
    slots do, and its bursts meet the fades of the slots that it meant them for.
    """

    def __init__(self, scenario: Scenario, band: Band, position: int) -> None:
        super().__init__(scenario, band, position)
        assert self._hardware is not None
        nodes, crystals = len(scenario.nodes), self._hardware.crystals
        errors = np.zeros(nodes) if crystals is None else crystals.errors
        self.clocks = FreeClocks(scenario, errors)
        self._frequency = scenario.channel.frequency or DEFAULT_FREQUENCY_HZ
        self._duration = scenario.duration
        self._has_echoes = scenario.channel.delay_profile() is not None
        self._slip = float(np.ptp(errors)) / band.bins
        self._furthest = band.sample_rate * (1 + 2e-3 * scenario.duration)
        self._positions = np.full(nodes, position)
        self._shifts = np.zeros(nodes, int)
        self._coming: list[_Burst] = []
        self._arriving: list[list[tuple[int, Samples]]] = [[] for _ in range(nodes)]

    def position_of(self, node: int) -> int:
        return int(self._positions[node])

    def shift(self, node: int, samples: int) -> None:
        if abs(samples) > self._furthest:
            raise ValueError("no clock is that far off")
        self._shifts[node] = samples

    def add(self, sender: int, start: int, channel: int, samples: Samples) -> None:
        rate, clocks = self._band.sample_rate, self.clocks
        time = clocks.true_time(start / rate)[sender] + clocks.sending_delays[sender]
        meant = (start - self._shifts[sender]) / rate + FILTER_SAMPLES / self._band.bandwidth
        heapq.heappush(self._coming, _Burst(time, sender, channel, meant, samples))

    def mute(self, sender: int) -> None:
        self._coming = sorted(burst for burst in self._coming if burst.sender != sender)

    def rows(self, end: int) -> list[Samples]:
        assert self._hardware is not None
        rate, starts = self._band.sample_rate, self._positions
        ends = self._positions = np.maximum(end + self._shifts, starts)
        if self._outside:
            self._channel.advance(self.position / rate)
        began = self.clocks.true_time(starts / rate)
        latest = (began + (ends - starts) / rate).max()
        while self._coming and self._coming[0].time < latest:
            self._spread(heapq.heappop(self._coming))
        block = np.zeros((len(starts), (ends - starts).max()), np.complex64)
        rows = [row[:count] for row, count in zip(block, ends - starts, strict=True)]
        turns, phases = self._oscillators(began - self.clocks.receiving_delays)
        for node, row in enumerate(rows):
            if self._gather(node, int(starts[node]), row):
                row *= carrier(-turns[node], len(row), -phases[node])
            self._noises[node].add_to(row)
        for signal in self._outside:
            signal.add_to(block, self.position)
        self._hardware.receive(block)
        block *= np.sqrt(self.clocks.gains).astype(np.float32)[:, None]
        self.position = end
        return rows

    def _oscillators(self, time: float | Floats) -> tuple[Floats, Floats]:
        """By node: its carrier's turns to a sample, and its phase in turns."""
        rate, (gained, gaining) = self._band.sample_rate, self.clocks.wander(time)
        turns = self._carrier_turns + gaining * self._frequency / rate
        return turns, self._carrier_turns * rate * time + gained * self._frequency

    def _gather(self, node: int, start: int, row: Samples) -> bool:
        """Adds up what reaches the node in this block. Returns whether there was anything."""
        end, any_came = start + len(row), False
        for first, samples in self._arriving[node]:
            low, high = max(first, start), min(first + len(samples), end)
            if low < high:
                row[low - start : high - start] += samples[low - first : high - first]
                any_came = True
        self._arriving[node] = [
            each for each in self._arriving[node] if each[0] + len(each[1]) > end
        ]
        return any_came

    def _spread(self, burst: _Burst) -> None:
        assert self._hardware is not None and self._wide_paths is not None
        band, sender, time, clocks = self._band, burst.sender, burst.scenario_time, self.clocks
        self._channel.advance(time)
        if time < 0.0:  # fades begin at zero, so the opening has those that the run leaves over
            time = self._duration - time
        gains = self._channel.amplitudes(sender, time)[:, burst.channel].copy()
        gains[sender] = 0.0
        turns, phases = self._oscillators(burst.time)
        sent = self._hardware.send(sender, burst.samples)
        sent *= carrier(turns[sender], len(sent), phases[sender])
        stamps = burst.time + clocks.ahead(burst.time) + clocks.receiving_delays
        firsts, fractions = np.divmod(stamps * band.sample_rate + self._delays[sender], 1.0)
        if self._has_echoes or self._slip * len(sent) > _HARMLESS_SLIP:
            heard = self._wide_paths.carry(sent, sender, burst.channel, time, gains, fractions)
        else:
            heard = through_taps(sent, delay_taps(fractions, band, burst.channel) * gains[:, None])
        for node in np.flatnonzero(gains).tolist():
            self._arriving[node].append((math.floor(firsts[node]), heard[node]))
