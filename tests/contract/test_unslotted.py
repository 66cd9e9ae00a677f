"""What an unslotted agent may rely on, on every simulated radio."""

from collections import defaultdict

import pytest

from sdrbed_core.node.agent import Agent
from tests.support.probes import FRAME_TIME, NOISE_W, TURNAROUND, decibels, on_any_phy, probe
from tests.support.scripted import Eager, algorithm, send_next, sends_at

SYMBOL = 1 / 250e3
TWO = ("saturated", "saturated")


def delivered(summary):
    return [flow["packets"]["delivered"] for flow in summary["flows"].values()]


def test_a_lone_frame_is_sent_after_the_turnaround_decoded_and_acknowledged(run):
    log = {}

    class Probe(Agent):
        def on_start(self):
            for queue in self.radio.queues.values():
                self.radio.at(
                    0.0103, lambda q=queue: send_next(self.radio, q, power_w=1e-4, rate=3)
                )

        def on_sent(self, frame):
            log["sent"] = self.radio.now(), frame

        def on_outcome(self, frame, acknowledged):
            log["outcome"] = self.radio.now(), acknowledged

        def on_frame(self, frame):
            log["heard"] = self.radio.now(), frame

    summary = run(probe(algorithm(Probe), {"s1 d1": 30}, frames=5))
    end = 0.0103 + TURNAROUND + FRAME_TIME
    (sent_at, sent), (heard_at, heard) = log["sent"], log["heard"]
    assert (sent.start, sent.end, sent_at) == pytest.approx((end - FRAME_TIME, end, end))
    assert end <= heard_at + 1e-12 < end + 8 * SYMBOL
    assert heard_at <= log["outcome"][0] <= heard_at + TURNAROUND
    assert log["outcome"][1]
    assert (heard.link, heard.number, heard.rate) == (sent.link, sent.number, 3)
    assert (heard.packets[0].number, heard.packets[0].created) == (sent.packets[0].number, 0.0103)
    assert decibels(heard.signal_w / NOISE_W) == pytest.approx(20, abs=0.2)
    assert decibels(heard.sinr) == pytest.approx(20, abs=1.5)
    assert delivered(summary) == [1]


@on_any_phy
def test_a_frame_that_is_not_heard_fails_and_keeps_its_packet(run):
    outcomes = []

    class Probe(Eager):
        def on_outcome(self, frame, acknowledged):
            outcomes.append(acknowledged)
            super().on_outcome(frame, acknowledged)

    summary = run(probe(algorithm(Probe), {"s1 d1": -10}, frames=12, rates=[200]))
    packets = summary["flows"]["f1"]["packets"]
    assert len(outcomes) > 5
    assert not any(outcomes)
    assert packets["queued"] == packets["offered"] > 0


@pytest.mark.parametrize(("snr_db", "sensed"), [(8, False), (11.5, True), (60, True)])
@on_any_phy
def test_the_carrier_is_sensed_from_10_db_and_within_45_symbols(run, snr_db, sensed):
    edges = []

    class Probe(Agent):
        def on_start(self):
            if self.radio.node.name == "s1":
                self.radio.at(0.0057, lambda: send_next(self.radio, self.radio.queues["f1"]))
            if self.radio.node.name == "s2":
                self.watch()

        def watch(self):
            radio, link = self.radio, self.radio.node.outgoing[0]
            edges.append((radio.now(), radio.busy(link)))
            (radio.when_idle if radio.busy(link) else radio.when_busy)(link, self.watch)

    run(probe(algorithm(Probe), {"s1 d1": 20, "s1 s2": snr_db}, frames=3, rates=TWO))
    assert [busy for _, busy in edges] == ([False, True, False] if sensed else [False])
    start = 0.0057 + TURNAROUND
    for (time, _), edge in zip(edges[1:], (start, start + FRAME_TIME), strict=False):
        assert -1e-12 <= time - edge < 45 * SYMBOL


@on_any_phy
def test_own_frames_queue_up_and_count_as_busy(run):
    log = []

    class Probe(Agent):
        def on_start(self):
            radio = self.radio
            for queue in radio.queues.values():
                for _ in range(3):
                    send_next(radio, queue)
                log.append(radio.busy(queue.link))
                radio.when_idle(queue.link, lambda: log.append(radio.now()))

    assert delivered(run(probe(algorithm(Probe), {"s1 d1": 30}, frames=5))) == [3]
    assert log == [True, pytest.approx(TURNAROUND + 3 * FRAME_TIME)]


