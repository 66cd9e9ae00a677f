"""What a slotted agent may rely on, on every simulated radio."""

from collections import defaultdict

import numpy as np
import pytest

from sdrbed_core.node.agent import Agent
from sdrbed_core.node.frames import Frame
from sdrbed_core.node.network import SlotPlan
from tests.support.probes import (
    FRAME_TIME,
    NOISE_W,
    POWER_W,
    EverySlot,
    decibels,
    gain,
    on_any_phy,
    probe,
)
from tests.support.scripted import algorithm, send_next

TWO = ("saturated", "saturated")
ROUGH = {"carrier_offset": 37.5e3, "max_delay": 10e-6}
"""The most that the modem is specified for."""
SLOW = {"turnaround": 0.75 * FRAME_TIME}
MEANS_ONLY = SlotPlan(mean_gains_only=True)


@on_any_phy
def test_a_slots_steps_come_in_order_and_on_time(run):
    log = []

    class Probe(EverySlot):
        def note(self, *what):
            if self.radio.node.name == "s1":
                log.append((round(self.radio.now() / FRAME_TIME, 4), *what))

        def on_slot(self, slot):
            self.note("slot", slot)
            super().on_slot(slot)

        def on_outcome(self, frame, acknowledged):
            self.note("outcome", acknowledged)

        def on_slot_end(self, slot):
            self.note("end", slot)
            if self.radio.node.name == "s1":
                self.radio.publish("count", 1)

        def on_message(self, sender, topic, value):
            self.note("message", value)
            if value < 4:
                self.radio.publish("count", value + 1)

    events = [{"at": FRAME_TIME, "from": "s1", "to": "d1", "gain": 0}]
    run(probe(algorithm(Probe, SlotPlan()), {"s1 d1": 25}, frames=2, events=events))
    steps = [("end", 0), ("message", 2), ("message", 4)]
    assert log == [
        (0, "slot", 0),
        *((1, *step) for step in [("outcome", True), *steps, ("slot", 1)]),
        *((2, *step) for step in [("outcome", False), ("end", 1), *steps[1:]]),
    ]


@pytest.mark.parametrize("impairments", [{}, ROUGH], ids=["mild", "rough"])
def test_gains_are_within_1_db_at_10_db_and_right_on_average_when_weak(run, impairments):
    seen, noise = [], []

    class Probe(Agent):
        def on_slot(self, slot):
            if self.radio.node.name == "d1":
                seen.append(self.radio.gains().copy())
                noise.append(self.radio.noise_w())

    plan = SlotPlan(("loud", "s1", "d1", "weak"))
    snrs = {"loud d1": 70, "s1 d1": [13, 16], "weak d1": -10}  # a pilot has half the budget
    channel = {"count": 2, "noise": [f"{NOISE_W} W", f"{2 * NOISE_W} W"], **impairments}
    data = probe(algorithm(Probe, plan), snrs, 150, nodes=["loud", "weak"], channel=channel)
    data["nodes"]["loud"]["max_power"] = "5 mW"
    run(data)
    loud, near, own, weak = np.transpose(seen, (1, 0, 2))
    assert loud == pytest.approx(np.full_like(loud, gain(70)), rel=0.02)
    assert np.mean(abs(10 * np.log10(near / [gain(13), gain(16)])) < 1) > 0.98
    assert not own.any()
    assert weak.min() >= 0
    assert weak[:, 0].mean() == pytest.approx(gain(-10), rel=0.4)
    assert np.array(noise) / [NOISE_W, 2 * NOISE_W] == pytest.approx(1, abs=0.05)


@on_any_phy
def test_pilots_and_frames_share_a_fade_that_is_the_same_both_ways(run):
    predicted, heard = {}, {}

    class Probe(EverySlot):
        def on_slot(self, slot):
            self.slot = slot
            if self.radio.node.name == "s1":
                predicted[slot] = self.radio.gains()[0, 0] * POWER_W
            super().on_slot(slot)

        def on_frame(self, frame):
            heard[self.slot] = frame.signal_w

    fading = {"fading": {"model": "rayleigh"}}
    run(probe(algorithm(Probe, SlotPlan(("d1",))), {"s1 d1": 50, "d1 s1": 50}, 30, channel=fading))
    assert heard == pytest.approx(predicted, rel=0.03)
    assert np.std(list(heard.values())) > 0.5 * np.mean(list(heard.values()))


