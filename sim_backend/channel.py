"""Mean gains and fades over time. The packet radio and the IQ air see the same ones."""

import math

import numpy as np
from numpy.typing import NDArray

from sdrbed_core.node.radio import Floats
from sdrbed_core.randomness import array_stream
from sdrbed_core.scenario import Scenario
from sdrbed_core.scenario.events import in_order
from sdrbed_core.scenario.model import path_gains
from sdrbed_core.scenario.sections.channel import FadingSection
from sdrbed_core.scenario.sections.events import EventSection

Complexes = NDArray[np.complex128]
_FADES_PER_DRAW = 2**15


class Fading:
    """Block fading: independent by pair of nodes and by channel, the same in both directions.

    A fade depends on the seed and its block alone, so blocks may be asked for in any order.
    """

    def __init__(self, section: FadingSection, scenario: Scenario) -> None:
        nodes = len(scenario.nodes)
        self._seed = scenario.seed
        self._block_time = section.coherence_time or scenario.radio.frame_time
        k_factor = section.k_factor or 0.0
        self._steady = math.sqrt(section.mean_power * k_factor / (k_factor + 1))
        self._scattered = math.sqrt(section.mean_power / (k_factor + 1) / 2)
        rows, columns = np.triu_indices(nodes, 1)
        self._pair = np.zeros((nodes, nodes), np.intp)
        self._pair[rows, columns] = self._pair[columns, rows] = np.arange(len(rows))
        blocks = max(1, _FADES_PER_DRAW // (len(rows) * scenario.channel.count))
        self._shape = blocks, len(rows), scenario.channel.count
        self._drawn = -1
        self._amplitudes: Complexes = np.empty(0, complex)
        self._powers: Floats = np.empty(0)

    def amplitudes(self, sender: int, time: float) -> Complexes:
        """Indexed [receiver, channel]."""
        block = self._block(time)
        fades: Complexes = self._amplitudes[block].take(self._pair[sender], axis=0)
        return fades

    def powers(self, time: float, sender: int | slice = slice(None)) -> Floats:
        """Indexed [sender, receiver, channel], or [receiver, channel] for one sender."""
        block = self._block(time)
        fades: Floats = self._powers[block].take(self._pair[sender], axis=0)
        return fades

    def _block(self, time: float) -> int:
        draw, block = divmod(int(time / self._block_time + 1e-9), self._shape[0])
        if draw != self._drawn:
            normal = array_stream(self._seed, "fading", draw).standard_normal((*self._shape, 2))
            self._amplitudes = self._steady + self._scattered * normal.view(complex)[..., 0]
            self._powers = self._amplitudes.real**2 + self._amplitudes.imag**2
            self._drawn = draw
        return block


class Channel:
    """Nodes are indexed in the scenario's order. Call `advance` before asking about a time."""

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
        changes = [e for _, e in in_order(scenario) if e.position is not None or e.gain is not None]
        self.change_times = [event.at for event in changes]
        self._changes = changes[::-1]
        if changes:
            self.mean_gains = self.mean_gains.copy()

    def advance(self, time: float) -> None:
        """Apply the moves and gain changes that are due."""
        while self._changes and self._changes[-1].at <= time:
            self._apply(self._changes.pop())

    def power_gains(self, time: float) -> Floats:
        """With fading, indexed [sender, receiver, channel]."""
        if self.fading is None:
            return self.mean_gains
        return self.mean_gains * self.fading.powers(time)

    def amplitudes(self, sender: int, time: float) -> Complexes:
        """With fading, indexed [receiver, channel]."""
        mean: Complexes = np.sqrt(self.mean_gains[sender]).astype(complex)
        return mean if self.fading is None else mean * self.fading.amplitudes(sender, time)

    def _apply(self, event: EventSection) -> None:
        model = self._scenario.channel.path_loss
        if event.sender is not None and event.receiver is not None:
            self.mean_gains[self._index[event.sender], self._index[event.receiver]] = event.gain
        elif event.node is not None and event.position is not None and model is not None:
            node = self._index[event.node]
            self._positions[node] = [*event.position, 0.0][:3]
            gains = path_gains(model, self._positions[node : node + 1], self._positions)[0]
            gains[node] = 0.0
            self.mean_gains[node] = self.mean_gains[:, node] = gains[:, None]
