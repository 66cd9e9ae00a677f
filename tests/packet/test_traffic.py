"""Queues, the side channel and the accounts of packets."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sdrbed_core.metrics.samples import sample_times
from sdrbed_core.node.agent import Agent
from sdrbed_core.node.network import SlotPlan
from sim_backend.packet import Simulation
from tests.support.scenarios import build, simulate, single_hops
from tests.support.scripted import Eager, algorithm, send_next


def lone_link(rate, agent=Eager, slots=None):
    return single_hops([rate]) | {
        "duration": 60,
        "warmup": 1,
        "channel": {"conflicts": []},
        "radio": {"frame_time": "1 ms"},
        "algorithm": algorithm(agent, slots),
    }


def test_a_lone_link_is_an_md1_queue():
    summary = simulate(lone_link(600))
    flow, link = summary["flows"]["f1"], summary["links"]["l1"]
    assert flow["mean_delay_s"] == pytest.approx(1e-3 * (1 + 0.6 / (2 * 0.4)), rel=0.03)
    assert link["airtime"] == pytest.approx(0.6, abs=0.01)
    assert link["success"] == 1
    littles_law = flow["delivered_pps"] * flow["mean_delay_s"]
    assert link["mean_queue"] == pytest.approx(littles_law, rel=1e-3)


def test_a_queue_of_one_loses_what_erlang_says():
    flow = simulate(lone_link(1000), {"radio.queue_limit": 1, "duration": 20})["flows"]["f1"]
    assert flow["losses"]["queue_full"] / flow["packets"]["offered"] == pytest.approx(0.5, abs=0.01)


def test_a_slotted_packet_lives_for_the_whole_slots_of_its_deadline():
    class EveryTenth(Agent):
        def on_slot(self, slot):
            for queue in self.radio.queues.values():
                if slot % 10 == 0 and queue.ready():
                    send_next(self.radio, queue)

    data = lone_link(50, EveryTenth, SlotPlan())
    flow = simulate(data, {"flows.f1.deadline": "3.9 ms", "duration": 30})["flows"]["f1"]
    arrives_within_three_slots = 1 - math.exp(-50 * 0.003)
    assert flow["delivered_pps"] == pytest.approx(100 * arrives_within_three_slots, rel=0.1)


def test_lost_acknowledgements_cost_airtime_but_deliver_no_duplicates():
    summary = simulate(lone_link(200), {"control.loss": 0.5, "duration": 20})
    packets = summary["flows"]["f1"]["packets"]
    assert summary["frames_sent"] == pytest.approx(2 * packets["offered"], rel=0.04)
    assert packets["delivered"] + packets["queued"] == packets["offered"]


def test_messages_are_delayed_lost_counted_and_aged_out():
    ages, stale = [], []

    class Talker(Agent):
        def on_slot(self, slot):
            if self.radio.node.name == "s1" and slot < 2000:
                self.radio.publish("time", self.radio.now())
            if self.radio.node.name == "d1" and slot == 2100:
                stale.extend(bool(self.radio.latest("time", age)) for age in (0.05, 0.2))

        def on_message(self, sender, topic, value):
            ages.append(self.radio.now() - value)

    control = {"delay": "10 ms", "loss": 0.2}
    summary = simulate(lone_link(0, Talker, SlotPlan()), {"control": control, "duration": 3})
    counts = summary["nodes"]["d1"]["counts"]
    assert ages == pytest.approx([0.01] * len(ages))
    assert len(ages) == counts["messages_received"] == pytest.approx(1600, abs=60)
    assert counts["messages_received"] + counts["messages_missed"] == pytest.approx(2000, abs=4)
    assert stale == [False, True]


def test_one_flows_arrivals_do_not_depend_on_anothers():
    alone = lone_link(100) | {"duration": 5}
    beside = alone | single_hops([100, 300])
    assert simulate(alone)["flows"]["f1"] == simulate(beside)["flows"]["f1"]
    assert simulate(alone)["flows"] != simulate(alone, {"seed": 2})["flows"]


def test_rate_and_switch_events():
    events = [
        {"at": 2, "flow": "f1", "rate": "saturated"},
        {"at": 3, "node": "s1", "switch": "off"},
        {"at": 5, "node": "s1", "switch": "on"},
        {"at": 7, "flow": "f1", "rate": 0},
    ]
    flow = simulate(lone_link(0), {"events": events, "duration": 9})["flows"]["f1"]
    assert flow["packets"]["delivered"] == pytest.approx(3000, abs=2)
    assert flow["losses"]["node_off"] == flow["packets"]["dropped"] == 1


@settings(max_examples=40)
@given(
    seed=st.integers(0, 1000),
    rate=st.sampled_from([50, 400, 3000, "saturated"]),
    limit=st.integers(1, 30),
    deadline=st.sampled_from([None, "3 ms", "40 ms"]),
    retry=st.booleans(),
    delay=st.sampled_from([0, "2.5 ms"]),
    loss=st.sampled_from([0, 0.3]),
    off=st.sampled_from([None, "a", "b", "c"]),
)
def test_every_packet_is_accounted_for(seed, rate, limit, deadline, retry, delay, loss, off):
    created, arrived = set(), set()

    class Random(Agent):
        def on_slot(self, slot):
            for queue in self.radio.queues.values():
                if self.radio.random.random() < 0.5 and queue.ready():
                    send_next(self.radio, queue, retry=retry)

        def on_outcome(self, frame, acknowledged):
            created.update(packet.number for packet in frame.packets)

        def on_frame(self, frame):
            if self.radio.node.name == "c":
                arrived.update(packet.number for packet in frame.packets)

    switches = [{"at": 0.1, "node": off, "switch": "off"}, {"at": 0.2, "node": off, "switch": "on"}]
    scenario = build(
        {
            "seed": seed,
            "duration": 0.3,
            "nodes": {"a": {}, "b": {}, "c": {}},
            "links": {"ab": {"from": "a", "to": "b"}, "bc": {"from": "b", "to": "c"}},
            "flows": {"f": {"path": ["a", "b", "c"], "rate": rate, "deadline": deadline}},
            "channel": {"conflicts": [["ab", "bc"]]},
            "radio": {"frame_time": "1 ms", "queue_limit": limit},
            "control": {"delay": delay, "loss": loss},
            "algorithm": algorithm(Random, SlotPlan()),
            "events": switches if off else [],
        }
    )
    packets = simulate(scenario)["flows"]["f"]["packets"]
    assert packets["delivered"] == len(arrived)
    assert packets["offered"] >= len(created)

    # The nodes' own counts of drops, which the summary does not use for its total.
    simulation, drops, held = Simulation(scenario), 0, 0
    for end in sample_times(simulation.network):
        simulation.clock.run_until(end)
        flows = [flow for sample in simulation.sample() for flow in sample.flows.values()]
        drops += sum(sum(flow.losses.values()) for flow in flows)
        held = sum(flow.queued for flow in flows)
    if loss or delay:
        assert packets["dropped"] <= drops and packets["queued"] <= held
    else:
        assert (packets["dropped"], packets["queued"]) == (drops, held)
