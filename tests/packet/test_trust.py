"""Figures that could mislead, and the notes that say how far to trust a run."""

import msgspec
import numpy as np
import pytest

import sdrbed
from sdrbed_core.scenario import scenario_notes
from tests.support.probes import FRAME_TIME, NOISE_W, POWER_W, EverySlot, gain, probe
from tests.support.scenarios import build, simulate
from tests.support.scripted import Eager, algorithm

CAPACITY = 1 / FRAME_TIME
SLOTS = sdrbed.SlotPlan()
EVERY_SLOT = algorithm(EverySlot, SLOTS)


def lone_link(rate, frames=3000, **more):
    more.setdefault("algorithm", algorithm(Eager))
    return probe(
        snrs_db={"s1 d1": 30}, frames=frames, rates=[rate], radio={"turnaround": 0}, **more
    )


@pytest.mark.parametrize(("load", "steady"), [(0.5, True), (0.9, True), (1.04, False), (2, False)])
def test_a_queue_is_steady_below_capacity(load, steady):
    for seed in range(3):
        summary = simulate(lone_link(load * CAPACITY, 8000, seed=seed))
        assert summary["steady"] is steady
        assert any("f1 were still growing" in note for note in summary["notes"][:1]) is not steady


def test_a_queue_that_empties_the_warm_ups_backlog_is_not_steady():
    warmup = 1000 * FRAME_TIME
    calm = [{"at": warmup, "flow": "f1", "rate": 0.3 * CAPACITY}]
    summary = simulate(lone_link(1.5 * CAPACITY, warmup=warmup, events=calm))
    flow = summary["flows"]["f1"]
    assert flow["delivered_pps"] > 1.2 * flow["offered_pps"]
    assert not summary["steady"]
    assert "f1 delivered more than was offered" in summary["notes"][0]


def test_a_backlog_that_is_gone_within_the_first_sample_is_noticed_too():
    warmup = 100 * FRAME_TIME
    calm = [{"at": warmup, "flow": "f1", "rate": 0.03 * CAPACITY}]
    summary = simulate(lone_link(1.7 * CAPACITY, warmup=warmup, events=calm))
    flow = summary["flows"]["f1"]
    assert flow["delivered_pps"] > 1.2 * flow["offered_pps"]
    assert not summary["steady"]


@pytest.mark.parametrize(("settled_s", "steady"), [(None, False), (0.5, False), (0.1, True)])
def test_a_search_that_outlasts_the_warmup_is_not_steady(settled_s, steady):
    states = {"l1": {"settled_s": settled_s}}
    searching = type("Searching", (Eager,), {"link_states": lambda self: states})
    data = lone_link("saturated", 100, algorithm=algorithm(searching), warmup=0.2)
    assert simulate(data)["steady"] is steady


def test_notes_lead_with_starvation_a_missed_prediction_and_a_beaten_optimum():
    def solve(scenario, options):
        flows = {name: {"delivered_pps": CAPACITY} for name in scenario.flows}
        return sdrbed.Theory(
            predicted=sdrbed.Point(flows=flows), optimum=sdrbed.Point(objective=100)
        )

    measure = lambda scenario, summary: summary["flows"]["f1"]["delivered_pps"]  # noqa: E731
    section = algorithm(EverySlot, SLOTS, solve=solve, objective=measure)
    data = probe(section, {"s1 d1": 30, "s2 d2": -20}, frames=200, rates=["saturated"] * 2)
    starved, missed, beaten = sdrbed.run(data, store=False).summary["notes"][:3]
    assert starved.startswith("Starved: f2 delivered 0 packets/s")
    assert missed.endswith("f2 delivered 0 for 125.")
    assert beaten.startswith("This run beats its optimum by 25%")


def test_the_side_channels_bytes_are_those_encoded_after_the_warmup():
    class Chatty(EverySlot):
        def on_slot(self, slot):
            super().on_slot(slot)
            if self.radio.node.outgoing:
                self.radio.publish("price", [1.5] * (100 if slot < 50 else 2))

    data = lone_link("saturated", 100, algorithm=algorithm(Chatty, SLOTS), warmup=50 * FRAME_TIME)
    stamp, period, numbers = 2**24, 0, {-1: 60}
    size = len(msgspec.msgpack.encode(["price", stamp, period, numbers, [1.5, 1.5]]))
    expected = {"bytes_per_packet": size, "bytes_per_s": size * CAPACITY}
    control = simulate(data)["control"]
    assert {field: control[field] for field in expected} == pytest.approx(expected)


