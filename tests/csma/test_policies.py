import math

import numpy as np
import pytest
from pytest import approx

import sdrbed
from tests.support.command import ROOT
from tests.support.csma import (
    LINE,
    SIX_LINKS,
    clique,
    delivered,
    least_delivered_share,
    of_links,
    on_graph,
    on_paths,
    product_form,
    six_link_loads,
    theory,
)
from tests.support.scenarios import simulate


def test_throughput_carries_95_percent_with_queues_in_proportion_to_aggressiveness():
    data = on_graph(six_link_loads(0.95), SIX_LINKS, frames=40_000)
    summary, predicted = simulate(data), theory(data)["predicted"]
    assert least_delivered_share(summary) > 0.98
    queues = [r * 10 / 0.23 for r in of_links(predicted, "aggressiveness")]
    assert sum(of_links(summary, "mean_queue")) == approx(sum(queues), rel=0.2)


def test_low_delay_shortens_queues():
    data = on_graph(six_link_loads(0.9), SIX_LINKS, frames=40_000, policy="low_delay")
    summary = simulate(data, {"warmup": 25})
    assert least_delivered_share(summary) > 0.98
    assert np.mean(of_links(summary, "mean_queue")) < 35  # about 80 under throughput


def test_diminishing_steps_converge():
    data = on_graph([0.4, 0.3, 0.4], LINE, frames=30_000, step_decay=0.5)
    aggressiveness = of_links(simulate(data), "aggressiveness")
    assert product_form(aggressiveness, LINE) == approx([0.4, 0.3, 0.4], abs=0.03)


@pytest.mark.parametrize(
    ("settings", "changes"),
    [
        ({}, {}),
        ({"weight": {"abcd": 2}}, {}),
        ({"fairness": 2, "utility_weight": 0.15}, {}),
        ({}, {"control.delay": 0.02, "control.loss": 0.1}),
        ({"utility_weight": 0.5}, {"radio.turnaround": 1e-4}),
        ({}, {"flows.*.rate": "saturated"}),
    ],
    ids=str,
)
def test_flows_that_share_a_link_settle_where_predicted(settings, changes):
    settings = {"policy": "utility", "utility_weight": 1} | settings
    data = on_paths(["abcd", "bc", "be"], ["elastic"] * 3, 16_000, **settings)
    changes = changes | {"warmup": 8}
    summary = simulate(data, changes)
    assert delivered(summary) == approx(delivered(theory(data, changes)["predicted"]), rel=0.1)
    assert not any(flow["packets"]["dropped"] for flow in summary["flows"].values())


def test_utility_approaches_proportional_fairness():
    data = on_paths(["abc", "de", "fg"], ["elastic", "elastic", 0.2], 30_000, policy="utility")
    assert delivered(simulate(data, {"warmup": 15})) == approx([0.2, 0.4, 0.2], rel=0.06)


def test_low_delay_utility_drains_the_queues_and_settles_where_predicted():
    settings = {"policy": "low_delay_utility", "utility_weight": 1, "delay_weight": 0.05}
    data = on_paths(["abcd", "bc"], ["elastic"] * 2, 24_000, **settings) | {"warmup": 16}
    summary, plain = simulate(data), simulate(data, {"algorithm.policy": "utility"})
    assert delivered(summary) == approx(delivered(theory(data)["predicted"]), rel=0.1)
    assert sum(of_links(summary, "mean_queue")) < sum(of_links(plain, "mean_queue")) / 4


def test_saturated_links_do_not_starve_a_neighbour():
    data = on_graph(["saturated"] * 3, LINE)
    rates = delivered(simulate(data))
    assert rates == approx(delivered(theory(data)["predicted"]), abs=0.04)
    assert rates[1] > 1 / 3


@pytest.mark.parametrize("policy", ["fixed", "throughput", "dcf"])
def test_a_greedy_flow_gets_what_a_relayed_one_leaves(policy):
    summary = simulate(on_paths(["abc", "bc"], [0.15, "elastic"], 10_000, policy=policy))
    assert summary["flows"]["abc"]["packets"]["queued"] < 500
    assert delivered(summary)[0] == approx(0.15, abs=0.02)
    assert delivered(summary)[1] > 0.12


