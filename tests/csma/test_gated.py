"""The default policy, and its medium access on its own."""

import statistics
from random import Random

import pytest
from pytest import approx

import sdrbed
from sdrbed_algorithms.csma import MediumAccess
from sdrbed_algorithms.csma.agents.access.rounds import Rounds
from sdrbed_algorithms.csma.agents.hidden import messages
from tests.support.csma import (
    FRAME_TIME,
    LINE,
    SIX_LINKS,
    clique,
    delivered,
    even_chain,
    hidden_pair,
    least_delivered_share,
    of_links,
    on_graph,
    on_paths,
    on_plane,
    six_link_loads,
    theory,
    with_gains,
)
from tests.support.ordinary.csma import at_load, star
from tests.support.scenarios import build, simulate
from tests.support.scripted import algorithm

GATED = {"algorithm": {"name": "csma"}}


def run(data, changes=None):
    return simulate(data | GATED, changes)


def delays(summary):
    return [flow["mean_delay_s"] / FRAME_TIME for flow in summary["flows"].values()]


@pytest.mark.parametrize(("load", "lag", "most"), [(0.9, 0, 20), (0.9, 0.1, 60), (0.8, 0.5, 100)])
def test_packets_wait_little_near_capacity(load, lag, most):
    summary = run(on_graph(six_link_loads(load), SIX_LINKS, lag, 6000))
    assert summary["network"]["mean_delay_s"] < most * FRAME_TIME
    assert least_delivered_share(summary) > 0.95


@pytest.mark.parametrize("lag", [0, 0.1])
@pytest.mark.parametrize("heavy", ["saturated", 1.25])
def test_a_light_flow_is_not_held_up_by_a_heavy_one(heavy, lag):
    summary = run(on_graph([heavy, 0.05], clique(2), lag, 3000))
    assert delays(summary)[1] < 12
    assert delivered(summary)[0] > 0.7


@pytest.mark.parametrize("policy", ["gated", "throughput"])
def test_a_crowd_that_starts_with_full_queues_recovers(policy):
    data = on_graph([0.2] * 30, clique(30), 0.1, 3000, policy=policy)
    events = [{"at": 0.05, "flow": flow, "rate": 400 / 30} for flow in data["flows"]]
    assert sum(delivered(simulate(data | {"events": events}))) > 0.37


@pytest.mark.parametrize(("lag", "least"), [(0, 0.94), (0.5, 0.76), (1, 0.85), (4, 0.85)])
def test_a_lone_link_keeps_most_of_the_air(lag, least):
    assert delivered(run(on_graph(["saturated"], [], lag, 4000)))[0] > least


@pytest.mark.parametrize("lag", [0, 0.1, 0.5])
def test_a_saturated_link_between_two_others_gets_a_fair_share(lag):
    data = on_graph(["saturated"] * 3, LINE, lag, 12_000)
    rates, papers = delivered(run(data)), theory(data)["predicted"]["objective"] * FRAME_TIME
    assert rates[1] > 0.2
    assert statistics.geometric_mean(rates) > 0.95 * papers


@pytest.mark.parametrize(("lag", "delay", "loss"), [(0, 0, 0), (0.1, 0.1, 0), (0.1, 4, 0.1)])
def test_a_chain_of_hidden_terminals_carries_its_load_with_few_messages(lag, delay, loss):
    data = on_plane(*even_chain(5, 30), 0.01, lag, 8000)
    summary = run(at_load(data | {"control": {"delay": delay * FRAME_TIME, "loss": loss}}, 0.7))
    assert least_delivered_share(summary) > 0.95
    assert summary["control"]["bytes_per_packet"] < 60


def test_no_saturated_station_of_a_star_starves_behind_a_slow_side_channel():
    data = on_plane(*star(Random(1)), "saturated", frames=10_000) | {"control": {"delay": 0.004}}
    rates = delivered(run(data))
    assert min(rates) > 0.1
    assert sum(rates) > 0.85


def test_a_saturated_sender_yields_to_one_that_it_harms_until_it_no_longer_does():
    data = on_paths(["ab", "cd"], ["saturated"] * 2, 4000)
    data = with_gains(data, {"ab": -86, "cd": -60, "cb": -94})
    assert delivered(run(data)) == approx([0.5, 0.5], abs=0.05)
    summary = run(data | {"events": [{"at": 1, "from": "c", "to": "b", "gain": 0}], "warmup": 3})
    assert of_links(summary, "hidden_senders") == [0, 0]


@pytest.mark.parametrize("policy", ["gated", "throughput"])
def test_announcements_count_from_the_message_so_that_clocks_may_drift(policy, monkeypatch):
    sent = []
    publish = sdrbed.Topic.publish
    monkeypatch.setattr(
        sdrbed.Topic, "publish", lambda *a, **k: (sent.append(a[1]), publish(*a, **k))[1]
    )
    summary = simulate(hidden_pair("saturated", 0.1, 3000, policy=policy))
    claims = [each for each in sent if isinstance(each, messages.Claim)]
    assert min(of_links(summary, "success")) > 0.95
    assert max(claim.start for claim in claims) <= messages.TICKS


