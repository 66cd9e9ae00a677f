"""The agents on the packet radio."""

import math
from collections import Counter

import pytest

from controller.runs.solving import solve
from sdrbed_algorithms.relay.review import review
from sdrbed_algorithms.relay.settings import POLICIES
from sdrbed_core import phy
from sdrbed_core.plugins.theory import SolveOptions
from sim_backend.packet import Simulation
from tests.support.relay import (
    BUDGET_W,
    NOISE_W,
    capacities_by_hand,
    contended,
    geometric_mean,
    network,
    scattered,
    states,
)
from tests.support.scenarios import build, simulate

QUICK = SolveOptions(quick=True)
MIDWAY = [([0, 0], [330, 0])], [[165, 0], [150, 60]]


def predicted(data, changes=None):
    return solve(build(data, changes), QUICK)["predicted"]


def assert_same_states(summary, point, rel=1e-5):
    for name, state in states(point).items():
        assert states(summary)[name]["relay"] == state["relay"]
        assert states(summary)[name]["capacity_bps"] == pytest.approx(state["capacity_bps"], rel)


@pytest.mark.parametrize("policy", POLICIES)
def test_agents_settle_where_predicted_and_deliver_what_is_predicted(policy):
    data = contended(policy=policy, restarts=2, duration=1.8, assignment={"l2": "r2"})
    summary, point = simulate(data), predicted(data)
    assert max(state["settled_s"] for state in states(summary).values()) < data["warmup"]
    assert_same_states(summary, point)
    for name, capacity in capacities_by_hand(build(data), states(summary)).items():
        assert states(summary)[name]["capacity_bps"] == pytest.approx(capacity)
    for name, flow in point["flows"].items():
        measured = summary["flows"][name]["delivered_pps"]
        assert measured == pytest.approx(flow["delivered_pps"], rel=0.1, abs=15)


@pytest.mark.parametrize("policy", ["decomposition", "transformation"])
def test_agents_run_the_algorithms_as_printed(policy):
    data = contended(policy=policy, as_printed=True, relays=["r1"], duration=4.0)
    summary = simulate(data)
    assert [state["relay"] for state in states(summary).values()].count("r1") == 1
    assert_same_states(summary, predicted(data))


def test_a_larger_network_with_unequal_nodes_settles_where_predicted():
    data = scattered(4, links=4, relays=3, channels=3, restarts=2)
    scenario = build(data).to_data()
    scenario["nodes"]["r1"]["max_power"] = "0.1 W"
    scenario["nodes"]["s2"]["max_power"] = "2 W"
    scenario["nodes"]["d3"]["noise"] = ["1e-11 W", "1e-9 W", "1e-10 W"]
    summary = simulate(scenario, {"duration": 1.8, "warmup": 1})
    assert any(state["relay"] for state in states(summary).values())
    assert_same_states(summary, predicted(scenario), rel=1e-3)


def test_a_wanted_relay_raises_its_price_and_never_forwards_for_two_links():
    data = contended(policy="relay_selection", relays=["r1"])
    simulation = Simulation(build(data, {"control.loss": 0.2, "control.delay": "4 ms"}), True)
    simulation.clock.run_until(3.0)
    relay, forwarded = simulation.stations["r1"], {}
    for copy in relay.sample().trace.sent:
        forwarded.setdefault(copy.start, set()).add(copy.link)
    assert relay.agent.node_state()["price"] > 0.1
    assert Counter(map(len, forwarded.values())).keys() == {1}
    chosen = [simulation.stations[f"s{n}"].agent.link_states()[f"l{n}"]["relay"] for n in (1, 2)]
    assert sorted(chosen, key=str) == [None, "r1"]


@pytest.mark.parametrize("control", [{"delay": "12 ms"}, {"loss": 0.3}])
def test_a_poor_side_channel_slows_the_search_but_does_not_change_it(control):
    data = contended(restarts=1, duration=5.0) | {"control": control}
    assert_same_states(simulate(data), predicted(data))


