"""What the real modem makes of headers and lengths. tests/contract has what all radios share."""

import pytest

from sdrbed import Agent, ControlFrame, Frame, SlotPlan
from tests.support.iq import simulate_iq
from tests.support.probes import FRAME_TIME, TURNAROUND, probe
from tests.support.scripted import algorithm

BOTH_WAYS = {"s1 d1": 30, "d1 s1": 30}


def sending(**options):
    class Once(Agent):
        def on_start(self):
            for queue in self.radio.queues.values():
                self.radio.send(Frame(queue.link, (queue.take(),), **options))

    return Once


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"duration": 2 * FRAME_TIME}, "to the frame_time of"),
        ({"duration": 1e-5}, "a frame lasts from"),
        ({"duration": FRAME_TIME / 8, "rate": 0}, "holds 0 packets, not 1"),
    ],
)
def test_even_a_plain_frame_has_only_the_modems_lengths(options, complaint):
    with pytest.raises(ValueError, match=complaint):
        simulate_iq(probe(algorithm(sending(**options)), BOTH_WAYS, frames=2))


def test_a_frame_between_two_of_the_modems_lengths_still_ends_on_time():
    ends, duration = [], 0.83 * FRAME_TIME

    class Timing(sending(duration=duration)):
        def on_frame(self, frame):
            ends.extend([frame.end, self.radio.now()])

    simulate_iq(probe(algorithm(Timing), BOTH_WAYS, frames=2))
    assert ends == pytest.approx([TURNAROUND + duration] * 2, abs=5e-5)


def test_a_slotted_reply_is_overheard_but_not_by_the_links_own_ends():
    log = []

    class Replying(Agent):
        def on_start(self):
            self.radio.listen(self.radio.network.links.values())

        def on_slot(self, slot):
            if (self.radio.node.name, slot) == ("d1", 1):
                self.radio.send(ControlFrame(self.radio.node.incoming[0], b"back"))

        def on_control(self, frame):
            log.append(("control", self.radio.node.name, frame.header))

        def on_overheard(self, frame):
            log.append(("overheard", self.radio.node.name, frame.header))

    paths = BOTH_WAYS | {"d1 x": 20}
    simulate_iq(probe(algorithm(Replying, SlotPlan()), paths, frames=3, nodes=["x"]))
    assert sorted(log) == [("control", "s1", b"back"), ("overheard", "x", b"back")]
