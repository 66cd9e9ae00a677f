"""Whole runs on the iq radio, with a typical USRP's flaws and with echoes."""

import numpy as np
import pytest

from sdrbed_core.node.network import SlotPlan
from tests.support.iq import simulate_iq
from tests.support.probes import EverySlot, decibels, gain, probe
from tests.support.scripted import algorithm

AWKWARD = {"radio": {"hardware": "usrp"}, "channel": {"frequency": "5.8 GHz", "multipath": "EVA"}}


@pytest.mark.parametrize("bandwidth", ["500 kHz", "2 MHz"])
def test_csma_delivers_and_repeats_by_seed(bandwidth):
    data = probe({"name": "csma"}, {"s1 d1": 20}, 40, **AWKWARD)
    first, again = (simulate_iq(data, {"channel.bandwidth": bandwidth}) for _ in range(2))
    assert first["frames_sent"] > 10
    assert first["links"]["l1"]["success"] > 0.9
    assert first["links"] == again["links"]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_slotted_run_sounds_and_delivers(seed):
    gains = []

    class Sounding(EverySlot):
        def on_slot(self, slot):
            super().on_slot(slot)
            if self.radio.node.name == "d1":
                gains.append(self.radio.gains()[0, 0])

    section = algorithm(Sounding, SlotPlan(("s1",)))
    summary = simulate_iq(probe(section, {"s1 d1": 20}, 30, seed=seed, **AWKWARD))
    assert summary["links"]["l1"]["success"] > 0.9
    assert decibels(np.mean(gains) / gain(20)) == pytest.approx(0, abs=1)
