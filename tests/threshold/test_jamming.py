"""A transmitter that takes no part in the algorithm spoils a channel for a time."""

import numpy as np
import pytest

import sdrbed
from tests.support.command import ROOT
from tests.support.scenarios import simulate
from tests.support.threshold import SLOT, crowd, delivered, history, network

JAMMER = {"power": "10 W", "channel": 0, "start": 3, "stop": 8}


def jammed_link(**algorithm):
    data = network([[1.0]], [150], period=100, **algorithm)
    data["interferers"] = {"jammer": JAMMER | {"gains": {"d1": 100.0}}}
    return data | {"duration": 8, "warmup": 4.5}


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
    data = jammed_link() | {"duration": 20, "warmup": 4}
    data["interferers"]["jammer"] |= {"on_time": SLOT, "off_time": SLOT, "stop": None}
    weak = simulate(data, {"channel.gains.s1.d1": 0.008, "flows.f1.rate": "saturated"})
    # Either channel alone is above the needed fade, 1.25, in 8% of slots.
    assert delivered(weak).item() > 1.2 * np.exp(-1.25 / 0.5) / SLOT


def test_a_crowd_leaves_together_and_does_not_swing_between_channels_afterwards():
    data = crowd(6, period=200)
    data["interferers"] = {"jammer": JAMMER | {"position": [100, 100]}}
    states = history(data, {"duration": 14})
    assert channels_used(states[7]) == [1] * 6
    assert all(channels_used(states[time]) == [2] * 6 for time in (11, 12, 13, 14))


def test_the_example_leaves_the_channel_and_returns():
    states = history(sdrbed.load(ROOT / "examples/threshold_jammer.yaml").to_data())
    times = [min(states, key=lambda time: abs(time - at)) for at in (3.5, 7.5, 12)]
    assert [channels_used(states[time]) for time in times] == [[3, 3], [2, 2], [3, 3]]