def test_receivers_measure_the_interference_that_was_announced():
    data = contended(policy="fixed", assignment={"l1": "r1"}, duration=1.0)
    summary = simulate(data, {"radio.sinr_threshold": "-10 dB"})  # so that r1 always forwards
    for node in "d1", "d2", "r1", "r2":
        state = summary["nodes"][node]["state"]
        assert min(state["interference_w"]) > 1.5 * NOISE_W
        assert state["interference_w"] == pytest.approx(state["expected_interference_w"])
    # What d2 measures over both slots is the Z of l2's capacity.
    both_slots = summary["nodes"]["d2"]["state"]["interference_w"][0]
    sinr = 320.0**-4 * BUDGET_W / 2 / both_slots
    assert states(summary)["l2"]["capacity_bps"] == pytest.approx(2 * 64e3 * math.log2(1 + sinr))


def test_each_channel_gets_the_fastest_rate_that_its_sinr_supports():
    sinrs = [phy.RATES[0].required_sinr / 10] + [1.3 * r.required_sinr for r in phy.RATES[:5]]
    data = network([([0, 0], [1, 0])], channels=6, policy="direct_equal", duration=1.5)
    data["channel"] |= {"noise": [f"{BUDGET_W / 6 / sinr} W" for sinr in sinrs]}
    summary = simulate(data, {"radio.sinr_threshold": phy.RATES[1].required_sinr})
    assert summary["flows"]["f1"]["delivered_pps"] == pytest.approx(200 * (1 + 2 + 3 + 4 + 6))
    assert summary["links"]["l1"]["success"] == pytest.approx(10 / 11)  # the weakest repeats
    wary = {"radio.sinr_threshold": phy.RATES[1].required_sinr, "algorithm.rate_margin": "1.5 dB"}
    assert simulate(data, wary)["flows"]["f1"]["delivered_pps"] == pytest.approx(200 * 11)


@pytest.mark.parametrize(
    ("direct", "to_relay", "from_relay", "delivered_pps"),
    [(0.6, 5, 0.6, 100), (0.6, 5, 0, 0), (0, 5, 0.6, 0), (0.6, 0.9, 50, 0)],
)
def test_a_relay_forwards_only_what_it_decoded_and_the_copies_add(
    direct, to_relay, from_relay, delivered_pps
):
    threshold = phy.RATES[1].required_sinr
    unit = phy.RATES[0].required_sinr * NOISE_W / BUDGET_W
    data = network(*MIDWAY, policy="fixed", assignment={"l1": "r1"}, duration=0.9)
    gains = {"s1": {"d1": direct * unit, "r1": to_relay * unit}, "r1": {"d1": from_relay * unit}}
    data["channel"] |= {"path_loss": None, "gains": gains}
    summary = simulate(data, {"radio.sinr_threshold": threshold})
    assert summary["flows"]["f1"]["delivered_pps"] == pytest.approx(delivered_pps, abs=4)
    weak = any("no real modem" in note for note in review(build(data), summary))
    assert weak == (delivered_pps == 0)


def test_flows_share_a_link_in_turns():
    data = network([([0, 0], [50, 0])], policy="direct_equal", duration=3.0)
    data["flows"] |= {"light": {"path": ["s1", "d1"], "rate": 200}, "f2": data["flows"]["f1"]}
    summary, point = simulate(data), predicted(data)
    for name, rate in {"f1": 500, "f2": 500, "light": 200}.items():
        assert point["flows"][name]["delivered_pps"] == pytest.approx(rate)
        assert summary["flows"][name]["delivered_pps"] == pytest.approx(rate, abs=45)


def switch(at, node, on):
    return {"at": at, "node": node, "switch": "on" if on else "off"}


