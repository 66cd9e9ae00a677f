import math

import numpy as np
import pytest

from sdrbed_algorithms.threshold.theory import exact
from sdrbed_algorithms.threshold.theory.links import Links
from tests.support.scenarios import build, simulate, single_hops
from tests.support.threshold import (
    COUPLED,
    MEAN_FADE,
    SLOT,
    crowd,
    delivered,
    history,
    network,
    theory,
    thresholds,
)

BUSY = [170, 150, 190]


def assert_rates_agree(summary, point):
    expected = delivered(point)
    margin = 3.5 * np.sqrt(expected / summary["measured_s"])
    assert (abs(delivered(summary) - expected) <= margin).all(), (delivered(summary), expected)


@pytest.fixture(scope="module")
def fixed():
    levels = {"l1": 0.9, "l2": 0.3, "l3": 0.7}
    data = network(COUPLED, [120, 70, "saturated"], policy="fixed", threshold=levels, period=2000)
    data["nodes"]["s2"]["max_power"] = "2 W"
    data |= {"duration": 40.5, "warmup": 1}
    return simulate(data), theory(data)["predicted"]


def test_fixed_thresholds_deliver_what_the_exact_model_says(fixed):
    summary, predicted = fixed
    assert_rates_agree(summary, predicted)
    for name, link in summary["links"].items():
        assert link["airtime"] == pytest.approx(predicted["links"][name]["airtime"], abs=0.02)
    losses = summary["flows"]["f1"]["losses"]
    assert losses["deadline"] > 0 and losses["channel"] > 0
    assert summary["flows"]["f1"]["mean_delay_s"] < 0.06 + SLOT


def test_receivers_measure_the_interference_and_each_interferer(fixed):
    summary, _ = fixed
    received_w = np.array(COUPLED) * np.array([[1], [2], [1]]) * MEAN_FADE * (1 - np.eye(3))
    chances = np.array([link["airtime"] for link in summary["links"].values()]) / 2
    for link, interferers_w in zip(summary["links"].values(), received_w.T, strict=True):
        state = link["state"]
        assert state["interferers_w"] == pytest.approx(interferers_w, rel=0.04)
        assert state["interference_w"] == pytest.approx([chances @ interferers_w] * 2, rel=0.1)
        variance = (2 * chances - chances**2) @ interferers_w**2
        assert state["interference_variance_w2"] == pytest.approx([variance] * 2, rel=0.25)


@pytest.mark.parametrize(
    ("settings", "tolerance"),
    [
        ({"policy": "aggressive"}, 1e-9),
        ({"policy": "best_response"}, 0.012),
        ({"policy": "best_response", "updates": "asynchronous"}, 0.012),
        ({"policy": "pricing"}, 0.012),
        ({"policy": "pricing", "step_rule": 2}, 0.012),
        ({"policy": "local"}, 0.04),
        ({"policy": "fair"}, 0.04),
    ],
    ids=str,
)
def test_each_policy_settles_where_theory_says(settings, tolerance):
    data = network(COUPLED, [60, 110, 90], **settings) | {"duration": 22, "warmup": 8}
    summary, result = simulate(data), theory(data)
    point = result.get("with_measured_moments", result["predicted"])
    assert thresholds(summary) == pytest.approx(thresholds(point), abs=tolerance)
    assert_rates_agree(summary, point)


def test_the_price_is_what_the_others_really_lose():
    data = network(COUPLED, BUSY, policy="priced", period=4000)
    summary = simulate(data | {"duration": 20.5, "warmup": 0})
    links = Links.of(build(data))
    shares = links.fading.open_share(links.rayleigh.lowest_threshold(links.load))[:, None]
    before = links.activities(shares)
    activities = before - 0.01 * np.eye(4)[1:]
    rates = before * exact.success(exact.Lattice(links, 1024), shares.repeat(4, 1), activities)
    gained = (rates[:, 1:] - rates[:, :1]).sum(axis=0) / 0.01 / SLOT
    prices = [link["state"]["price"] for link in summary["links"].values()]
    assert prices == pytest.approx(gained, rel=0.06)


@pytest.fixture(scope="module")
def fair_crowd():
    return delivered(simulate(crowd(8)))


def test_prices_pay_in_a_crowd(fair_crowd):
    result = theory(crowd(8, policy="local"))
    priced = delivered(simulate(crowd(8, policy="priced")))
    assert priced.sum() > 0.93 * result["optimum"]["objective"]
    assert fair_crowd.sum() > 1.3 * result["predicted"]["objective"]
    assert fair_crowd.min() > 5 > priced.min()


