"""`radio.modulation`, and frames that end with their bytes, on every radio."""

import pytest

import sdrbed
from sdrbed import BROADCAST, Agent, ControlFrame, Frame, SlotPlan
from sdrbed_core.errors import BadInput
from sdrbed_core.phy.timing import burst_time
from tests.support.command import ROOT
from tests.support.probes import FRAME_TIME, EverySlot, probe
from tests.support.scenarios import build, simulate
from tests.support.scripted import Eager, algorithm, send_next, sends_at

DCF = {"name": "csma", "policy": "dcf"}


def link(section, snr_db, modulation, frames=40, size="1400 B", **more):
    paths = {"s1 d1": snr_db, "d1 s1": 20}
    data = probe(section, paths, frames, radio={"modulation": modulation}, **more)
    data["flows"]["f1"]["size"] = size
    return data


def test_a_named_rate_is_for_data_frames_that_name_none(run):
    rates = []

    class Three(Agent):
        def on_start(self):
            for queue in self.radio.queues.values():
                send_next(self.radio, queue)
                send_next(self.radio, queue, rate=2)
                self.radio.send(ControlFrame(BROADCAST, b"hello"))

        def on_frame(self, frame):
            rates.append(self.radio.network.phy.rates[frame.rate].name)

        on_control = on_frame

    summary = run(link(algorithm(Three), 35, "256qam-3/4", frames=4))
    assert rates == ["256qam-3/4", "qpsk-3/4", "qpsk-1/2"]
    assert sum("radio.modulation yields" in note for note in summary["notes"]) == 1


@pytest.mark.parametrize("family", ["relay", "power"])
def test_choosing_its_own_rates_under_auto_is_no_mistake(family):
    changes = {"radio.modulation": "auto", "duration": 0.5, "warmup": 0}
    summary = sdrbed.run(
        sdrbed.load(ROOT / f"examples/{family}.yaml", changes), store=False
    ).summary
    assert "agent_mistake" not in {finding["code"] for finding in summary["findings"]}
    assert any("auto has no effect" in note for note in summary["notes"]) == (family == "power")


@pytest.mark.parametrize(
    ("kind", "snr_db", "best"),
    [("unslotted", 21, "64qam-3/4"), ("slotted", 15, "16qam-3/4"), ("dcf", 30, "256qam-3/4")],
)
def test_auto_finds_the_best_rate_within_a_few_frames(run, kind, snr_db, best):
    """DCF acknowledges over the air, on a way back that is too weak to tell the rate."""
    sections = {"unslotted": algorithm(Eager), "slotted": algorithm(EverySlot, SlotPlan())}
    section = sections.get(kind, DCF)
    frames = 100 if kind == "dcf" else 40
    summary = run(link(section, snr_db, "auto", frames))
    fixed = simulate(link(section, snr_db, best, frames))
    assert summary["links"]["l1"]["state"]["modulation"] == best
    assert summary["flows"]["f1"]["delivered_bps"] > 0.85 * fixed["flows"]["f1"]["delivered_bps"]


def test_in_a_slot_auto_sends_a_few_bytes_at_the_safest_rate():
    class WhenReady(Agent):
        def on_slot(self, slot):
            for queue in self.radio.queues.values():
                if queue.ready():
                    send_next(self.radio, queue)

    data = link(algorithm(WhenReady, SlotPlan()), 30, "auto", 200, "5 B", rates=[5])
    assert simulate(data)["links"]["l1"]["state"]["modulation"] == "bpsk-1/2"


@pytest.mark.parametrize("modulation", ["bpsk-1/2", "qpsk-1/2", "64qam-3/4"])
def test_a_frame_is_the_shortest_that_holds_its_bytes(run, modulation):
    sent, heard, waiting = [], [], []

    class Watching(Eager):
        def on_arrival(self, queue=None):
            if queue is not None:
                waiting.append(queue.waiting_bytes())
            super().on_arrival()
            assert not any(each.waiting_bytes() for each in self.radio.queues.values())

        def on_outcome(self, frame, acknowledged):
            sent.append(frame.end - frame.start)

        def on_frame(self, frame):
            heard.append(frame.end - frame.start)

    data = link(algorithm(Watching), 30, modulation, 10, "40 B", rates=[25])
    data["flows"]["f1"]["arrivals"] = "periodic"
    summary, network = run(data), build(data).network()
    phy, needed = network.phy, 40 + 22 + 10
    length = next(n for n in phy.lengths if phy.frame_bytes(n, network.data_rate) >= needed)
    assert sent == pytest.approx([burst_time(network, length)] * 2)
    assert heard == pytest.approx(sent)
    assert waiting == [40, 40]
    assert summary["flows"]["f1"]["packets"]["delivered"] == 2


def test_a_frame_without_sizes_keeps_its_whole_time(run):
    summary = run(link(sends_at({"f1": [0.0]}), 30, "64qam-3/4", frames=4, size=None))
    assert summary["links"]["l1"]["airtime"] == pytest.approx(1 / 4)


def test_a_frame_that_is_sent_again_gets_its_rate_and_length_afresh(run):
    shapes = []

    class Again(Agent):
        def on_start(self):
            for queue in self.radio.queues.values():
                self.queue = queue
                queue.offer(20)
                self.radio.send(Frame(queue.link, (queue.take(),)))

        def on_outcome(self, frame, acknowledged):
            shapes.append((frame.rate, frame.duration))
            if len(shapes) == 1:
                self.queue.offer(5000)
                frame.packets = (self.queue.take(),)
                self.radio.send(frame)

    run(link(algorithm(Again), 30, "auto", frames=4, rates=[0]))
    assert shapes[0][0] == 1
    assert shapes[0][1] < FRAME_TIME / 2
    assert shapes[1] == (6, None)


def test_an_unknown_rate_is_refused_with_the_nearest():
    with pytest.raises(BadInput, match=r"radio\.modulation.*64qam-3/4"):
        build(link(DCF, 30, "64qam"))
