"""Mean gains, fades and outside interference over time. Both simulated radios see the same."""

import math
from collections.abc import Container, Iterable

import numpy as np

from sdrbed_core.node.radio import Floats
from sdrbed_core.scenario import Scenario
from sdrbed_core.scenario.events import in_order
from sdrbed_core.scenario.movement import in_space
from sdrbed_core.scenario.propagation import path_gains
from sdrbed_core.scenario.sections.events import EventSection
from sim_backend.fading import Complexes, Fading
from sim_backend.interferers import Interferer
from sim_backend.motion import Motion, Rows


class Channel:
    """Nodes are indexed in the scenario's order. Call `advance` before asking about a time.

    Moving nodes take a step at every whole frame time.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._gains = scenario.mean_gains()
        self._outdated = False
        """Whether nodes have followed their tracks since those were worked out."""
        self.noise_w = scenario.noise_w()
        """Indexed [node, channel]."""
        section = scenario.channel.fading
        self.fading = None if section is None else Fading.of(section, scenario)

        self._scenario = scenario
        self._index = scenario.node_indices()
        self._positions = scenario.positions()
        self.interferers = [Interferer(n, scenario, self._positions) for n in scenario.interferers]
        self._motion = Motion(scenario, self._positions) if scenario.tracks else None
        self._pinned: dict[tuple[int, int], float | list[float] | None] = {}
        self._step = 0
        changes = [e for _, e in in_order(scenario) if e.position is not None or e.gain is not None]
        self._changes = changes[::-1]
        # Multiplying by a broadcast array is several times as slow, and so is adding up a node's
        # pilots unless they lie side by side.
        if changes or self._motion or (self.fading and scenario.family.slots):
            self._gains = self._gains.swapaxes(0, 1).copy().swapaxes(0, 1)

    @property
    def mean_gains(self) -> Floats:
        """Indexed [sender, receiver, channel]."""
        if self._outdated and self._motion is not None:
            self._set(self._motion.blocks())
            self._outdated = False
        return self._gains

    def gains_from(self, sender: int, channel: int) -> Floats:
        """A row of `mean_gains`. In most steps few nodes send, so the other rows can wait."""
        if not self._outdated or self._motion is None or self._pinned:
            return self.mean_gains[sender, :, channel]
        return self._motion.gains_from(sender, self._gains[sender, :, channel])

    def advance(self, time: float) -> bool:
        """Apply the moves and gain changes that are due. Returns whether there were any."""
        changed = self._motion is not None and self._follow_tracks(self._motion, time)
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
        if self._motion is not None and self._step < self._motion.last_step:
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
        gains = self.fading.powers(time).swapaxes(0, 1)  # fades are the same both ways
        gains *= self.mean_gains
        return gains

    def amplitudes(self, sender: int, time: float) -> Complexes:
        """With fading, indexed [receiver, channel]."""
        mean: Complexes = np.sqrt(self.mean_gains[sender]).astype(complex)
        return mean if self.fading is None else mean * self.fading.amplitudes(sender, time)

    def _follow_tracks(self, motion: Motion, time: float) -> bool:
        step = int(time / self._scenario.radio.frame_time + 1e-6)
        if step <= self._step:
            return False
        self._step = step
        if not motion.advance(step):
            return False
        self._outdated = True
        if self._pinned:
            self._unpin(set(motion.moved().nonzero()[0].tolist()))
        for each in self.interferers:
            if (node := motion.interferers.get(each.name)) is not None:
                each.received_w = each.section.power * motion.gains_from(node, each.received_w)
        return True

    def _apply(self, event: EventSection) -> None:
        scenario, positions = self._scenario, self._positions
        if event.sender is not None and event.receiver is not None:
            pair = self._index[event.sender], self._index[event.receiver]
            self._gains[pair] = self._pinned[pair] = event.gain
        elif event.node is not None:
            rows = np.array([self._index[event.node]])
            positions[rows] = in_space(event.position)
            if self._motion is not None:
                self._motion.restart()
                positions = self._motion.positions()
            gains = path_gains(
                scenario.channel, scenario.seed, positions[rows], positions, scenario.nearest_m
            )
            self._unpin(rows.tolist())
            self._set([(rows, gains)])
            for each in self.interferers:
                each.follow(positions)

    def _unpin(self, moved: Container[int]) -> None:
        """A gain that an event set holds until either end moves."""
        for pair in [pair for pair in self._pinned if pair[0] in moved or pair[1] in moved]:
            del self._pinned[pair]

    def _set(self, blocks: Iterable[tuple[Rows, Floats]]) -> None:
        """New gains from and to some nodes."""
        for rows, gains in blocks:
            gains[np.arange(len(rows)), rows] = 0.0
            if len(rows) == len(self._gains):
                self._gains.swapaxes(0, 1)[:] = gains[:, :, None]
            else:
                self._gains[rows] = gains[:, :, None]
                self._gains[:, rows] = gains.T[:, :, None]
        for pair, gain in self._pinned.items():
            self._gains[pair] = gain
