"""The default policy on larger networks, under a jammer, and with shared nodes."""

import json
import math

import pytest

import sdrbed
from controller.runs.solving import solve
from sdrbed_algorithms.relay.review import objective, review
from sdrbed_core.plugins.theory import SolveOptions
from sim_backend.packet import Simulation
from tests.support import command
from tests.support.command import ROOT
from tests.support.ordinary import harness
from tests.support.relay import (
    BANDWIDTH,
    BUDGET_W,
    NOISE_W,
    capacities_by_hand,
    contended,
    geometric_mean,
    network,
    ordinary,
    scattered,
    states,
)
from tests.support.scenarios import build, simulate

QUICK = SolveOptions(quick=True)


def run(data):
    return sdrbed.run(build(data), store=False).summary


def alone(distance, channels=1):
    return channels * BANDWIDTH * math.log2(1 + BUDGET_W / channels / distance**4 / NOISE_W)


def test_twenty_links_settle_near_the_optimum_over_a_slow_and_lossy_side_channel():
    data = ordinary(1, 20, duration=4.5) | {"control": {"delay": "20 ms", "loss": 0.1}}
    summary = run(data)
    assert max(state["settled_s"] for state in states(summary).values()) < data["warmup"]
    assert summary["objective"] > 0.95 * summary["optimum"]["objective"]
    assert summary["control"]["bytes_per_packet"] < 40
    # Receivers hear the plans of only some senders, and measure the rest.
    for name, capacity in capacities_by_hand(build(data), states(summary)).items():
        assert states(summary)[name]["capacity_bps"] == pytest.approx(capacity, rel=0.03)


def test_rounds_and_each_nodes_messages_do_not_grow_with_the_network():
    def measure(links):
        summary = simulate(ordinary(2, links, duration=0.75))
        counts = [node["counts"] for node in summary["nodes"].values()]
        return [
            max(state["settled_s"] for state in states(summary).values()),
            sum(count["messages_received"] for count in counts) / len(counts),
            sum(count["message_bytes"] for count in counts) / len(counts),
        ]

    assert measure(40) == pytest.approx(measure(16), rel=0.25)


def test_links_send_before_any_message_has_come():
    data = network([([0, 0], [50, 0])], duration=0.3) | {"control": {"delay": "0.5 s"}}
    assert simulate(data, {"warmup": 0})["flows"]["f1"]["delivered_pps"] > 190


@pytest.mark.parametrize("links", [1, 13])
def test_a_link_leaves_a_jammed_channel_and_returns_when_it_clears(links):
    ends = [([5000 * n, 0], [5000 * n + 100, 0]) for n in range(links)]
    data = network(ends, channels=2, restarts=1) | {"warmup": 0}
    jammer = {"position": [100, 30], "power": "0.5 W", "channel": 0, "start": 0.6, "stop": 2}
    simulation = Simulation(build(data | {"interferers": {"j": jammer}}))
    for time, powers, channels in (1.95, [0, 1], 1), (3.0, [0.5, 0.5], 2):
        simulation.clock.run_until(time)
        state = simulation.stations["s1"].agent.link_states()["l1"]
        assert state["source_power_w"] == pytest.approx([BUDGET_W * p for p in powers], abs=0.02)
        assert state["capacity_bps"] == pytest.approx(alone(100, channels), rel=0.01)


def test_the_jammer_example_keeps_its_relay_and_changes_channel():
    simulation = Simulation(sdrbed.load(ROOT / "examples" / "relay_jammer.yaml"))
    for time, share in (3.9, 0.5), (11.9, 0.0), (17.9, 0.5):
        simulation.clock.run_until(time)
        state = simulation.stations["s"].agent.link_states()["l1"]
        assert state["relay"] == "r"
        assert state["source_power_w"][0] / BUDGET_W == pytest.approx(share, abs=0.05)


def test_weak_noisy_pilots_do_not_flatter_a_link():
    """One pilot's error is 30 times this link's gain."""
    data = network([([0, 0], [1100, 0])], channels=5, restarts=1, duration=5.0)
    ratios = []
    for seed in range(4):
        summary = simulate(data, {"seed": seed, "radio.estimation_error": True})
        ratios.append(geometric_mean(summary) / alone(1100, 5))
    assert 0.1 < sum(ratios) / len(ratios) < 1.05
    assert any(
        "too weak" in n for n in review(build(data, {"radio.estimation_error": True}), summary)
    )


def test_the_objective_does_not_rest_on_a_lucky_estimate():
    data = scattered(1, 3, 5, 5, duration=4.5, restarts=1) | {"warmup": 4.2}
    scenario = build(data, {"radio.estimation_error": True})
    summary = simulate(scenario)
    assert any("uses exact_capacity_bps" in note for note in review(scenario, summary))
    true = capacities_by_hand(scenario, states(summary))
    assert states(summary)["l3"]["capacity_bps"] > 2 * true["l3"]
    assert objective(scenario, summary) == pytest.approx(math.prod(true.values()) ** (1 / 3), 0.01)


@pytest.mark.parametrize(
    ("radio", "changes"),
    [
        ("usrp", {}),
        ("packet", {"events": [{"at": 0.2, "from": "s1", "to": "d1", "gain": "-121 dB"}]}),
        ("packet", {"interferers": {"j": {"position": [0, 900], "power": "1 mW"}}}),
    ],
)
def test_where_the_gains_are_not_known_the_objective_has_an_error(radio, changes):
    data = network([([0, 0], [900, 0])], policy="direct_equal", duration=0.6)
    scenario = build(data | changes, {"radio.estimation_error": True})
    summary = simulate(scenario) | {"radio": radio}
    assert any("objective's standard error" in note for note in review(scenario, summary))
    estimate = summary["links"]["l1"]["mean_state"]["recent_capacity_bps"]
    assert objective(scenario, summary) == pytest.approx(estimate)


