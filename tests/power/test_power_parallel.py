"""The defaults on networks that nobody chose, over a side channel that takes time."""

import statistics
from random import Random

import numpy as np
import pytest

import sdrbed
from sdrbed import BROADCAST, Agent, ControlFrame, SlotPlan
from sdrbed_algorithms.power.agents.outside import OutsideInterference
from sim_backend.packet import Simulation
from tests.support import scripted
from tests.support.power import (
    MILD,
    NOISE_W,
    SLOTS_PER_S,
    best_on_a_grid,
    goodput,
    line,
    mesh,
    powers_of,
    saturated,
    scattered,
    share_nodes,
    success,
    theory,
)
from tests.support.scenarios import build, simulate

SLOW = {"control.delay": "20 ms"}
UPDATES = pytest.mark.parametrize("updates", ["serial", "parallel"])


def rates(summary):
    return [flow["delivered_pps"] for flow in summary["flows"].values()]


def run(data, changes=None):
    return sdrbed.run(sdrbed.load(data, changes), store=False).summary


def test_updates_are_parallel_wherever_the_policy_allows():
    assert build(scattered(2, 1)).algorithm.updates == "parallel"
    assert build(scattered(20, 1, policy="game")).algorithm.updates == "serial"


@pytest.mark.parametrize(
    ("data", "changes"),
    [
        (scattered(6, 1), {}),
        (scattered(24, 2), {"control.loss": 0.2, "radio.estimation_error": True}),
        (scattered(16, 3, spacing=25), {}),
        (share_nodes(scattered(12, 4), Random(4)), {}),
    ],
    ids=["small", "lossy", "crowded", "shared nodes"],
)
def test_saturated_links_settle_near_the_optimum_and_fall_quiet(data, changes):
    summary = run(data, SLOW | changes | {"duration": 6})
    assert 0.94 < summary["objective"] / summary["optimum"]["objective"] < 1.05
    assert summary["objective"] == pytest.approx(summary["predicted"]["objective"], rel=0.06)
    assert all(0 < link["state"]["settled_s"] < 4 for link in summary["links"].values())
    assert summary["steady"]
    assert summary["control"]["bytes_per_packet"] < 40


@UPDATES
def test_nobody_waits_silent_for_messages(updates):
    changes = {"control.delay": "1 s", "duration": 1, "warmup": 0}
    summary = simulate(saturated(**MILD, updates=updates), changes)
    for link in summary["links"].values():
        assert link["airtime"] == pytest.approx(1)
        assert link["state"]["settled_s"] is None
    assert not summary["steady"]


def test_a_node_hears_no_more_messages_in_a_larger_network():
    def heard(links):
        summary = simulate(scattered(links, 1), {"duration": 1, "warmup": 0})
        nodes = summary["nodes"].values()
        return statistics.mean(node["counts"]["messages_received"] for node in nodes)

    assert heard(100) < 1.4 * heard(25)


def test_routed_flows_share_time_with_few_messages():
    summary = run(mesh(2, 3, flows=2, seed=1), SLOW | {"duration": 22, "warmup": 14})
    assert 0.88 < summary["objective"] / summary["optimum"]["objective"] < 1.05
    assert summary["control"]["bytes_per_packet"] < 200


def test_a_light_load_is_carried_promptly():
    summary = simulate(scattered(10, 5, 15), SLOW | {"duration": 6, "warmup": 2})
    for flow in summary["flows"].values():
        assert flow["packets"]["queued"] < 10
        assert flow["mean_delay_s"] < 0.3


@pytest.mark.parametrize("fading", [{}, {"channel.fading.doppler": 2}], ids=["fast", "slow"])
def test_light_flows_wait_no_longer_than_at_fixed_power_and_cost_few_messages(fading):
    data = scattered(6, 1, 20) | {"duration": 12}
    default, fixed = (simulate(data, fading | p) for p in ({}, {"algorithm.policy": "fixed"}))
    for ours, theirs in zip(default["flows"].values(), fixed["flows"].values(), strict=True):
        assert ours["mean_delay_s"] < 1.5 * theirs["mean_delay_s"]
    assert default["control"]["bytes_per_packet"] < 15


def test_senders_that_destroy_each_other_still_carry_a_light_load():
    summary = simulate(scattered(8, 3, 15, spacing=10), SLOW)
    assert max(flow["mean_delay_s"] for flow in summary["flows"].values()) < 0.2


