"""Mean gains, fades and outside interference over time. Both simulated radios see the same."""

import math

import numpy as np

from sdrbed_core.node.radio import Floats
from sdrbed_core.scenario import Scenario
from sdrbed_core.scenario.events import in_order
from sdrbed_core.scenario.model import NEAREST_M
from sdrbed_core.scenario.movement import in_space
from sdrbed_core.scenario.propagation import path_gains
from sdrbed_core.scenario.sections.events import EventSection
from sim_backend.fading import Complexes, Fading
from sim_backend.interferers import Interferer

_ROWS_AT_ONCE = 512
"""Working out gains takes many times their own memory."""


class Channel:
    """Nodes are indexed in the scenario's order. Call `advance` before asking about a time.

    Moving nodes take a step at every whole frame time.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.mean_gains = scenario.mean_gains()
        """Indexed [sender, receiver, channel]."""
        self.noise_w = scenario.noise_w()
        """Indexed [node, channel]."""
        section = scenario.channel.fading
        self.fading = None if section is None else Fading(section, scenario)

        self._scenario = scenario
        self._index = scenario.node_indices()
        self._positions = scenario.positions()
        self.interferers = [Interferer(n, scenario, self._positions) for n in scenario.interferers]
        self._tracks = {self._index[name]: track for name, track in scenario.tracks.items()}
        self._moving_until = max((track.times[-1] for track in self._tracks.values()), default=0.0)
        self._step = 0
        changes = [e for _, e in in_order(scenario) if e.position is not None or e.gain is not None]
        self._changes = changes[::-1]
        # Multiplying by a broadcast array is several times as slow.
        if changes or self._tracks or (self.fading and scenario.family.slots):
            self.mean_gains = self.mean_gains.copy()

    def advance(self, time: float) -> bool:
        """Apply the moves and gain changes that are due. Returns whether there were any."""
        changed = bool(self._tracks) and self._follow_tracks(time)
        while self._changes and self._changes[-1].at <= time:
            self._apply(self._changes.pop())
            changed = True
        return changed

    def next_change(self, time: float) -> float:
        """The first time after this one at which `advance` or `outside_w` may differ."""
        times = [each.next_switch(time) for each in self.interferers]
        if self._changes:
            times.append(self._changes[-1].at)
        frame_time = self._scenario.radio.frame_time
        if self._step * frame_time < self._moving_until:
            times.append((self._step + 1 - 5e-7) * frame_time)  # ahead of frames that start then
        return min(times, default=math.inf)

    def outside_w(self, start: float, end: float) -> Floats:
        """From the interferers that are on at any moment of a span, indexed [node, channel]."""
        powers = np.zeros_like(self.noise_w)
        for each in self.interferers:
            if each.is_on(start, end):
                powers[:, each.channels] += each.received_w[:, None]
        return powers

    def power_gains(self, time: float) -> Floats:
        """With fading, indexed [sender, receiver, channel]."""
        if self.fading is None:
            return self.mean_gains
        gains = self.fading.powers(time)
        gains *= self.mean_gains
        return gains

    def amplitudes(self, sender: int, time: float) -> Complexes:
        """With fading, indexed [receiver, channel]."""
        mean: Complexes = np.sqrt(self.mean_gains[sender]).astype(complex)
        return mean if self.fading is None else mean * self.fading.amplitudes(sender, time)

    def _follow_tracks(self, time: float) -> bool:
        frame_time = self._scenario.radio.frame_time
        step = int(time / frame_time + 1e-6)
        if step <= self._step:
            return False
        self._step = step
        places = {node: track.at(step * frame_time) for node, track in self._tracks.items()}
        moved = {n: place for n, place in places.items() if place != self._positions[n].tolist()}
        if moved:
            self._move(moved, NEAREST_M)
        return bool(moved)

    def _apply(self, event: EventSection) -> None:
        if event.sender is not None and event.receiver is not None:
            self.mean_gains[self._index[event.sender], self._index[event.receiver]] = event.gain
        elif event.node is not None:
            self._move(
                {self._index[event.node]: in_space(event.position)}, self._scenario.nearest_m
            )

    def _move(self, places: dict[int, list[float]], nearest: float) -> None:
        scenario, nodes, positions = self._scenario, list(places), self._positions
        positions[nodes] = list(places.values())
        for first in range(0, len(nodes), _ROWS_AT_ONCE):
            rows = nodes[first : first + _ROWS_AT_ONCE]
            gains = path_gains(scenario.channel, scenario.seed, positions[rows], positions, nearest)
            gains[range(len(rows)), rows] = 0.0
            self.mean_gains[rows] = gains[:, :, None]
            self.mean_gains[:, rows] = gains.T[:, :, None]
        for each in self.interferers:
            each.follow(positions)