@pytest.mark.parametrize(("warmup", "end"), [(9.9, 10.1), (9.9, 11.1), (9.1, 10.9), (8.5, 10)])
def test_a_short_window_never_gives_more_than_a_packet_a_slot(warmup, end):
    data = lone_link("saturated", end, algorithm=EVERY_SLOT, warmup=warmup * FRAME_TIME)
    run = sdrbed.run(data | {"sample_interval": 0.7 * FRAME_TIME}, store=False)
    rate = run.summary["flows"]["f1"]["delivered_pps"]
    assert rate == (None if end - warmup < 1 else pytest.approx(CAPACITY))
    assert np.nanmax(run.series("flows", "f1")["delivered_pps"]) == pytest.approx(CAPACITY)


@pytest.mark.parametrize("slotted", [False, True])
@pytest.mark.parametrize(("frames", "on_time"), [(1.9, False), (2, True)])
def test_a_packet_that_arrives_after_its_deadline_is_lost(slotted, frames, on_time):
    class OneAtATime(sdrbed.Agent):
        def on_arrival(self, queue):
            if not slotted:
                self.radio.send(sdrbed.Frame(queue.link, (queue.take(),)))

        def on_slot(self, slot):
            for queue in self.radio.queues.values() if slot == self.radio.node.index else ():
                if packet := queue.take():
                    self.radio.send(sdrbed.Frame(queue.link, (packet,)))

    data = lone_link("saturated", 5, algorithm=algorithm(OneAtATime, SLOTS if slotted else None))
    hop = {
        "nodes.c": {},
        "links.l2": {"from": "d1", "to": "c"},
        "channel.gains.d1": {"c": gain(30)},
    }
    route = {"flows.f1.path": ["s1", "d1", "c"], "flows.f1.deadline": frames * FRAME_TIME}
    flow = simulate(data, hop | route)["flows"]["f1"]
    assert (flow["packets"]["delivered"], flow["losses"]["deadline"]) == (on_time, not on_time)


def test_weak_pilots_and_tones_are_right_on_average():
    pilots, tones = [], []

    class Meter(sdrbed.Agent):
        def on_slot(self, slot):
            if self.radio.node.outgoing:
                self.radio.send_tone(POWER_W)
            else:
                pilots.append(self.radio.gains()[0, 0])

        def on_slot_end(self, slot):
            if self.radio.node.incoming:
                tones.append(self.radio.tone_power_w()[0])

    section = algorithm(Meter, sdrbed.SlotPlan(("s1",), tone_symbols=200))
    simulate(probe(section, {"s1 d1": -25}, frames=6000, radio={"estimation_error": True}))
    assert min(pilots) == min(tones) == 0
    assert np.mean(pilots) == pytest.approx(gain(-25), rel=0.3)  # clipped, it is 3 times that
    assert np.mean(tones) == pytest.approx(NOISE_W * 10**-2.5, rel=0.9)  # and this 9 times


def test_the_packet_radio_says_when_pilots_would_not_fit_a_real_slot():
    names = [f"n{number}" for number in range(30)]
    for count, noted in (2, False), (30, True):
        section = algorithm(EverySlot, sdrbed.SlotPlan(tuple(names[:count])))
        notes = scenario_notes(build(lone_link(1, algorithm=section, nodes=names)), "packet")
        assert any("would not fit the slot" in note for note in notes) is noted


def test_replies_and_overhearing_on_a_conflict_graph():
    log = []

    class Replying(sdrbed.Agent):
        def on_start(self):
            radio = self.radio
            radio.listen(radio.network.links.values())
            if radio.node.name == "d1":
                radio.send(sdrbed.ControlFrame(radio.node.incoming[0], b"CTS"))
            radio.at(
                1e-4, lambda: log.extend(ln.name for ln in radio.node.outgoing if radio.busy(ln))
            )

        def on_control(self, frame):
            log.append((self.radio.node.name, "for it"))

        def on_overheard(self, frame):
            log.append((self.radio.node.name, "overheard"))

    data = probe(algorithm(Replying), {}, frames=2, rates=[0] * 3, radio={"turnaround": 0})
    simulate(data | {"channel": {"conflicts": [["l1", "l2"]]}})
    assert log == ["l1", "l2", ("s2", "overheard"), ("d2", "overheard"), ("s1", "for it")]