def test_fair_keeps_its_throughput_over_a_poor_side_channel(fair_crowd):
    poor = simulate(crowd(8), {"control": {"loss": 0.2, "delay": 10 * SLOT}})
    assert sum(node["counts"]["messages_missed"] for node in poor["nodes"].values()) > 100
    assert delivered(poor).sum() > 0.9 * fair_crowd.sum()
    assert np.log(delivered(poor) / fair_crowd).mean() > math.log(0.9)


@pytest.mark.parametrize("policy", ["fair", "pricing"])
def test_a_silent_nodes_prices_expire_and_come_back(policy):
    events = [{"at": 3.2, "node": "d2", "switch": "off"}, {"at": 10, "node": "d2", "switch": "on"}]
    data = network([[1.0, 0.6], [0.6, 1.0]], [150, 150], policy=policy, period=100)
    states = history(data | {"duration": 14, "warmup": 0, "events": events})
    first = {time: state["l1"] for time, state in states.items()}
    assert first[5.5]["prices_used"] == 1 and first[5.5]["price"] > 0
    assert first[7]["prices_used"] == 0 and first[7]["price"] == 0
    assert first[10]["threshold"] < first[3]["threshold"] - 0.01
    assert first[14]["prices_used"] == 1 and first[14]["price"] > 0
    assert max(first[10]["interference_w"]) < 1e-12, "a sender that hears no pilot must not send"


def test_nobody_pays_for_a_link_whose_sender_is_off():
    data = network([[1.0, 0.6], [0.6, 1.0]], [150, 150], period=100)
    events = [{"at": 3.2, "node": "s2", "switch": "off"}]
    states = history(data | {"duration": 7, "warmup": 0, "events": events})
    assert states[3]["l1"]["price"] > 0 and states[7]["l1"]["price"] == 0
    assert states[7]["l1"]["interferers_w"] == [0, 0]


@pytest.mark.parametrize(("updates", "together"), [("simultaneous", True), ("asynchronous", False)])
def test_when_senders_update(updates, together):
    data = network(COUPLED, [60, 110, 90], policy="pricing", updates=updates, period=100)
    states = history(data | {"duration": 4, "warmup": 0, "sample_interval": 0.05})
    levels = [[link["threshold"] for link in state.values()] for state in states.values()]
    moves = np.diff(levels, axis=0) != 0
    assert moves.sum(axis=0).min() >= 5
    assert (moves.all(axis=1) == moves.any(axis=1)).all() == together


@pytest.mark.parametrize("gain", [0.01, 30.0])
def test_a_changed_mean_gain_is_not_taken_for_a_fade(gain):
    data = network([[1.0]], ["saturated"], policy="fixed", threshold=0.8)
    data["events"] = [{"at": 7.3, "from": "d1", "to": "s1", "gain": gain}]
    share = 1 - (1 - math.exp(-0.64 / MEAN_FADE)) ** 2
    assert simulate(data)["links"]["l1"]["airtime"] == pytest.approx(share, abs=0.03)


def test_noise_is_not_taken_for_the_pilot_of_a_receiver_that_is_off():
    data = network([[1.0]], ["saturated"], policy="fixed", threshold=0.8)
    data["radio"]["estimation_error"] = True
    data["events"] = [{"at": 2, "node": "d1", "switch": "off"}]
    assert simulate(data, {"duration": 12, "warmup": 3})["links"]["l1"]["airtime"] == 0
    data["events"].append({"at": 9, "node": "d1", "switch": "on"})
    share = 1 - (1 - math.exp(-0.64 / MEAN_FADE)) ** 2
    summary = simulate(data, {"duration": 18, "warmup": 9})
    assert summary["links"]["l1"]["airtime"] == pytest.approx(share, abs=0.04)


def test_slow_fades_are_not_taken_for_a_changed_mean():
    data = network([[1.0]], ["saturated"], channels=1, policy="fixed", threshold=1.0)
    summary = simulate(data, {"channel.fading.coherence_time": 0.1, "duration": 110})
    assert summary["links"]["l1"]["airtime"] == pytest.approx(math.exp(-2), abs=0.03)


def test_policy_threshold_and_rate_may_change_during_a_run():
    data = network(COUPLED, BUSY, policy="pricing", period=200) | {"duration": 26, "warmup": 14}
    data["events"] = [
        {"at": 2, "set": {"algorithm.policy": "fixed", "algorithm.threshold": 0.2}},
        {"at": 3, "set": {"algorithm.threshold.l2": 1.5}},
        {"at": 4, "set": {"algorithm.policy": "fair"}},
        {"at": 7, "flow": "f1", "rate": 20},
    ]
    states = history(data | {"duration": 8, "warmup": 0})
    assert [link["threshold"] for link in states[3.5].values()] == [0.2, 1.5, 0.2]
    assert_rates_agree(simulate(data), theory(data)["predicted"])