@pytest.mark.parametrize(("rival_db", "expected"), [(22, [1, 1]), (40, [0, 1])])
@on_any_phy
def test_a_frame_survives_a_weaker_overlap_but_not_a_stronger(run, phy, rival_db, expected):
    sends = sends_at({"f1": [0.0], "f2": [FRAME_TIME / (2 if phy == "modem" else 4)]})
    snrs = {"s1 d1": 30 if phy == "modem" else 37, "s2 d2": 30, "s2 d1": rival_db}
    assert delivered(run(probe(sends, snrs, frames=3, rates=TWO))) == expected


@on_any_phy
def test_channels_are_apart(run, phy):
    weak_db, strong_db = (10, 60) if phy == "modem" else (27, 40)  # as its spectrum allows
    data = probe(
        sends_at({"f1": [0.0], "f2": [0.0]}),
        {"s1 d1": weak_db, "s2 d2": weak_db, "s2 d1": strong_db, "s1 d2": strong_db},
        frames=2,
        rates=TWO,
        channel={"count": 2},
    )
    data["links"]["l2"]["channel"] = 1
    assert delivered(run(data)) == [1, 1]


@pytest.mark.parametrize(("duplex", "expected"), [("half", [0, 0]), ("full", [1, 1])])
@on_any_phy
def test_only_a_full_duplex_node_hears_while_it_sends(run, duplex, expected):
    sends = sends_at({"f1": [0.0], "back": [0.9 * FRAME_TIME]})
    data = probe(sends, {"s1 d1": 30, "d1 s1": 30}, frames=3, radio={"duplex": duplex})
    data["links"]["back"] = {"from": "d1", "to": "s1"}
    data["flows"]["back"] = {"path": ["d1", "s1"], "rate": "saturated"}
    assert delivered(run(data)) == expected


def test_messages_are_delayed_lost_and_addressed_as_asked(run):
    got = defaultdict(list)

    class Probe(Agent):
        def on_start(self):
            if self.radio.node.name == "s1":
                for step in range(200):
                    self.radio.at(step * 5e-4, self.tell)

        def tell(self):
            self.radio.publish("time", self.radio.now(), to=["d1"])

        def on_message(self, sender, topic, value):
            got[self.radio.node.name].append(self.radio.now() - value)

    control = {"delay": 0.005, "loss": 0.25}
    summary = run(probe(algorithm(Probe), {"s1 d1": 9}, frames=15, nodes=["x"], control=control))
    assert list(got) == ["d1"]
    assert got["d1"] == pytest.approx([0.005] * len(got["d1"]))
    assert 130 < len(got["d1"]) < 170
    counts = summary["nodes"]["d1"]["counts"]
    assert counts["messages_received"] + counts["messages_missed"] > 195


@on_any_phy
def test_events_switch_nodes_and_change_gains(run):
    heard = []

    class Probe(Eager):
        def on_frame(self, frame):
            heard.append((self.radio.now(), decibels(frame.signal_w / NOISE_W)))

    events = [
        {"at": 0.05, "node": "s1", "switch": "off"},
        {"at": 0.09, "from": "s1", "to": "d1", "gain": 1e-6},
        {"at": 0.10, "node": "s1", "switch": "on"},
    ]
    run(probe(algorithm(Probe), {"s1 d1": 30}, frames=20, rates=[1000], events=events))
    assert {(time > 0.1, round(level)) for time, level in heard} == {(False, 30), (True, 40)}
    assert not [time for time, _ in heard if 0.051 + FRAME_TIME < time < 0.1]


@on_any_phy
@pytest.mark.parametrize("channels", [1, 2])
def test_frames_that_follow_each_other_within_a_block_keep_their_times(run, channels):
    sent, heard = [], []

    class Probe(Agent):
        def on_start(self):
            for queue in self.radio.queues.values():
                for _ in range(5):
                    send_next(self.radio, queue, duration=0.002)

        def on_sent(self, frame):
            sent.append(frame.start)

        def on_frame(self, frame):
            heard.append(frame.start if frame.duration > 0.00199 else frame.end - 0.002)

    slow, band = {"turnaround": 0.007}, {"count": channels}
    run(probe(algorithm(Probe), {"s1 d1": 30}, frames=3, radio=slow, channel=band))
    assert len(sent) == 5
    assert heard == pytest.approx(sent, abs=3 * SYMBOL)
