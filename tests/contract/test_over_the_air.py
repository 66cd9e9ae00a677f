"""`control.via: air`, with the wire cut, in both kinds of run and on both simulated radios."""

import pytest

import sdrbed
from sdrbed import Agent, BadInput, SlotPlan
from sdrbed_core.scenario.checks import scenario_notes
from tests.support.probes import FRAME_TIME, EverySlot, gain, probe
from tests.support.scenarios import build, simulate
from tests.support.scripted import Eager, algorithm

AIR = {"via": "air", "loss": 1, "share": 0.5}
KINDS = pytest.mark.parametrize("slots", [None, SlotPlan()], ids=["unslotted", "slotted"])


def both_ways(*paths, snr_db=25):
    return {" ".join(path.split()[::way]): snr_db for path in paths for way in (1, -1)}


def sender(slots):
    return Eager if slots is None else EverySlot


@KINDS
@pytest.mark.parametrize("back_db", [25, -20])
def test_acknowledgements_take_airtime_and_need_a_path_back(run, slots, back_db):
    outcomes = []

    class Probe(sender(slots)):
        def on_outcome(self, frame, acknowledged):
            outcomes.append(acknowledged)
            super().on_outcome(frame, acknowledged)

        def on_control(self, frame):
            raise AssertionError("the channel's frames are not the agent's")

    paths = {"s1 d1": 25, "d1 s1": back_db}
    summary = run(probe(algorithm(Probe, slots), paths, frames=48, control=AIR))
    assert len(outcomes) > 12
    assert set(outcomes) == {back_db > 0}
    assert 0.05 < summary["control"]["airtime"] < 0.26
    assert summary["links"]["l1"]["airtime"] < (0.8 if slots is None else 0.51)


@KINDS
def test_a_long_message_is_cut_and_goes_two_hops_but_not_three(run, slots):
    got, text = {}, bytes(range(200)) * 2

    class Probe(Agent):
        def on_start(self):
            self.radio.publish("hello", 1)
            if self.radio.node.name == "s1":
                self.radio.at(150 * FRAME_TIME, lambda: self.radio.publish("text", text))

        def on_message(self, sender, topic, value):
            if topic == "text":
                got.setdefault(self.radio.node.name, []).append((sender, value))
                assert self.radio.control.delay > FRAME_TIME

    paths = both_ways("s1 d1", "d1 x", "x y")
    run(probe(algorithm(Probe, slots), paths, frames=230, nodes=["x", "y"], control=AIR))
    assert got == {"d1": [("s1", text)], "x": [("s1", text)]}


def test_an_agent_sees_only_its_own_slots_and_in_order():
    log = []

    class Probe(EverySlot):
        def on_slot(self, slot):
            super().on_slot(slot)
            log.extend([slot] * bool(self.radio.node.outgoing))

    data = probe(algorithm(Probe, SlotPlan()), both_ways("s1 d1"), 800, control={"via": "air"})
    summary = simulate(data)
    assert log == list(range(700))
    assert summary["flows"]["f1"]["delivered_pps"] == pytest.approx(7 / 8 / FRAME_TIME)
    assert summary["control"]["airtime"] == pytest.approx(1 / 16)


def test_a_block_acknowledges_exactly_the_frames_that_arrived():
    arrived, outcomes = set(), {}

    class Probe(EverySlot):
        def on_frame(self, frame):
            arrived.add(frame.number)

        def on_outcome(self, frame, acknowledged):
            outcomes[frame.number] = acknowledged

    paths = {"s1 d1": 2.2, "d1 s1": 25}
    simulate(probe(algorithm(Probe, SlotPlan()), paths, 2000, control={"via": "air"}))
    assert 0.2 < sum(outcomes.values()) / len(outcomes) < 0.9 and len(outcomes) > 1600
    assert outcomes == {number: number in arrived for number in outcomes}