@pytest.mark.parametrize(
    "loss", [{"from": "a", "to": "b", "gain": 1e-9}, {"node": "b", "switch": "off"}]
)
def test_a_light_routed_flow_takes_the_shortest_path_and_goes_round_a_dead_link(loss):
    flows = {"f": {"from": "a", "to": "e", "rate": 5}}
    data = line("abcde", "half", flows, ["ab", "be", "ac", "cd", "de"]) | {"duration": 24}
    data["channel"]["gains"] = {one: dict.fromkeys(set("abcde") - {one}, 1.0) for one in "abcde"}
    assert simulate(data, {"duration": 10})["links"]["ac"]["airtime"] == 0
    flow = simulate(data | {"events": [{"at": 3} | loss]})["flows"]["f"]
    assert flow["delivered_pps"] > 0.95 * flow["offered_pps"]
    assert flow["mean_delay_s"] < 0.15


def test_a_sender_with_a_queue_may_hear_reports_before_its_first_slot():
    events = [{"at": 1, "node": "s1", "switch": "off"}, {"at": 1.501, "node": "s1", "switch": "on"}]
    data = scattered(2, 1, 20) | {"events": events, "duration": 4, "warmup": 2}
    flow = simulate(data)["flows"]["f1"]
    assert flow["delivered_pps"] > 0.9 * flow["offered_pps"]


def test_a_saturated_routed_flow_with_a_deadline_does_not_wander():
    data = mesh(2, 3, flows=1, seed=1)
    data["links"] |= {f"{n}r": {"from": k["to"], "to": k["from"]} for n, k in data["links"].items()}
    data["flows"]["f1"] |= {"rate": "saturated", "deadline": 0.2}
    default, fixed = (rates(simulate(data, p))[0] for p in ({}, {"algorithm.policy": "fixed"}))
    assert default > max(fixed, 30)


@UPDATES
def test_elastic_flows_with_a_deadline_share_time_and_lose_few_packets(updates):
    data = saturated([[1, 2], [2, 1]], [1.0, 1.0], updates=updates) | {"duration": 14}
    for flow in data["flows"].values():
        flow |= {"rate": "elastic", "deadline": 0.3}
    half = success([[1]], [1.0], [1.0])[0] * SLOTS_PER_S / 2
    for flow in simulate(data)["flows"].values():
        assert flow["delivered_pps"] == pytest.approx(half, rel=0.15)
        assert flow["delivered_pps"] > 0.95 * flow["offered_pps"]


def test_an_overloaded_flow_does_not_starve_a_light_one():
    data = saturated([[1, 2], [2, 1]], [1.0, 1.0]) | {"duration": 25, "warmup": 10}
    flows = simulate(data, {"flows.f1.rate": 200, "flows.f2.rate": 5})["flows"]
    assert flows["f1"]["delivered_pps"] > 60
    assert flows["f2"]["delivered_pps"] > 0.9 * flows["f2"]["offered_pps"]


@pytest.mark.parametrize("node", ["s1", "d1"])
def test_a_link_takes_over_from_one_that_goes_and_gives_way_when_it_returns(node):
    data = saturated([[1, 2], [2, 1]], [1.0, 1.0], weight={"l1": 3}, updates="parallel")
    data["events"] = [{"at": 2, "node": node, "switch": "off"}]
    changes = SLOW | {"radio.estimation_error": True}
    assert powers_of(simulate(data, changes | {"duration": 8}))[1] == 1
    data["events"].append({"at": 8, "node": node, "switch": "on"})
    assert powers_of(simulate(data, changes | {"duration": 12})) == pytest.approx([1, 0.01])


def test_plans_follow_live_changes():
    data = saturated([[1, 2], [2, 1]], [1.0, 1.0], weight={"l1": 3}, updates="parallel")
    data["events"] = [{"at": 3, "set": {"algorithm.weight.l2": 9, "algorithm.min_power": "2 mW"}}]
    assert powers_of(simulate(data, {"duration": 6})) == pytest.approx([0.002, 1])
    data["events"] = [{"at": 2, "flow": flow, "rate": "elastic"} for flow in ("f1", "f2")]
    half = success([[1]], [1.0], [1.0])[0] * SLOTS_PER_S / 2
    assert rates(simulate(data, {"duration": 25, "warmup": 12})) == pytest.approx(
        [half] * 2, rel=0.1
    )


class Jammer(Agent):
    def on_slot(self, slot):
        if 3 <= self.radio.now() < 12:
            self.radio.send(ControlFrame(BROADCAST))