def test_a_step_in_load_is_tracked(tmp_path):
    run = sdrbed.run(ROOT / "examples/csma_load_step.yaml", out=tmp_path)
    link, flow = run.series("links", "middle"), run.series("flows", "f2")
    for first, last, load in (5, 10, 0.15), (17, 25, 0.45), (32, 40, 0.15):
        within = (link["time_s"] > first) & (link["time_s"] <= last)
        settled = of_links(theory(on_graph([0.4, load, 0.4], LINE))["predicted"], "aggressiveness")
        assert link["state.aggressiveness"][within].mean() == approx(settled[1], abs=0.3)
        assert flow["delivered_pps"][within].mean() == approx(1000 * load, rel=0.08)


@pytest.mark.parametrize("lag", [0, 0.1])
def test_the_backlog_of_an_overload_drains(lag):
    events = [{"at": 3, "flow": flow, "rate": 200} for flow in ("f1", "f2")]
    summary = simulate(on_graph([0.9, 0.9], clique(2), lag, 12_000) | {"events": events})
    assert max(flow["packets"]["queued"] for flow in summary["flows"].values()) < 30


@pytest.mark.parametrize("access", ["plain", "burst", "slotted"])
def test_fixed_aggressiveness_changes_live(access):
    data = on_graph([0.1], [], frames=8000, policy="fixed", access=access, aggressiveness=-30)
    events = [{"at": 1, "set": {"algorithm.aggressiveness.l1": math.log(3)}}]
    expected = 0.75 / 1.05 if access == "slotted" else 0.75
    assert of_links(simulate(data | {"events": events}), "airtime") == approx([expected], abs=0.02)


def test_a_weight_changes_live():
    data = on_paths(["ab", "cd"], ["elastic"] * 2, 16_000, policy="utility", utility_weight=2)
    events = [{"at": 1, "set": {"algorithm.weight.ab": 3}}]
    assert delivered(simulate(data | {"events": events})) == approx([0.71, 0.29], abs=0.04)


@pytest.mark.parametrize("settings", [{"policy": "dcf"}, {"policy": "fixed", "dummies": False}])
@pytest.mark.parametrize("rate", ["saturated", "elastic"])
def test_an_idle_link_wakes_when_its_flow_turns_greedy(settings, rate):
    events = [{"at": 0.1, "flow": "f1", "rate": rate}]
    summary = simulate(on_graph([0], [], frames=1000, **settings) | {"events": events})
    assert delivered(summary)[0] > 0.4


@pytest.mark.parametrize(
    ("lag", "settings"),
    [
        (0, {}),
        (0.2, {}),
        (0.2, {"policy": "utility"}),
        (1, {"access": "slotted"}),
        (0.1, {"policy": "dcf"}),
    ],
    ids=str,
)
def test_a_flow_recovers_when_its_relay_comes_back(lag, settings):
    events = [{"at": 1, "node": "b", "switch": "off"}, {"at": 2, "node": "b", "switch": "on"}]
    data = on_paths(["abc"], [0.2], 12_000, lag, **settings) | {"events": events}
    summary = simulate(data, {"warmup": 7})
    assert least_delivered_share(summary) == approx(1, abs=0.05)
    assert summary["flows"]["abc"]["packets"]["queued"] < 150


@pytest.mark.parametrize("lag", [0, 0.1])
def test_utility_serves_an_elastic_flow_whose_deadline_is_shorter_than_its_queue(lag):
    data = on_graph(["elastic"] * 2, clique(2), lag, frames=8_000, policy="utility")
    expected = delivered(theory(data)["predicted"])
    data["flows"]["f1"]["deadline"] = 10 * data["radio"]["frame_time"]
    assert delivered(simulate(data)) == approx(expected, rel=0.15)
