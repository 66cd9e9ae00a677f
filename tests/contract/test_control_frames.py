"""Headers, control frames, overhearing and the agent's own acknowledgements, on every radio."""

import pytest

from sdrbed import BROADCAST, Agent, ControlFrame, Frame, SlotPlan
from tests.support.probes import FRAME_TIME, TURNAROUND, decibels, on_any_phy, probe
from tests.support.scripted import algorithm

BOTH_WAYS = {"s1 d1": 30, "d1 s1": 25}


class Logging(Agent):
    log: list

    def note(self, what, frame):
        self.log.append((self.radio.node.name, what, frame.header, frame.sender, frame.receiver))

    def on_frame(self, frame):
        self.note("frame", frame)

    def on_control(self, frame):
        self.note("control", frame)

    def on_overheard(self, frame):
        self.note("overheard", frame)

    def on_outcome(self, frame, acknowledged):
        self.note(acknowledged, frame)


@on_any_phy
def test_a_handshake_over_the_air_delivers_and_releases_a_packet(run):
    frames = {}

    class Handshake(Logging):
        log = []  # noqa: RUF012

        def on_start(self):
            self.link = self.radio.network.links["l1"]
            if self.radio.node.name == "s1":
                self.radio.send(ControlFrame(self.link, b"RTS"))
            if self.radio.node.name == "x":
                self.radio.listen([self.link])

        def on_sent(self, frame):
            frames[frame.header] = frame, self.radio.airtime(frame)

        def on_control(self, frame):
            super().on_control(frame)
            if frame.header == b"RTS":
                self.radio.send(ControlFrame(frame.link, b"CTS"))
            elif frame.header == b"CTS":
                frames["heard"] = frame, self.radio.now()
                packets = (self.radio.queues["f1"].take(),)
                self.data = Frame(self.link, packets, header=b"\0\xff", auto_ack=False)
                self.radio.send(self.data)
            else:
                self.radio.settle(self.data, True)

        def on_frame(self, frame):
            super().on_frame(frame)
            self.radio.send(ControlFrame(frame.link, b"ACK"))

    summary = run(probe(algorithm(Handshake), BOTH_WAYS | {"d1 x": 25}, frames=6, nodes=["x"]))
    assert [entry for entry in Handshake.log if entry[0] != "x"] == [
        ("d1", "control", b"RTS", "s1", "d1"),
        ("s1", "control", b"CTS", "d1", "s1"),
        ("d1", "frame", b"\0\xff", "s1", "d1"),
        ("s1", "control", b"ACK", "d1", "s1"),
        ("s1", True, b"\0\xff", "s1", "d1"),
    ]
    overheard = [entry[1:3] for entry in Handshake.log if entry[0] == "x"]
    assert overheard == [("overheard", b"CTS"), ("overheard", b"ACK")]
    (cts, airtime), (heard, heard_at) = frames[b"CTS"], frames["heard"]
    assert cts.end - cts.start == pytest.approx(airtime)
    assert airtime < FRAME_TIME / 4
    assert heard_at == pytest.approx(2 * (TURNAROUND + airtime), abs=2e-4)
    assert decibels(heard.sinr) == pytest.approx(25, abs=2)
    packets = summary["flows"]["f1"]["packets"]
    assert packets == {"offered": 1, "delivered": 1, "dropped": 0, "queued": 0}
    link, seconds = summary["links"]["l1"], summary["measured_s"]
    assert link["airtime"] * seconds == pytest.approx(FRAME_TIME)
    assert link["control_airtime"] * seconds == pytest.approx(3 * airtime)
    assert summary["frames_sent"] == 1


@pytest.mark.parametrize("slots", [None, SlotPlan()], ids=["unslotted", "slotted"])
@on_any_phy
def test_a_broadcast_reaches_those_in_range_and_a_reply_its_sender(run, slots):
    class Hello(Logging):
        log = []  # noqa: RUF012

        def on_start(self):
            for step in range(3) if slots is None else ():
                self.radio.at(step * FRAME_TIME, lambda step=step: self.on_slot(step))

        def on_slot(self, slot):
            if (self.radio.node.name, slot) == ("x", 1):
                self.radio.send(ControlFrame(BROADCAST, b"hello"))
            if (self.radio.node.name, slot) == ("d1", 2):
                self.radio.send(ControlFrame(self.radio.node.incoming[0], b"back"))

    paths = BOTH_WAYS | {"x s1": 30, "x d1": 25, "x far": -15}
    run(probe(algorithm(Hello, slots), paths, frames=5, nodes=["x", "far"]))
    assert sorted(Hello.log) == [
        ("d1", "control", b"hello", "x", None),
        ("s1", "control", b"back", "d1", "s1"),
        ("s1", "control", b"hello", "x", None),
    ]


@on_any_phy
def test_the_side_channel_does_not_settle_a_frame_without_auto_ack(run):
    class Impatient(Logging):
        log = []  # noqa: RUF012

        def on_start(self):
            for queue in self.radio.queues.values():
                frame = Frame(queue.link, (queue.take(),), auto_ack=False)
                self.radio.send(frame)
                self.radio.at(4 * FRAME_TIME, lambda f=frame: self.radio.settle(f, False))

    summary = run(probe(algorithm(Impatient), BOTH_WAYS, frames=5))
    assert [entry[:2] for entry in Impatient.log] == [("d1", "frame"), ("s1", False)]
    assert summary["links"]["l1"]["mean_queue"] == pytest.approx(1)


@on_any_phy
def test_a_shortened_frame_frees_the_channel_sooner_and_a_receiver_can_sense_it(run):
    edges = []

    class Short(Agent):
        def on_start(self):
            radio = self.radio
            for queue in radio.queues.values():
                radio.send(Frame(queue.link, (queue.take(),), duration=FRAME_TIME / 2))
            for link in radio.node.incoming:
                radio.when_busy(link, lambda link=link: self.began(link))

        def began(self, link):
            edges.append(self.radio.now())
            self.radio.when_idle(link, lambda: edges.append(self.radio.now()))

    summary = run(probe(algorithm(Short), BOTH_WAYS, frames=3))
    assert edges == pytest.approx([TURNAROUND, TURNAROUND + FRAME_TIME / 2], abs=4e-4)
    assert summary["flows"]["f1"]["packets"]["delivered"] == 1