@pytest.mark.parametrize("policy", ["priced", "decomposition", "transformation"])
@pytest.mark.parametrize("at", [0.2, 1.0])
def test_a_link_whose_relay_dies_chooses_again(policy, at):
    data = network(*MIDWAY, policy=policy, restarts=2, duration=2.4)
    assert states(predicted(data))["l1"]["relay"] == "r1"
    summary = simulate(data | {"events": [switch(at, "r1", False)]})
    assert_same_states(summary, predicted(data, {"algorithm.relays": ["r2"]}))
    assert states(summary)["l1"]["relay"] == "r2"
    assert summary["flows"]["f1"]["delivered_pps"] > 90


def test_a_fixed_link_goes_direct_while_its_relay_is_off():
    data = network(*MIDWAY, policy="fixed", assignment={"l1": "r1"})
    data["events"] = [switch(0.5, "r1", False)]
    assert states(simulate(data, {"duration": 1.2, "warmup": 1}))["l1"]["relay"] is None
    data["events"].append(switch(1.2, "r1", True))
    assert states(simulate(data, {"duration": 1.8, "warmup": 1}))["l1"]["relay"] == "r1"


@pytest.mark.parametrize("node", ["s1", "d1"])
def test_a_link_that_stops_gives_up_its_relay(node):
    data = contended(restarts=1, relays=["r1"], duration=2.4)
    summary = simulate(data | {"events": [switch(0.3, node, False)]})
    assert states(summary)["l1"]["capacity_bps"] == 0
    alone = network([([170, -150], [170, 170])], [[165, 5]], channels=2)
    assert states(summary)["l2"]["relay"] == "r1"
    assert states(summary)["l2"]["capacity_bps"] == pytest.approx(
        predicted(alone)["objective"], rel=0.01
    )


@pytest.mark.parametrize(("node", "back"), [("s1", 0.41), ("s2", 1.2), ("d1", 1.2), ("r1", 0.45)])
def test_the_network_recovers_when_a_node_comes_back(node, back):
    data = contended(restarts=1, duration=2.6)
    summary = simulate(data | {"events": [switch(0.4, node, False), switch(back, node, True)]})
    assert_same_states(summary, predicted(data))


def test_links_search_again_when_a_node_moves():
    data = network(*MIDWAY, restarts=1, averaging=64)
    data["events"] = [{"at": 0.7, "node": "r1", "position": [165, 400]}]
    summary = simulate(data)
    assert states(summary)["l1"]["relay"] == "r2"
    assert_same_states(summary, predicted(data))


def test_live_settings_take_effect():
    data = contended(policy="direct_equal", duration=1.5)
    changes = {"policy": "fixed", "assignment.l1": "r2", "source_power.l2": ["0.1 W", "0 W"]}
    data["events"] = [{"at": 0.5, "set": {f"algorithm.{k}": v for k, v in changes.items()}}]
    summary = simulate(data)
    assert states(summary)["l1"]["relay"] == "r2"
    assert states(summary)["l2"]["source_power_w"] == [0.1, 0.0]
    assert_same_states(summary, predicted(data))


@pytest.mark.parametrize("policies", [("priced", "decomposition"), ("decomposition", "priced")])
def test_a_run_can_change_between_rounds_and_turns(policies):
    data = contended(policy=policies[0], restarts=1, duration=1.5)
    data["events"] = [{"at": 0.5, "set": {"algorithm.policy": policies[1]}}]
    assert_same_states(simulate(data), predicted(data))


def test_under_fading_and_noisy_pilots_one_search_comes_near_the_prediction():
    data = contended(restarts=2, duration=7.5)
    changes = {"channel.fading": {"model": "rayleigh"}, "radio.estimation_error": True}
    summary, best = simulate(data, changes), predicted(data)["objective"]
    assert max(state["settled_s"] for state in states(summary).values()) < 2.5
    assert geometric_mean(summary) == pytest.approx(best, rel=0.12)
    true = capacities_by_hand(build(data), states(summary))
    assert (true["l1"] * true["l2"]) ** 0.5 > 0.93 * best