def test_short_deadlines_shorten_everyones_bursts():
    data = on_graph(["saturated"] * 2 + [0.05], clique(3), 0.1, 8000)
    data["flows"]["f3"]["deadline"] = 40 * FRAME_TIME
    assert build(data | GATED).algorithm.longest_burst == 5
    assert least_delivered_share(run(data)) > 0.9


def test_theory_gives_the_optimum_and_says_that_it_predicts_nothing():
    found = theory(on_graph(["saturated"] * 3, LINE) | GATED)
    assert found["predicted"] is None
    assert delivered(found["optimum"]) == approx([2 / 3, 1 / 3, 2 / 3], abs=1e-3)
    assert any("no theory of their own" in note for note in found["notes"])


def test_a_setting_of_the_papers_policies_implies_throughput():
    data = on_graph([0.1], []) | GATED
    assert build(data).algorithm.policy == "gated"
    assert build(data, {"algorithm.access": "slotted"}).algorithm.policy == "throughput"


class Greeter(sdrbed.Agent):
    """Broadcasts five frames, on a link that it adds in mid-run."""

    def on_start(self):
        self.access, self.left, self.heard = MediumAccess(self.radio), 5, 0
        self.radio.after(0.1, self.greet)

    def greet(self):
        self.access.add(sdrbed.BROADCAST, self)
        self.access.wake(sdrbed.BROADCAST)

    def waiting(self):
        return self.left

    def next_frame(self):
        self.left -= 1
        return sdrbed.ControlFrame(sdrbed.BROADCAST, b"hello")

    def on_control(self, frame):
        self.heard += 1

    def link_states(self):
        return {link.name: {"heard": self.heard} for link in self.radio.node.outgoing}


def test_a_plug_in_broadcasts_through_the_medium_access():
    data = with_gains(on_paths(["ab", "ba"], [0, 0], 200), {"ab": -60})
    assert of_links(simulate(data | {"algorithm": algorithm(Greeter)}), "heard") == [5, 5]


SPOKES = [(1, 2), (1, 3), (1, 4)]


@pytest.mark.parametrize("heavy", ["saturated", 1.25])
def test_a_light_flow_is_served_among_heavy_ones_that_do_not_hear_each_other(heavy):
    summary = run(on_graph([0.15, heavy, heavy, heavy], SPOKES, 0.1, 8000))
    assert delays(summary)[0] < 64
    assert min(delivered(summary)[1:]) > 0.7


def test_a_link_that_drifted_clocks_shut_out_brings_the_rounds_together(monkeypatch):
    def drifted(self, radio, frames):
        begin(self, radio, frames)
        self._origin = radio.random.random() * self.long_length

    begin = Rounds.__init__
    monkeypatch.setattr(Rounds, "__init__", drifted)
    summary = run(on_graph(["saturated"] * 7, [(1, n) for n in range(2, 8)], 0.1, 6000))
    assert delivered(summary)[0] > 0.2


def test_no_link_of_a_saturated_grid_starves():
    across = [(n, n + 1) for n in range(1, 17) if n % 4]
    grid = across + [(n, n + 4) for n in range(1, 13)]
    assert min(delivered(run(on_graph(["saturated"] * 16, grid, 0, 4000)))) > 0.35


def test_a_saturated_source_waits_for_its_relays():
    summary = run(on_plane(*even_chain(5, 30), "saturated", 0.1, 8000))
    (flow,) = summary["flows"].values()
    assert flow["delivered_pps"] > 0.95 * flow["offered_pps"]
    assert delays(summary)[0] < 1000


def test_an_overloaded_crowd_serves_every_station_in_turn():
    assert min(delivered(run(on_graph([1.5 / 30] * 30, clique(30), 0.1, 12_000)))) > 0.5 / 30


@pytest.mark.parametrize("way", [{"path": list("abc")}, {"from": "a", "to": "c"}])
def test_a_relay_that_restarts_lifts_the_hold_that_it_had_asked_for(way):
    """Its next hop is dead at first, so that its queue is full when it goes off."""
    data = with_gains(on_paths(["abc"], [0.3], 1500), {"ab": -60, "bc": -130})
    data["flows"] = {"f": way | {"rate": 0.3 / FRAME_TIME}}
    events = [
        {"at": 0.5, "node": "b", "switch": "off"},
        {"at": 0.55, "from": "b", "to": "c", "gain": 1e-6},
        {"at": 0.6, "node": "b", "switch": "on"},
    ]
    assert delivered(run(data | {"events": events, "warmup": 0.7}))[0] > 0.3
