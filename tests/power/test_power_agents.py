import math

import numpy as np
import pytest

from sim_backend.packet import Simulation
from tests.support.power import (
    MILD,
    NOISE_W,
    SLOTS_PER_S,
    TRAP,
    best_on_a_grid,
    goodput,
    line,
    powers_of,
    saturated,
    success,
    theory,
)
from tests.support.scenarios import build, simulate

SHORT = {"duration": 12}
BAD_CONTROL = {"control.delay": "25 ms", "control.loss": 0.25}
TWO_FLOWS = {end: {"from": "a", "to": end, "rate": "elastic"} for end in "cd"}


def delivered(summary):
    return [flow["delivered_pps"] for flow in summary["flows"].values()]


def share(network, summary):
    return goodput(**network, powers=powers_of(summary)) / best_on_a_grid(**network)


def test_success_at_fixed_powers():
    summary = simulate(saturated(**MILD, policy="fixed", power={"l1": "0.2 W"}), {"duration": 80})
    measured = [link["success"] for link in summary["links"].values()]
    assert measured == pytest.approx(success(**MILD, powers=[0.2, 1, 1]), abs=0.02)


@pytest.mark.parametrize(("retry", "loss"), [(1, 0), (0.5, 0), (0, 0), (1, 0.3), (0.5, 0.3)])
def test_retries_change_the_drain_and_deliver_nothing_twice(retry, loss):
    data = saturated([[0.1]], [1.0], policy="fixed", retry=retry)
    changes = {"control.loss": loss, "duration": 150}
    flow, predicted = simulate(data, changes)["flows"]["f1"], theory(data, changes)["predicted"]
    for field in "offered_pps", "delivered_pps":
        assert flow[field] == pytest.approx(predicted["flows"]["f1"][field], rel=0.04)
    assert (flow["packets"]["dropped"] == 0) == (retry == 1)
    if not loss:
        chance = success([[0.1]], [1.0], [1.0])[0]
        assert flow["delivered_pps"] == pytest.approx(chance * SLOTS_PER_S, rel=0.04)
        assert flow["offered_pps"] == pytest.approx(
            (1 - retry * (1 - chance)) * SLOTS_PER_S, rel=0.04
        )


@pytest.mark.parametrize("policy", ["fixed", "search"])
def test_a_link_picks_the_best_of_its_rates(policy):
    rates, gains = [0.4, 1.2, 2.4], [[5, 0], [0, 0.12]]
    links = simulate(saturated(gains, [rates, rates], policy=policy), SHORT)["links"].values()
    best = [max(rates, key=lambda r, g=g: r * success([[g]], [r], [1])[0]) for g in (5, 0.12)]
    assert [link["state"]["rate"] for link in links] == best == [2.4, 1.2]


@pytest.mark.parametrize("control", [{}, BAD_CONTROL, {"radio.estimation_error": True}])
@pytest.mark.parametrize("updates", ["serial", "parallel"])
def test_search_escapes_the_trap(control, updates):
    assert share(TRAP, simulate(saturated(**TRAP, updates=updates), SHORT | control)) > 0.99


@pytest.mark.parametrize("network", [MILD, TRAP])
@pytest.mark.parametrize("settings", [{"policy": "game"}, {"policy": "game", "start": "min"}])
def test_the_game_settles_where_predicted(network, settings):
    data = saturated(**network, **settings)
    reached = goodput(**network, powers=powers_of(simulate(data, SHORT)))
    assert reached == pytest.approx(theory(data)["predicted"]["objective"], rel=0.01)


def test_the_price_is_the_slope_of_the_others_goodput():
    summary = simulate(saturated(**MILD, policy="game"), {"algorithm.memory": 3000})
    powers = np.array(powers_of(summary))
    for own, link in enumerate(summary["links"].values()):
        nudged = powers + 1e-6 * np.eye(3)[own]
        change = np.subtract(success(**MILD, powers=powers), success(**MILD, powers=nudged))
        change[own] = 0
        assert link["state"]["price"] == pytest.approx(change @ MILD["rates"] / 1e-6, rel=0.1)


def test_greedy_silences_links_that_do_harm():
    summary = simulate(saturated(**TRAP, policy="greedy"), SHORT)
    assert powers_of(summary) == [0, 1, 0]


@pytest.mark.parametrize("control", [{}, BAD_CONTROL])
@pytest.mark.parametrize("prices", ["messages", "air"])
def test_measured_beats_full_power(prices, control):
    network = {"gains": [[4, 0.02], [1.5, 1]], "rates": [0.5, 1.5]}
    summary = simulate(saturated(**network, policy="measured", prices=prices), control)
    best = best_on_a_grid(**network)
    assert goodput(**network, powers=[1, 1]) < 0.5 * best
    reached = np.dot([link["success"] for link in summary["links"].values()], network["rates"])
    assert reached > 0.9 * best


@pytest.mark.parametrize("prices", ["messages", "air"])
def test_a_lone_measured_link_rises_to_full_power(prices):
    data = saturated([[1]], [1], policy="measured", prices=prices, start="min")
    assert powers_of(simulate(data, SHORT)) == [1]