@pytest.mark.parametrize("wanted_db", [0, 20, 65])
@on_any_phy
def test_interference_leaves_out_the_wanted_link_whether_or_not_it_sends(run, wanted_db):
    seen = defaultdict(list)

    class Probe(EverySlot):
        def on_slot(self, slot):
            if slot & {"s1": 1, "s2": 2}.get(self.radio.node.name, 0):
                super().on_slot(slot)

        def on_slot_end(self, slot):
            radio = self.radio
            if radio.node.name == "d1":
                seen[slot & 3].append(radio.interference_w(radio.node.incoming[0])[0])
                seen[slot & 3, "all"].append(radio.interference_w()[0])
            elif radio.node.name == "s1":
                assert (radio.interference_w() is None) == bool(slot & 1)

    run(probe(algorithm(Probe, SlotPlan()), {"s1 d1": wanted_db, "s2 d1": 6}, 48, rates=TWO))
    rival, wanted = 10**0.6, 10 ** (wanted_db / 10)
    truth = {0: 1, 1: 1, 2: 1 + rival, 3: 1 + rival, (3, "all"): 1 + rival + wanted}
    for case, level in truth.items():
        assert decibels(np.mean(seen[case]) / NOISE_W / level) == pytest.approx(0, abs=1), case


def test_tones_add_up_within_10_percent(run):
    sums = []

    class Probe(Agent):
        def on_slot(self, slot):
            share = {"s1": 1.0, "s2": 0.1, "d2": 0.5}.get(self.radio.node.name)
            if share:
                self.radio.send_tone(share * POWER_W)

        def on_slot_end(self, slot):
            heard = self.radio.tone_power_w()
            assert (heard is None) == (self.radio.node.name != "d1")
            if heard is not None:
                sums.append(heard[0] / NOISE_W)

    snrs = {"s1 d1": 0, "s2 d1": 10, "d2 d1": 3}
    run(probe(algorithm(Probe, SlotPlan(tone_symbols=256)), snrs, 60, rates=TWO))
    errors = np.array(sums) / (2 + 0.5 * 10**0.3) - 1
    assert np.sqrt(np.mean(errors**2)) < 0.1
    assert abs(errors.mean()) < 0.04


def test_each_channel_carries_its_own_rate_power_and_packets(run):
    heard = []

    class Probe(Agent):
        def on_slot(self, slot):
            for queue in self.radio.queues.values():
                for channel, (rate, count, share) in enumerate(
                    [(0, 1, 0.001), (4, 6, 0.9), (2, 3, 0.09)]
                ):
                    packets = tuple(queue.take() for _ in range(count))
                    self.radio.send(Frame(queue.link, packets, channel, share * POWER_W, rate=rate))

        def on_frame(self, frame):
            heard.append((frame.channel, frame.rate, len(frame.packets), frame.signal_w / NOISE_W))

    channel = {"count": 3, **ROUGH}
    summary = run(probe(algorithm(Probe, SlotPlan()), {"s1 d1": 45}, 4, channel=channel))
    assert [each[:3] for each in heard] == [(0, 0, 1), (1, 4, 6), (2, 2, 3)] * 4
    levels = [decibels(each[3]) for each in heard]
    assert levels == pytest.approx([15, 44.54, 34.54] * 4, abs=0.5)
    assert summary["flows"]["f1"]["packets"]["delivered"] == 40


@pytest.mark.parametrize(
    ("direct_db", "copy_db", "least", "most"),
    [(1.5, -99, 0, 0.5), (-99, 1.5, 0, 0.5), (1.5, 1.5, 0.95, 1), (20, 20, 1, 1), (-99, 20, 1, 1)],
)
def test_a_relays_copy_adds_to_the_sources(run, direct_db, copy_db, least, most):
    outcomes = []

    class Probe(Agent):
        held = None

        def on_start(self):
            if self.radio.node.name == "r":
                self.radio.listen(self.radio.network.links.values())

        def on_slot(self, slot):
            self.slot = slot
            if self.held:
                self.radio.forward(self.held, POWER_W)
                self.held = None
            for queue in self.radio.queues.values() if slot % 2 == 0 else ():
                send_next(self.radio, queue, relayed=True, retry=False)

        def on_overheard(self, frame):
            self.held = frame

        def on_outcome(self, frame, acknowledged):
            assert self.slot % 2 == 1
            outcomes.append(acknowledged)

    snrs = {"s1 d1": direct_db, "s1 r": 20, "r d1": copy_db}
    slots = 160 if least < most else 6
    summary = run(probe(algorithm(Probe, SlotPlan()), snrs, slots, nodes=["r"]))
    assert len(outcomes) == slots // 2
    assert least <= np.mean(outcomes) <= most
    assert summary["flows"]["f1"]["packets"]["delivered"] == sum(outcomes)


