"""A receiver learns only what the air could carry, and every radio refuses the same frames."""

import inspect

import pytest

from sdrbed import BROADCAST, Agent, ControlFrame, Frame, SlotPlan
from tests.support.probes import FRAME_TIME, TURNAROUND, on_any_phy, probe
from tests.support.scenarios import simulate
from tests.support.scripted import algorithm

PATHS = {"s1 d1": 30, "d1 s1": 30, "s1 x": 30}
both_kinds = pytest.mark.parametrize("slots", [None, SlotPlan()], ids=["unslotted", "slotted"])


class Tagged(Frame):
    secret = "the sender's"


def once(make, slots=None, sent=None, heard=None, **options):
    """A scenario in which s1 sends one frame, and then writes on it."""
    sent, heard = [] if sent is None else sent, [] if heard is None else heard

    class Once(Agent):
        def on_start(self):
            self.radio.listen(self.radio.network.links.values())
            if slots is None:
                self.radio.at(0.0, lambda: self.send(0))

        def send(self, slot):
            for queue in self.radio.queues.values() if slot == 0 else ():
                self.radio.send(frame := make(queue))
                frame.header = b"too late"
                sent.append(frame)

        def on_frame(self, frame):
            heard.append(frame)

        on_control = on_overheard = on_frame

    class InSlots(Once):
        on_slot = Once.send

    section = algorithm(InSlots if slots else Once, slots)
    return probe(section, PATHS, frames=4, nodes=["x"], **options)


def tagged(queue):
    packets = (queue.take(),)
    return Tagged(queue.link, packets, power_w=5e-4, retry=False, min_sinr=2.0, header=b"hi")


@both_kinds
@pytest.mark.parametrize("size", [None, "40 B"])
@on_any_phy
def test_each_receiver_gets_a_frame_of_its_own_without_the_senders_settings(run, phy, slots, size):
    sent, heard = [], []
    data = once(tagged, slots, sent, heard)
    if size:
        data["flows"]["f1"]["size"] = size
    run(data)
    assert len({id(frame) for frame in sent + heard}) == 3
    assert len({id(frame.packets[0]) for frame in sent + heard}) == 3
    for frame in heard:
        assert (type(frame), frame.header, frame.rate) == (Frame, b"hi", phy == "modem")
        assert (frame.power_w, frame.min_sinr, frame.retry) == (None, None, True)
        assert not getattr(frame.packets[0], "cuts", None)
        assert frame.sinr > 100
    assert (sent[0].sinr, sent[0].signal_w) == (0, 0)


def test_a_conflict_graph_carries_no_more():
    sent, heard = [], []
    simulate(once(tagged, None, sent, heard) | {"channel": {"conflicts": []}})
    ((frame,), (original,)) = heard, sent
    assert (type(frame), frame.header, frame.power_w) == (Frame, b"hi", None)
    assert frame.packets[0] is not original.packets[0]


REFUSED = {
    "header": (lambda q: Frame(q.link, (q.take(),), header=bytes(250)), "header of .* not 250"),
    "control": (lambda q: ControlFrame(BROADCAST, bytes(250), rate=0), "header of .* not 250"),
    "packets": (lambda q: Frame(q.link, tuple(q.take() for _ in range(40))), "packets, not 40"),
    "rate": (lambda q: Frame(q.link, rate=-1), "rate is from 0"),
    "text": (lambda q: Frame(q.link, header=""), "header is bytes"),
}


@both_kinds
@pytest.mark.parametrize("fault", REFUSED)
def test_a_frame_that_does_not_fit_is_refused(run, slots, fault):
    make, complaint = REFUSED[fault]
    with pytest.raises(ValueError, match=complaint):
        run(once(make, slots))


@pytest.mark.parametrize(
    ("duration", "complaint"),
    [(1e-6, "lasts from"), (FRAME_TIME / 6, "header of .* not 100"), (1.0, "to the frame_time")],
)
def test_a_header_cannot_be_sent_in_less_than_its_airtime(run, duration, complaint):
    with pytest.raises(ValueError, match=complaint):
        run(once(lambda q: ControlFrame(q.link, bytes(100), duration=duration)))


def test_a_frame_time_too_short_for_the_modem_carries_plain_frames_only():
    heard, radio = [], {"frame_time": 1e-6, "turnaround": 0}
    short = {"duration": 4e-6, "sample_interval": 4e-6}
    simulate(once(lambda q: Frame(q.link, (q.take(),)), heard=heard, radio=radio) | short)
    assert len(heard) == 2
    with pytest.raises(ValueError, match="not 250"):
        simulate(once(REFUSED["header"][0], radio=radio) | short)


def test_a_stretched_control_frame_ends_at_the_same_time_for_its_receiver(run):
    heard = []
    run(once(lambda q: ControlFrame(q.link, b"hi", duration=FRAME_TIME / 2), heard=heard))
    assert heard[0].end == pytest.approx(TURNAROUND + FRAME_TIME / 2, abs=5e-5)


def test_each_recipient_has_its_own_copy_of_a_message(run):
    seen = []

    class Scribbling(Agent):
        def on_start(self):
            if self.radio.node.name == "s1":
                self.radio.publish("topic", [1])

        def on_message(self, sender, topic, value):
            seen.append(list(value))
            value.append(2)

    run(probe(algorithm(Scribbling), PATHS, frames=2, nodes=["x"]))
    assert seen == [[1], [1]]


def test_frames_have_signatures():
    assert list(inspect.signature(Frame).parameters)[:3] == ["link", "packets", "channel"]
    assert inspect.signature(ControlFrame).parameters["header"].default == b""
