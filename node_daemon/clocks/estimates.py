"""A Kalman filter over all nodes' clocks. Beacons show only their differences."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from node_daemon.clocks.reports import Sent, Sighting, Steering
from sdrbed_core.node.network import Network
from sdrbed_core.node.radio import Floats
from sdrbed_core.phy.beacon_plan import BEACON_SYMBOLS, FILTER_SAMPLES
from sdrbed_core.phy.timing import SLACK_SYMBOLS
from sdrbed_core.scenario.sections.radio import DEFAULT_FREQUENCY_HZ

OFFSET, RATE, CARRIER, DELAY = range(4)
"""A node's part of the state, in microseconds and parts per million."""

_CRYSTAL_PPM = 4.0
"""A standard deviation, like those below. Searches reach to four of them."""
_APART_PPM = 1.0
"""One crystal sets carrier and sample rate, but a synthesiser's steps may part them."""
_WANDER = 0.05
"""Of a crystal, in ppm after a second."""
_OWN_WANDER = 0.1
"""The share of that by which rate and carrier each move alone."""
_TIMING_FLOOR = 0.05
"""In symbols. It stands for echoes and the paths' lengths."""
_CARRIER_FLOOR_PPM = 0.005
_SEARCH_DEVIATIONS = 4.0
_OUTLIER_DEVIATIONS = 6.0


class Heard(NamedTuple):
    """One beacon, as both ends tell it."""

    time: float
    """Its turn, in the run's time."""
    listener: int
    sent: Sent
    sighting: Sighting


class Window(NamedTuple):
    """Where a beacon should come, by the listener's own clock and carrier."""

    time: float
    reach: float
    carrier_hz: float
    span_hz: float


