"""The agent behind `sdrbed survey`: every node sounds in every slot, and averages what it hears."""

from __future__ import annotations

import numpy as np

from sdrbed import Agent, Algorithm, AlgorithmSettings, Scenario, SlotPlan, State


class Surveyor(Agent[AlgorithmSettings]):
    def on_start(self) -> None:
        network = self.radio.network
        self._slots = 0
        self._gain_sums = np.zeros((len(network.nodes), network.channels))

    def on_slot(self, slot: int) -> None:
        self._slots += 1
        self._gain_sums += self.radio.gains()

    def node_state(self) -> State:
        """`gains` runs through the channels for each sender in turn."""
        return {
            "slots": self._slots,
            "noise_w": self.radio.noise_w().tolist(),
            "gains": (self._gain_sums / max(self._slots, 1)).ravel().tolist(),
        }


def _everyone(scenario: Scenario) -> SlotPlan:
    return SlotPlan(sounders=tuple(scenario.nodes))


ALGORITHM = Algorithm(name="survey", agent=Surveyor, slots=_everyone)