@pytest.mark.parametrize("links", [2, 40])
def test_distant_links_share_the_channels_slots_in_a_large_network(links):
    waits = []

    class Probe(EverySlot):
        def on_outcome(self, frame, acknowledged):
            waits.append((self.radio.now() - frame.end) / FRAME_TIME if acknowledged else None)

    paths = both_ways(*(f"s{n} d{n}" for n in range(1, links + 1)))
    rates = ["saturated"] * links
    simulate(probe(algorithm(Probe, SlotPlan()), paths, 1200, rates, control={"via": "air"}))
    assert waits.count(None) < 0.01 * len(waits)
    assert sum(filter(None, waits)) / len(waits) < 140  # 80 nodes in turn would give 320


def test_frames_too_small_for_messages_are_refused():
    radio = {"frame_time": 0.003, "modulation": "bpsk-1/2"}
    data = probe(algorithm(Eager), both_ways("s1 d1"), 1, control=AIR, radio=radio)
    with pytest.raises(BadInput, match=r"control.via: a frame has room for \d+ bytes"):
        build(data)


@pytest.mark.parametrize("family", ["csma", "threshold", "power", "relay"])
def test_each_default_keeps_most_of_its_throughput_with_the_wire_cut(family):
    data = {
        "duration": 40,
        "warmup": 25,
        "layout": {"links": 3, "area": [140, 140], "link_length": [15, 35], "rate": "saturated"},
        "channel": {
            "noise": "-95 dBm",
            "frequency": "2.45 GHz",
            "path_loss": {"model": "free_space", "exponent": 3.5},
        },
        "radio": {"frame_time": "20 ms", "max_power": "20 dBm", "turnaround": "1 ms"},
        "algorithm": {"name": family},
    }
    wire, air = (simulate(data, {"control": each}) for each in ({}, {"via": "air", "loss": 1}))
    assert 0.75 < air["network"]["delivered_pps"] / wire["network"]["delivered_pps"] < 0.97
    assert air["control"]["airtime"] > 0.005


def test_acknowledgements_go_round_by_a_neighbour_where_there_is_no_way_straight_back():
    outcomes = []

    class Probe(EverySlot):
        def on_outcome(self, frame, acknowledged):
            outcomes.append(acknowledged)

    paths = {"s1 d1": [-20, 25]} | both_ways("s1 x", "x d1")
    data = probe(algorithm(Probe, SlotPlan()), paths, 1500, nodes=["x"], channel={"count": 2})
    data["links"]["l1"]["channel"] = 1
    simulate(data, {"control.via": "air"})
    assert sum(outcomes[-800:]) > 760


@KINDS
def test_messages_keep_off_a_channel_that_is_jammed_at_some_node(run, slots):
    got, text = [], bytes(150)

    class Probe(Agent):
        def on_start(self):
            self.radio.publish("hello", 1)
            if self.radio.node.name == "s1":
                self.radio.at(150 * FRAME_TIME, lambda: self.radio.publish("text", text, ["x"]))

        def on_message(self, sender, topic, value):
            got.extend([value] * (topic == "text"))

    paths, jammer = both_ways("s1 d1", "d1 x"), {"power": "1 mW", "channel": 0}
    data = probe(algorithm(Probe, slots), paths, 200, [1, 1], ["x"], {}, {"count": 2}, control=AIR)
    data["links"] = {"l1": {"from": "s1", "to": "d1"}, "l2": {"from": "d1", "to": "x"}}
    del data["flows"]["f2"], data["nodes"]["s2"], data["nodes"]["d2"]
    for link in data["links"].values():
        link["channel"] = 1
    run(data | {"interferers": {"jammer": jammer | {"gains": {"d1": gain(40)}}}})
    assert got == [text]


@pytest.mark.parametrize("back_db", [-2, 2])
def test_a_note_names_a_receiver_that_nobody_hears(back_db):
    data = probe(algorithm(Eager), {"s1 d1": 20, "d1 s1": back_db}, 1, control=AIR)
    notes = scenario_notes(build(data), "packet")
    assert any("No node hears d1" in note for note in notes) == (back_db < 0)


def test_the_wires_loss_is_no_part_of_the_optimum_over_the_air():
    data = probe(
        {"name": "power"}, both_ways("s1 d1"), 1, channel={"fading": {"model": "rayleigh"}}
    )
    wire, air = (sdrbed.solve(data | {"control": each}) for each in ({}, AIR))
    assert air["optimum"]["objective"] == wire["optimum"]["objective"] > 0
    assert air["predicted"] is None