class ClockEstimates:
    """Each node's clock and carrier less the run's, and its filters' delay."""

    def __init__(self, network: Network, time: float, uncertainty: float) -> None:
        self.time = time
        self._nodes = nodes = len(network.nodes)
        self._symbol_us = 2e6 / network.bandwidth
        self.hz_per_ppm = (network.frequency or DEFAULT_FREQUENCY_HZ) / 1e6
        self._mean: Floats = np.zeros(4 * nodes)
        self._covariance: Floats = np.zeros((4 * nodes, 4 * nodes))
        self._wander = np.ones(nodes)
        for node in range(nodes):
            self.forget(node, uncertainty)
        # Where beacons cannot tell two radios' delays apart, they are taken to be alike.
        spread = FILTER_SAMPLES / 8 * self._symbol_us / 2
        self._covariance[DELAY::4, DELAY::4] = spread**2 * (1 + np.eye(nodes))

    def forget(self, node: int, uncertainty: float) -> None:
        """The node's clock is now within `uncertainty` of where it was thought to be."""
        crystal, apart = _CRYSTAL_PPM**2, _APART_PPM**2
        offset = (uncertainty * 1e6 / 2) ** 2
        self._know(node, [[offset, 0, 0], [0, crystal + apart, crystal], [0, crystal, crystal]])

    def assume(self, node: int, steering: Steering) -> None:
        """Take the word of a node that is in step."""
        self._mean[4 * node : 4 * node + DELAY] = self._state(steering)
        self._know(node, np.diag([self._symbol_us / 4, 4 * _WANDER, 4 * _WANDER]) ** 2)

    def fix_delays(self, delays: Sequence[float]) -> None:
        """All nodes must hold to the same, as other figures may explain the beacons as well."""
        places = slice(DELAY, None, 4)
        covariance = self._covariance
        known = np.linalg.pinv(covariance[places, places], hermitian=True)
        covariance -= covariance[:, places] @ known @ covariance[places]
        covariance[places], covariance[:, places] = 0.0, 0.0
        self._mean[places] = np.multiply(delays, 1e6)

    def lock(self, node: int) -> None:
        """A node on a reference hardly wanders."""
        self._wander[node] = 0.02

    def advance(self, time: float) -> None:
        if (step := time - self.time) <= 0.0:
            return
        self.time, covariance = time, self._covariance
        self._mean[OFFSET::4] += step * self._mean[RATE::4]
        covariance[OFFSET::4] += step * covariance[RATE::4]
        covariance[:, OFFSET::4] += step * covariance[:, RATE::4]
        own, half = step * (1 + _OWN_WANDER**2), step**2 / 2
        noise = [[step**2 * own / 3, half, half], [half, own, step], [half, step, own]]
        nodes = np.arange(self._nodes)
        blocks = covariance.reshape(self._nodes, 4, self._nodes, 4)
        blocks[nodes, :DELAY, nodes, :DELAY] += np.multiply.outer(
            (_WANDER * self._wander) ** 2, noise
        )

    def take(self, beacons: Sequence[Heard]) -> list[Heard]:
        """Returns those that were believed."""
        if not beacons:
            return []
        rows = np.zeros((len(beacons), 2, len(self._mean)))
        values, variances = np.empty((2, len(beacons), 2))
        for place, (time, listener, sent, sighting) in enumerate(beacons):
            rows[place] = self._rows(sighting.sender, listener, time)
            shift_ppm = (sighting.carrier_hz - sent.shift_hz) / self.hz_per_ppm
            values[place] = (sighting.time - sent.time) * 1e6, shift_ppm
            variances[place] = self._noise(sighting.snr) + self._unseen(time)
        spread = np.sqrt(((rows @ self._covariance) * rows).sum(2) + variances)
        slack = SLACK_SYMBOLS * self._symbol_us, self._symbol_ppm / BEACON_SYMBOLS
        missed = np.abs(values - rows @ self._mean) > _OUTLIER_DEVIATIONS * spread + slack
        kept = ~missed.any(axis=1)
        self._update(rows[kept].reshape(-1, rows.shape[2]), values[kept], variances[kept])
        return [each for each, believed in zip(beacons, kept, strict=True) if believed]

    def tie(self, one: int, other: int, part: int, difference: float, deviation: float) -> None:
        """Take in that a part of one node's state exceeds the other's by so much."""
        row = self._difference(one, other, part)
        self._update(row[None], np.array([difference]), np.array([deviation**2]))

    def apart(self, one: int, other: int, part: int, ahead: float = 0.0) -> tuple[float, float]:
        """By how much a part of one node's state exceeds the other's, and the standard error."""
        row = self._difference(one, other, part) + ahead * self._difference(one, other, RATE)
        return float(row @ self._mean), math.sqrt(max(row @ self._covariance @ row, 0.0))

    def window(self, sender: int, listener: int, time: float, sent: Sent) -> Window:
        rows = self._rows(sender, listener, time)
        variances = ((rows @ self._covariance) * rows).sum(1) + self._unseen(time)
        late_us, shift_ppm = (rows @ self._mean).tolist()
        reach_us, span_ppm = (_SEARCH_DEVIATIONS * np.sqrt(np.maximum(variances, 0.0))).tolist()
        return Window(
            sent.time + late_us / 1e6,
            (reach_us + 2 * SLACK_SYMBOLS * self._symbol_us) / 1e6,
            sent.shift_hz + shift_ppm * self.hz_per_ppm,
            span_ppm * self.hz_per_ppm,
        )

    def steering(self, node: int) -> Steering:
        offset, rate, carrier, delay = self._mean[4 * node : 4 * node + 4].tolist()
        offset -= rate * self.time
        return Steering(offset / 1e6, rate / 1e6, carrier * self.hz_per_ppm, delay / 1e6)

    def centre_on(self, nodes: Sequence[int], group: Sequence[int]) -> None:
        """Let the run's time, for a group, be the mean of these nodes' clocks."""
        states = self._mean.reshape(-1, 4)
        states[list(group), :DELAY] -= states[list(nodes), :DELAY].mean(axis=0)

    def follow(self, leader: int, steering: Steering, group: Sequence[int]) -> None:
        """Let the run's time, for a group, be what this node takes it to be."""
        states, group = self._mean.reshape(-1, 4), list(group)
        states[group, :DELAY] += self._state(steering) - states[leader, :DELAY]
        # What no beacon can show would otherwise grow without end, and swamp the rest.
        blocks = self._covariance.reshape(self._nodes, 4, self._nodes, 4)
        blocks[group, :DELAY] -= blocks[leader, :DELAY].copy()
        blocks[:, :, group, :DELAY] -= blocks[:, :, leader, None, :DELAY].copy()

    @property
    def _symbol_ppm(self) -> float:
        return 1e6 / self._symbol_us / self.hz_per_ppm

    def _state(self, steering: Steering) -> Floats:
        offset = steering.own(self.time) - self.time
        return np.array([offset * 1e6, steering.rate * 1e6, steering.carrier_hz / self.hz_per_ppm])

    def _know(self, node: int, covariance: Floats | list[list[float]]) -> None:
        part = slice(4 * node, 4 * node + DELAY)
        self._covariance[part], self._covariance[:, part] = 0.0, 0.0
        self._covariance[part, part] = covariance

    def _difference(self, one: int, other: int, part: int) -> Floats:
        row = np.zeros(len(self._mean))
        row[4 * one + part] += 1.0
        row[4 * other + part] -= 1.0
        return row

    def _rows(self, sender: int, listener: int, time: float) -> Floats:
        """What the state makes of a beacon's lateness, and of its carrier."""
        rows = np.zeros((2, len(self._mean)))
        for node, sign in (listener, 1.0), (sender, -1.0):
            rows[0, 4 * node + OFFSET] += sign
            rows[0, 4 * node + RATE] += sign * (time - self.time)
            rows[1, 4 * node + CARRIER] -= sign
        rows[0, 4 * sender + DELAY] = 1.0
        return rows

    def _noise(self, snr: float) -> Floats:
        """The variances of a sighting's time and carrier: their Cramér-Rao bounds, and floors."""
        energy = snr * BEACON_SYMBOLS
        timing = (0.14 / energy + _TIMING_FLOOR**2) * self._symbol_us**2
        turns = 1.5 / energy / (math.pi * BEACON_SYMBOLS) ** 2
        return np.array([timing, turns * self._symbol_ppm**2 + _CARRIER_FLOOR_PPM**2])

    def _unseen(self, time: float) -> Floats:
        """What two crystals' wander adds to those, between a beacon and the filter's time."""
        gap = abs(time - self.time)
        return np.array([gap**3 / 3 * 2 * _WANDER**2, gap * 2 * _WANDER**2])

    def _update(self, rows: Floats, values: Floats, variances: Floats) -> None:
        if len(rows):
            shared = rows @ self._covariance
            gain = np.linalg.solve(shared @ rows.T + np.diag(variances.ravel()), shared).T
            self._mean += gain @ (values.ravel() - rows @ self._mean)
            covariance = self._covariance - gain @ shared
            self._covariance = (covariance + covariance.T) / 2