def test_a_copy_decided_ahead_comes_two_slots_after_its_frame(run):
    outcomes = []

    class Probe(Agent):
        held = None

        def on_start(self):
            if self.radio.node.name == "r":
                self.radio.listen(self.radio.network.links.values())

        def on_slot(self, slot):
            if self.held:
                self.radio.forward(self.held, POWER_W)
                self.held = None
            for queue in self.radio.queues.values() if slot % 4 < 2 else ():
                send_next(self.radio, queue, relayed=True, retry=False)

        def on_overheard(self, frame):
            self.held = frame

        def on_outcome(self, frame, acknowledged):
            outcomes.append((round((self.radio.now() - frame.end) / FRAME_TIME), acknowledged))

    snrs = {"s1 d1": 2, "s1 r": 20, "r d1": 2}
    run(probe(algorithm(Probe, MEANS_ONLY), snrs, 16, nodes=["r"], radio=SLOW))
    assert outcomes == [(2, True)] * 7


def test_a_node_that_is_off_sends_no_pilots(run):
    seen = []

    class Probe(Agent):
        def on_slot(self, slot):
            if self.radio.node.name == "d1":
                seen.append(round(self.radio.gains()[0, 0] / gain(40), 1))

    events = [
        {"at": 2 * FRAME_TIME, "node": "s1", "switch": "off"},
        {"at": 3.5 * FRAME_TIME, "node": "s1", "switch": "on"},
    ]
    run(probe(algorithm(Probe, SlotPlan(("s1",))), {"s1 d1": 40}, 6, events=events))
    assert seen == [1, 1, 0, 0, 1, 1]


def test_success_under_fading_interference_is_the_closed_form(run):
    """With Rayleigh fading, P(SIR > t) = 1 / (1 + t / mean SIR); half are lost near 2.3 dB."""
    snrs = {"s1 d1": 50, "s2 d1": 46, "s2 d2": 50, "s1 d2": 46}
    fading = {"fading": {"model": "rayleigh"}}
    summary = run(probe(algorithm(EverySlot, SlotPlan()), snrs, 400, rates=TWO, channel=fading))
    success = np.mean([link["success"] for link in summary["links"].values()])
    assert success == pytest.approx(1 / (1 + 10 ** ((2.3 - 4) / 10)), abs=0.05)


def test_deciding_ahead_sends_in_the_slot_named_and_reports_on_the_slot_ended(run):
    log = []

    class Probe(Agent):
        def note(self, *what):
            log.append((round(self.radio.now() / FRAME_TIME, 4), *what))

        def on_slot(self, slot):
            for queue in self.radio.queues.values():
                self.note("slot", slot)
                if slot != 2:
                    send_next(self.radio, queue)

        def on_outcome(self, frame, acknowledged):
            self.note("outcome", round(frame.start / FRAME_TIME), acknowledged)

        def on_slot_end(self, slot):
            if self.radio.queues:
                self.note("end", slot, "deaf" if self.radio.interference_w() is None else "heard")

    summary = run(probe(algorithm(Probe, MEANS_ONLY), {"s1 d1": 20}, frames=4, radio=SLOW))
    assert log == [
        (0, "slot", 1),
        (1, "end", 0, "heard"),
        (1, "slot", 2),
        (2, "outcome", 1, True),
        (2, "end", 1, "deaf"),
        (2, "slot", 3),
        (3, "end", 2, "heard"),
        (4, "outcome", 3, True),
        (4, "end", 3, "deaf"),
    ]
    assert summary["links"]["l1"]["airtime"] == pytest.approx(0.5)


def test_a_frame_decided_ahead_is_withdrawn_when_its_node_goes_off(run):
    events = [{"at": 3 * FRAME_TIME, "node": "s1", "switch": "off"}]
    data = probe(algorithm(EverySlot, MEANS_ONLY), {"s1 d1": 20}, 6, radio=SLOW, events=events)
    assert run(data)["flows"]["f1"]["packets"]["delivered"] == 2


@pytest.mark.parametrize(
    ("savings", "radio"),
    [
        ({"mean_gains_only": True}, {}),
        ({"mean_gains_only": True}, SLOW),
        ({"mean_gains_only": True, "pilots_in_turnaround": True}, {}),
        ({"together": (("a", "b", "c", "s1"),)}, {}),
    ],
    ids=["waiting", "waiting and ahead", "in the turnaround", "together"],
)
def test_pilots_that_wait_or_share_time_give_each_sounders_gain(run, savings, radio):
    seen, noises_w = [], []

    class Probe(Agent):
        def on_slot(self, slot):
            radio = self.radio
            if radio.node.name == "d1" and slot > radio.sounding_period() + radio.slots_ahead():
                seen.append(radio.gains()[:, 0])
                noises_w.append(radio.noise_w().item(0))

    snrs = {"a d1": 65, "b d1": 30, "c d1": 40, "s1 d1": 35, "e d1": 50}
    plan = SlotPlan(("a", "b", "c", "s1", "e"), **savings)
    run(probe(algorithm(Probe, plan), snrs, 10, nodes="abce", radio=radio))
    assert np.array(seen) / list(map(gain, snrs.values())) == pytest.approx(1, abs=0.05)
    assert noises_w[-1] / noises_w[0] == pytest.approx(1, abs=0.03)
