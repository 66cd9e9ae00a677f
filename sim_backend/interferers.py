"""Transmitters outside the network: when each is on, and how strongly each node hears it."""

import math
from bisect import bisect_left, bisect_right

import numpy as np

from sdrbed_core.node.radio import Floats
from sdrbed_core.randomness import random_stream
from sdrbed_core.scenario import Scenario
from sdrbed_core.scenario.model import NEAREST_M
from sdrbed_core.scenario.movement import in_space
from sdrbed_core.scenario.propagation import path_gains


class Interferer:
    def __init__(self, name: str, scenario: Scenario, positions: Floats) -> None:
        self.name = name
        self.section = section = scenario.interferers[name]
        self.channels = section.channels(scenario.channel.count)
        self._scenario = scenario
        self.edges = self._switching_times()
        """It comes on at the first, goes off at the second, and so on."""
        gains = [(section.gains or {}).get(node, 0.0) for node in scenario.nodes]
        self.received_w: Floats = section.power * np.array(gains)
        """By node, on each of its channels."""
        self.follow(positions)

    def follow(self, positions: Floats) -> None:
        scenario, section = self._scenario, self.section
        if section.position is not None:
            own = np.array([in_space(section.position)])
            gains = path_gains(scenario.channel, scenario.seed, own, positions, NEAREST_M)
            self.received_w = section.power * gains[0]

    def is_on(self, start: float, end: float) -> bool:
        """At `start`, or at any moment from then until `end`."""
        passed = bisect_right(self.edges, start)
        return passed % 2 == 1 or bisect_left(self.edges, end) > passed

    def next_switch(self, time: float) -> float:
        passed = bisect_right(self.edges, time)
        return self.edges[passed] if passed < len(self.edges) else math.inf

    def _switching_times(self) -> list[float]:
        section, scenario = self.section, self._scenario
        stop = math.inf if section.stop is None else section.stop
        if section.on_time is None or section.off_time is None:
            return [section.start, stop]
        random, edges = random_stream(scenario.seed, "interferer", self.name), [section.start]
        while edges[-1] < min(stop, scenario.duration):
            mean = section.on_time if len(edges) % 2 else section.off_time
            length = mean if section.switching == "fixed" else random.expovariate(1 / mean)
            edges.append(round(edges[-1] + length, 12))
        edges = [edge for edge in edges if edge < stop]
        return [*edges, stop] if len(edges) % 2 else edges