@pytest.mark.parametrize(("symbols", "least", "most"), [(256, 0.02, 0.1), (4, 0.25, 1.0)])
def test_the_sum_over_the_air_leaves_out_the_own_receiver(symbols, least, most):
    gains = np.full((3, 3), 0.3) + 2.7 * np.eye(3)
    data = saturated(gains, [1] * 3, prices="air", period=1, min_power="1 W", tone_symbols=symbols)
    del data["channel"]["fading"]
    simulation, readings = Simulation(build(data)), []
    for slot in range(50, 1050, 5):
        simulation.clock.run_until(slot / SLOTS_PER_S)
        readings.append(simulation.stations["s1"].agent.link_states()["l1"]["price"])
    fragility = math.expm1(1) / 3
    exact = 2 * 0.3 * fragility * math.exp(-fragility * (0.6 + NOISE_W))
    assert least < np.sqrt(np.mean((np.array(readings) / exact - 1) ** 2)) < most


@pytest.mark.parametrize("policy", ["game", "measured", "search", "greedy"])
def test_a_new_weight_moves_the_power(policy):
    data = saturated([[1, 2], [2, 1]], [1.0, 1.0], policy=policy, weight={"l1": 3})
    data["events"] = [{"at": 3, "set": {"algorithm.weight.l2": 9}}]
    assert np.argmax(powers_of(simulate(data | {"events": []}, SHORT))) == 0
    first, second = delivered(simulate(data, SHORT))
    assert second > 80 > 5 > first


@pytest.mark.parametrize("policy", ["game", "measured", "search"])
def test_agents_follow_a_change_of_gain(policy):
    data = saturated([[4, 0.001], [0.001, 1]], [0.5, 1.5], policy=policy)
    data["events"] = [{"at": 5, "from": "s1", "to": "d2", "gain": 1.5}]
    summary = simulate(data, {"warmup": 15})
    best = best_on_a_grid([[4, 0.001], [1.5, 1]], [0.5, 1.5])
    assert np.dot(delivered(summary), [0.5, 1.5]) / SLOTS_PER_S > 0.92 * best


@pytest.mark.parametrize("node", ["s1", "s2", "d2"])
@pytest.mark.parametrize("control", [{}, BAD_CONTROL])
def test_others_carry_on_without_a_node_and_take_it_back(node, control):
    data = saturated(**TRAP) | {"events": [{"at": 3.03, "node": node, "switch": "off"}]}
    away = powers_of(simulate(data, {"duration": 16} | control))
    assert away[1:] == [1, 0.01] if node == "s1" else min(away[::2]) > 0.3
    data["events"].append({"at": 10, "node": node, "switch": "on"})
    assert share(TRAP, simulate(data, {"duration": 25} | control)) > 0.99


def test_links_of_one_sender_take_turns_at_fixed_power():
    flows = {end: {"path": ["a", end], "rate": "saturated"} for end in "bc"}
    links = simulate(line("abc", "half", flows, policy="fixed"), SHORT)["links"]
    assert links["ab"]["airtime"] == pytest.approx(0.5) == links["ac"]["airtime"]


@pytest.mark.parametrize(
    ("duplex", "changes", "least"),
    [
        ("half", {}, 0.93),
        ("half", {"algorithm.rate": 1.5, "algorithm.policy": "search"}, 0.93),
        ("full", {}, 0.93),
        ("full", {"algorithm.policy": "game"}, 0.88),
        ("full", {"algorithm.policy": "measured"}, 0.8),
        ("half", {"control.delay": "5 ms", "control.loss": 0.05}, 0.85),
    ],
)
def test_the_network_loop_nears_the_optimal_rates(duplex, changes, least):
    data = line("abcd", duplex, TWO_FLOWS, period=4) | {"duration": 55, "warmup": 15}
    summary = simulate(data, changes)
    best = theory(data, changes, quick=True)["optimum"]["objective"]
    assert least < math.prod(delivered(summary)) ** 0.5 / best < 1.05
    assert [flow["packets"]["dropped"] for flow in summary["flows"].values()] == [0, 0]


def test_routed_packets_avoid_dead_ends_and_arrive_once():
    flows = {"f": {"from": "a", "to": "c", "rate": 10}, "g": {"from": "b", "to": "c", "rate": 5}}
    summary = simulate(line("abcd", "half", flows), {"control.loss": 0.1})
    assert summary["links"]["ad"]["airtime"] == summary["links"]["bd"]["airtime"] == 0
    for flow in summary["flows"].values():
        packets = flow["packets"]
        assert packets["delivered"] + packets["queued"] == packets["offered"] > 100
        assert packets["queued"] < 15


def test_a_saturated_flow_is_held_to_what_its_relay_passes_on():
    data = line("abc", "half", {"f": {"path": ["a", "b", "c"], "rate": "saturated"}})
    summary = simulate(data)
    assert delivered(summary)[0] == pytest.approx(
        theory(data)["optimum"]["flows"]["f"]["delivered_pps"], rel=0.05
    )
    assert summary["flows"]["f"]["packets"]["queued"] < 30


def test_a_flow_that_turns_elastic_is_served():
    data = saturated([[1, 2], [2, 1]], [1.0, 1.0]) | {"duration": 25, "warmup": 10}
    data["events"] = [{"at": 2, "flow": flow, "rate": "elastic"} for flow in ("f1", "f2")]
    half = success([[1]], [1.0], [1.0])[0] * SLOTS_PER_S / 2
    assert delivered(simulate(data)) == pytest.approx([half, half], rel=0.07)