def test_without_fading_fair_finds_slotted_aloha():
    data = network([[1.0] * 4] * 4, ["saturated"] * 4, period=200)
    summary = simulate(data, {"channel.fading": None, "duration": 20})
    # On two channels each of four rivals should send half the time.
    assert delivered(summary) == pytest.approx([0.5 * 0.75**3 / SLOT] * 4, rel=0.2)


@pytest.mark.parametrize("policy", ["pricing", "fair"])
@pytest.mark.filterwarnings("error")
def test_dead_idle_and_flowless_links_do_no_harm(policy):
    gains = [[0.0, 0.0, 0.1, 0.0], [0.1, 1.0, 0.0, 0.0], [0.0, 0.3, 1.0, 0.0], [1.0] * 4]
    data = network(gains, [100, 80, 0, 50], policy=policy, period=100)
    del data["flows"]["f4"]
    data["nodes"]["spare"] = {}
    summary = simulate(data | {"duration": 8, "warmup": 2})
    assert np.isfinite(thresholds(summary)).all()
    assert delivered(summary) == pytest.approx([0, 80, 0], abs=9)


@pytest.mark.parametrize("fading", [{"model": "rayleigh"}, None], ids=["fading", "steady"])
def test_links_keep_sending_while_their_receivers_walk_away(fading):
    data = crowd(1) | single_hops([20, 20]) | {"layout": None, "duration": 20, "warmup": 6}
    for number, side in (1, 1), (2, -1):
        data["nodes"][f"s{number}"] = {"position": [100 * side, 0]}
        walk = [{"at": at, "position": [x * side, 0]} for at, x in ((0, 105), (20, 160))]
        data["nodes"][f"d{number}"] = {"waypoints": walk}
    for flow in simulate(data, {"channel.fading": fading})["flows"].values():
        assert flow["delivered_pps"] > 0.95 * flow["offered_pps"]
        assert flow["mean_delay_s"] < 0.05


def test_a_packet_does_not_wait_for_a_fade_that_outlasts_its_deadline():
    data = network([[1.0, 0.1], [0.1, 1.0]], [20, 20], deadline=0.1)
    default, eager = (
        delivered(simulate(data, {"channel.fading.doppler": 1} | policy)).sum()
        for policy in ({}, {"algorithm.policy": "fixed"})
    )
    assert default > 0.98 * eager


def test_links_that_pay_a_price_do_not_count_on_fresh_fades_that_are_slow():
    summary = simulate(crowd(8), {"channel.fading.doppler": 2, "layout.rate": 10, "warmup": 0})
    losses = [flow["losses"].get("deadline", 0) for flow in summary["flows"].values()]
    assert sum(losses) < 0.02 * sum(delivered(summary)) * summary["measured_s"]


def test_a_flow_without_a_deadline_keeps_a_short_queue():
    summary = simulate(network([[1.0]], [100], deadline=None, period=200))
    assert delivered(summary) == pytest.approx([100], rel=0.06)
    assert summary["links"]["l1"]["mean_queue"] < 5


def test_a_lone_light_link_skips_every_fade_that_would_fail():
    data = network([[1.0]], [40], deadline=None, channels=1) | {"duration": 40}
    assert simulate(data)["links"]["l1"]["success"] > 0.997  # 0.98 in any fade


def test_a_link_prefers_the_channel_with_the_higher_mean_gain():
    data = network([[[0.04, 0.01]]], ["saturated"]) | {"duration": 20, "warmup": 6}
    # A frame needs a fade of 1/4 on one channel, or of 1 on the other.
    either = 1 - (1 - math.exp(-1 / 4 / MEAN_FADE)) * (1 - math.exp(-1 / MEAN_FADE))
    assert delivered(simulate(data)).item() == pytest.approx(either / SLOT, rel=0.03)
    assert delivered(simulate(data, {"algorithm.leave_below": 0})).item() < 0.94 * either / SLOT


@pytest.mark.parametrize("packets", [0, 4, 40])
def test_a_links_messages_in_a_period_follow_its_packets(packets):
    data = network(COUPLED, [packets / 100 / SLOT] * 3, period=100) | {"duration": 40, "warmup": 8}
    control = simulate(data, {"control.loss": 0.05})["control"]
    assert control["bytes_per_s"] * 100 * SLOT / 3 < 3 + 5 * packets
