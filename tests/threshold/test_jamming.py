"""A transmitter that takes no part in the algorithm spoils a channel for a time."""

import numpy as np
import pytest

from sdrbed import BROADCAST, Agent, ControlFrame, SlotPlan
from tests.support import scripted
from tests.support.scenarios import simulate
from tests.support.threshold import SLOT, crowd, delivered, history, network

ON_S, OFF_S = 3, 8


class Jammer(Agent):
    def on_slot(self, slot):
        if ON_S <= self.radio.now() < OFF_S:
            self.radio.send(ControlFrame(BROADCAST, channel=0))


def jammed_link(**algorithm):
    data = network([[1.0]], [150], period=100, **algorithm)
    data["nodes"]["jammer"] = {"algorithm": scripted.algorithm(Jammer, SlotPlan())}
    data["channel"]["gains"]["jammer"] = {"d1": 10.0}
    return data | {"duration": OFF_S, "warmup": ON_S + 1.5}


def channels_used(states):
    return [state["channels_used"] for state in states.values()]


@pytest.mark.parametrize("changes", [{}, {"control.loss": 0.1, "radio.estimation_error": True}])
def test_a_link_leaves_a_jammed_channel_and_returns_when_it_clears(changes):
    states = history(jammed_link(), changes | {"duration": 10, "control.delay": 4 * SLOT})
    assert [channels_used(states[time]) for time in (3, 4.5, 8, 9.5)] == [[2], [1], [1], [2]]
    assert simulate(jammed_link(), changes)["links"]["l1"]["success"] > 0.95


@pytest.mark.parametrize("settings", [{"leave_below": 0}, {"policy": "best_response"}], ids=str)
def test_otherwise_half_its_frames_are_lost(settings):
    summary = simulate(jammed_link(**settings))
    assert summary["links"]["l1"]["success"] == pytest.approx(0.5, abs=0.08)


def test_a_weak_link_keeps_a_channel_whose_high_fades_it_needs():
    class HalfTime(Agent):
        def on_slot(self, slot):
            if slot % 2:
                self.radio.send(ControlFrame(BROADCAST, channel=0))

    data = jammed_link() | {"duration": 20, "warmup": 4}
    data["nodes"]["jammer"]["algorithm"] = scripted.algorithm(HalfTime, SlotPlan())
    weak = simulate(data, {"channel.gains.s1.d1": 0.008, "flows.f1.rate": "saturated"})
    # Either channel alone is above the needed fade, 1.25, in 8% of slots.
    assert delivered(weak).item() > 1.2 * np.exp(-1.25 / 0.5) / SLOT


def test_a_crowd_leaves_together_and_does_not_swing_between_channels_afterwards():
    data = crowd(6, period=200)
    data["nodes"] = {
        "jammer": {
            "position": [100, 100],
            "max_power": "10 W",
            "algorithm": scripted.algorithm(Jammer, SlotPlan()),
        }
    }
    states = history(data, {"duration": 14})
    assert channels_used(states[7]) == [1] * 6
    assert all(channels_used(states[time]) == [2] * 6 for time in (11, 12, 13, 14))
