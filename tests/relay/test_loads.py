"""The default policy where flows have rates, or messages go over the air."""

import pytest

import sdrbed
from controller.runs.solving import solve
from sdrbed_core.plugins.theory import SolveOptions
from tests.support.command import ROOT
from tests.support.relay import BUDGET_W, contended, network, states
from tests.support.scenarios import build, simulate

EXAMPLE = ROOT / "examples" / "relay.yaml"
CROSSED = [([0, 0], [60, 0]), ([60, 10], [0, 10])]
"""Each source is beside the other's destination, so frames that meet are both lost."""


def loaded(data, *rates):
    for flow, rate in zip(data["flows"].values(), rates, strict=True):
        flow["rate"] = rate
    return data


def delivered(summary):
    return [flow["delivered_pps"] for flow in summary["flows"].values()]


def test_links_whose_queues_stay_short_keep_their_plain_start():
    ends = [([0, 0], [100, 0]), ([0, 150], [100, 150])]
    data = loaded(network(ends, [[50, 20]], channels=2), 20, 20)
    summary = simulate(data)
    for state in states(summary).values():
        assert (state["relay"], state["source_power_w"]) == (None, [BUDGET_W / 2] * 2)
    assert max(flow["mean_delay_s"] for flow in summary["flows"].values()) < 0.015
    theory = solve(build(data), SolveOptions(quick=True))
    assert not theory.get("predicted")
    assert any("is not predicted" in note for note in theory["notes"])


def test_two_starved_links_each_find_a_relay_and_a_channel():
    summary = simulate(loaded(contended(duration=6), 40, 40))
    assert {state["relay"] for state in states(summary).values()} == {"r1", "r2"}
    for flow in summary["flows"].values():
        assert flow["delivered_pps"] > 0.95 * flow["offered_pps"]


def test_a_saturated_link_leaves_a_channel_to_a_light_one_that_it_starves():
    summary = simulate(loaded(network(CROSSED, channels=2, duration=4.5), "saturated", 30))
    assert delivered(summary)[0] > 0.9 * 6 * 200
    assert summary["flows"]["f2"]["mean_delay_s"] < 0.02


def test_a_link_uses_the_rate_that_a_mostly_idle_neighbour_leaves_room_for():
    ends = [([0, 0], [60, 0]), ([60, 20], [60, 22])]
    data = loaded(network(ends), "saturated", 10)
    assert delivered(simulate(data, {"algorithm.policy": "direct_equal"}))[0] < 110
    assert delivered(simulate(data))[0] > 0.85 * 6 * 200


def test_under_fading_a_link_finds_the_rate_of_a_tuned_margin():
    data = network([([0, 0], [175, 0])], restarts=1, duration=9) | {"warmup": 2}
    data["channel"]["fading"] = {"model": "rayleigh"}
    data["algorithm"]["rate_margin"] = "-6 dB"  # so that the planned rate is far too fast
    fixed = {"algorithm.policy": "direct_equal"}
    tuned = delivered(simulate(data, fixed | {"algorithm.rate_margin": "1 dB"}))[0]
    assert delivered(simulate(data, fixed))[0] < 0.85 * tuned
    assert delivered(simulate(data))[0] > 0.9 * tuned


def test_links_that_jam_each_other_on_one_channel_do_not_both_starve():
    summary = simulate(loaded(network(CROSSED, duration=9), 150, 150))
    assert sum(delivered(summary)) > 120


def test_over_the_air_the_examples_relayed_flow_is_served_within_two_minutes():
    changes = {"control.via": "air", "duration": 125, "warmup": 110}
    summary = simulate(sdrbed.load(EXAMPLE, changes))
    # The wire gives 37.5 and 150, and messages take an eighth of the slots.
    assert delivered(summary) == pytest.approx([32.8, 131], rel=0.35)
    assert states(summary)["far"]["relay"] == "r1"