def shared(pairs, **options):
    data = network([], [[50, 900]], duration=1.8, **options)
    data["nodes"] |= {"a": {"position": [0, 0]}, "b": {"position": [50, 0]}}
    data["nodes"] |= {"c": {"position": [50, 50]}}
    data["links"] = {pair: {"from": pair[0], "to": pair[1]} for pair in pairs}
    data["flows"] = {pair: {"path": list(pair), "rate": "saturated"} for pair in pairs}
    return data


@pytest.mark.parametrize("policy", ["priced", "decomposition"])
@pytest.mark.parametrize("pairs", [("ab", "cb"), ("ba", "bc"), ("ab", "bc"), ("ab", "ba")])
def test_links_that_share_a_node_take_turns(pairs, policy):
    summary = run(shared(pairs, policy=policy, restarts=1))
    for name in pairs:
        assert states(summary)[name]["capacity_bps"] == pytest.approx(alone(50) / 2, rel=1e-4)
        assert summary["flows"][name]["delivered_pps"] == pytest.approx(6 * 100)
    assert summary["optimum"]["objective"] == pytest.approx(alone(50) / 2, rel=1e-4)
    assert any("no theory for links that share a node" in note for note in summary["notes"])


def test_a_flow_crosses_two_hops_of_which_one_needs_a_relay():
    data = shared(("ab", "bc"), restarts=1)
    data["nodes"] |= {"c": {"position": [380, 0]}, "r1": {"position": [215, 0]}}
    data["flows"] = {"f": {"path": ["a", "b", "c"], "rate": 30}}
    summary = simulate(data, {"duration": 6, "warmup": 1})
    assert states(summary)["bc"]["relay"] == "r1"
    flow = summary["flows"]["f"]
    assert flow["delivered_pps"] == pytest.approx(flow["offered_pps"], rel=0.05)


def test_the_objective_is_a_mean_over_the_measured_window():
    data = network([([0, 0], [100, 0])], restarts=1, duration=3.0) | {"warmup": 1}
    data["events"] = [
        {"at": 1.5, "node": "s1", "switch": "off"},
        {"at": 2.0, "node": "s1", "switch": "on"},
    ]
    summary = run(data | {"sample_interval": 0.25})
    assert geometric_mean(summary) == pytest.approx(alone(100), rel=1e-4)
    assert summary["objective"] == pytest.approx(0.75 * alone(100), rel=0.08)


def test_the_optimum_is_the_same_whatever_the_policy():
    data = ordinary(3, 13)
    policies = "priced", "direct_equal"
    found = [solve(build(data, {"algorithm.policy": p}), QUICK)["optimum"] for p in policies]
    assert found[0] == found[1]


@pytest.mark.parametrize(("distance", "noted"), [(270, False), (500, True)])
def test_only_links_that_deliver_next_to_nothing_are_called_undecodable(distance, noted):
    data = network([([0, 0], [distance, 0])], policy="direct_equal", duration=1.5)
    summary = simulate(data)
    assert states(summary)["l1"]["sinr"][0] < 1.0
    assert (summary["flows"]["f1"]["delivered_pps"] < 10) == noted
    assert any("few packets" in note for note in review(build(data), summary)) == noted


def test_restarts_do_not_disturb_the_traffic():
    summary = simulate(contended(duration=1.0), {"warmup": 0.3})
    assert all(state["settled_s"] is None for state in states(summary).values())
    assert min(flow["delivered_pps"] for flow in summary["flows"].values()) > 90


def test_an_unfinished_search_is_not_steady():
    assert not run(contended(duration=0.3))["steady"]


@pytest.mark.parametrize(("snr_db", "channels"), [(-3.3, 1), (-2.5, 3)])
def test_a_link_below_the_modems_floor_delivers_by_repeating_on_one_channel(snr_db, channels):
    """`snr_db` is that of the whole budget on one channel. The slowest rate needs 0 dB."""
    distance = (BUDGET_W / NOISE_W / 10 ** (snr_db / 10)) ** 0.25
    summary = run(network([([0, 0], [distance, 0])], channels=channels, restarts=1, duration=6))
    delivered = summary["flows"]["f1"]["delivered_pps"]
    assert delivered > 60  # of the 100 that frames sent twice allow
    assert delivered == pytest.approx(summary["predicted"]["flows"]["f1"]["delivered_pps"], 0.1)


def test_a_trace_of_power_on_an_abandoned_channel_is_no_part_of_the_optimums_success():
    optimum = solve(build(harness.scenario("relay", 40)), QUICK)["optimum"]
    assert [link["success"] > 0.95 for link in optimum["links"].values()] == [True, True]


def test_the_terminal_leads_with_deliveries_and_says_what_the_objective_is(tmp_path):
    path = tmp_path / "weak.json"
    path.write_text(json.dumps(network([([0, 0], [600, 0])], restarts=1, duration=1.5)))
    text = " ".join(command.sdrbed("run", path, "--out", tmp_path / "run").stdout.split())
    assert text.index("Throughput") < text.index("capacity in bit/s, not what was delivered")