@UPDATES
def test_a_jammed_link_gives_way_until_the_jammer_stops(updates):
    network = {"gains": [[1, 2], [2, 1]], "rates": [1.5, 1.0]}
    data = saturated(**network, updates=updates)
    data["nodes"]["jammer"] = {"algorithm": scripted.algorithm(Jammer, SlotPlan())}
    data["channel"]["gains"]["jammer"] = {"d1": 5.0}
    assert powers_of(simulate(data, {"duration": 9})) == pytest.approx([0.01, 1])
    after = powers_of(simulate(data, {"duration": 19}))
    assert goodput(**network, powers=after) > 0.99 * best_on_a_grid(**network)


@pytest.mark.parametrize("outside_w", [0, 30])
def test_outside_interference_is_told_from_neighbours_whose_pilots_meet_other_fades(outside_w):
    random, meter = np.random.default_rng(1), OutsideInterference(noise_w=1.0)
    changes = 0
    for mean_w in random.choice([0, 10, 1000], 5000):
        signals_w = mean_w * random.exponential(size=2)
        meter.samples.append((1 + outside_w + signals_w[0], signals_w[1:], np.ones(1)))
        changes += meter.update(tolerated_w=100)
    assert changes == bool(outside_w)
    assert meter.power_w == pytest.approx(outside_w, rel=0.25)


@pytest.mark.parametrize(
    ("rate", "outsider", "expected_w"),
    [
        ("saturated", {"power": "50 mW"}, 0.05),  # a quarter of what the other link sends there
        (5, {"power": "50 mW"}, 0.05),
        # The link tolerates 1 / (e - 1) W, and is jammed in 4 slots of 10.
        ("saturated", {"power": "100 W", "on_time": 0.035, "off_time": 0.065}, 0.58 * -np.log(0.6)),
    ],
    ids=["weak", "beside light flows", "strong but seldom"],
)
def test_a_receiver_reports_what_an_outsider_costs_it(rate, outsider, expected_w):
    data = saturated([[1, 0.2], [0.2, 1]], [1.0, 1.0], min_power="1 W")
    data["interferers"] = {"x": outsider | {"gains": {"d1": 1.0}}}
    simulation = Simulation(build(data, {"flows.f1.rate": rate, "flows.f2.rate": rate}))
    simulation.clock.run_until(12)
    near, far = (simulation.stations[d].agent.reporter.reports[0].noise_w for d in ("d1", "d2"))
    assert near - NOISE_W == pytest.approx(expected_w, rel=0.3)
    assert far == NOISE_W


@pytest.mark.parametrize(("retry", "updates"), [(1, "serial"), (0.5, "parallel")])
def test_the_objective_counts_a_packet_once_however_often_it_is_sent(retry, updates):
    data = saturated(**MILD, retry=retry, updates=updates)
    summary = run(data, {"control.loss": 0.3})
    assert summary["objective"] == pytest.approx(
        np.dot(rates(summary), MILD["rates"]) / SLOTS_PER_S
    )
    for point in "predicted", "optimum":
        assert summary[point]["objective"] == pytest.approx(summary["objective"], rel=0.04)


def test_lost_acknowledgements_lower_the_optimal_flow_rate():
    data = saturated([[1]], [1.0])
    data["flows"]["f1"]["rate"] = "elastic"
    best = theory(data, {"control.loss": 0.3})["optimum"]["objective"]
    assert best == pytest.approx(0.7 * success([[1]], [1.0], [1.0])[0] * SLOTS_PER_S, rel=1e-3)


@UPDATES
def test_queued_packets_take_the_lowest_of_a_list_of_rates(updates):
    flows = {"f": {"path": ["a", "b"], "rate": 20}, "g": {"path": ["c", "d"], "rate": "saturated"}}
    data = line("abcd", "half", flows, ["ab", "cd"], rate=[0.4, 1.6], updates=updates)
    summary = run(data, {"duration": 12, "warmup": 6})
    assert summary["links"]["ab"]["state"]["rate"] == 0.4
    assert summary["flows"]["f"]["packets"]["queued"] < 0.15 * 20 * 12
    assert summary["optimum"] is None
    assert any("no optimum for a list of rates" in note for note in summary["notes"])
    elastic = {"flows.f.rate": "elastic", "flows.g.rate": "elastic"}
    optima = (theory(data, elastic | rate, quick=True) for rate in ({}, {"algorithm.rate": 0.4}))
    assert len({each["optimum"]["objective"] for each in optima}) == 1
