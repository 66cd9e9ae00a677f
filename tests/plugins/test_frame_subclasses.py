"""A plug-in's subclass of Frame keeps what is its own, compiled or not."""

import copy
import inspect
import pickle

import pytest

import sdrbed
from sdrbed import Agent, ControlFrame, Frame, SlotPlan
from sdrbed_core.node.frames import copy_of
from sdrbed_core.node.network import BROADCAST
from tests.support.probes import probe
from tests.support.scripted import algorithm

OWN = {"sender": 7, "receiver": None, "header": {"kind": "data"}, "payload": "text"}


class Loose(Frame):
    def __init__(self, *arguments):
        for name, value in OWN.items():
            setattr(self, name, value)
        super().__init__(*arguments)


class Slotted(Frame):
    __slots__ = ("header", "payload", "receiver", "sender", "unset")

    def __init__(self, *arguments):
        super().__init__(*arguments)
        for name, value in OWN.items():
            setattr(self, name, value)


def own_values(frame):
    return {name: getattr(frame, name) for name in OWN}


@pytest.mark.parametrize("slots", [None, SlotPlan()])
@pytest.mark.parametrize("kind", [Loose, Slotted])
def test_its_own_attributes_do_not_steer_the_radio(kind, slots):
    settled = []

    class Sender(Agent):
        def on_start(self):
            if slots is None:
                self.send()

        def send(self):
            for queue in self.radio.queues.values():
                self.radio.send(kind(queue.link, (queue.take(),)))

        def on_outcome(self, frame, acknowledged):
            settled.append((own_values(frame), acknowledged))

    class SlotSender(Sender):
        def on_slot(self, slot):
            if not slot:
                self.send()

    data = probe(algorithm(SlotSender if slots else Sender, slots), {"s1 d1": 40}, frames=8)
    (row,) = sdrbed.run(data, store=False, trace=True).frames()
    assert (row["sender"], row["receiver"], row["outcome"]) == ("s1", "d1", "decoded")
    assert settled == [(OWN, True)]


@pytest.mark.parametrize("kind", [Loose, Slotted])
def test_copies_keep_them(kind):
    frame = kind(BROADCAST, (), 3)
    for twin in copy.copy(frame), copy_of(frame), pickle.loads(pickle.dumps(frame)):
        assert (type(twin), twin.channel, own_values(twin)) == (kind, 3, OWN)


@pytest.mark.parametrize("kind", [Frame, ControlFrame])
def test_the_quick_copy_leaves_nothing_out(kind):
    frame, names = kind(BROADCAST), {*Frame.__slots__, *kind.__slots__}
    for name in names:
        setattr(frame, name, True)
    twin = copy_of(frame)
    assert {name: getattr(twin, name) for name in names} == dict.fromkeys(names, 1)


def test_frames_have_signatures():
    assert list(inspect.signature(Frame).parameters)[:3] == ["link", "packets", "channel"]
    assert inspect.signature(ControlFrame).parameters["header"].default == b""
    assert list(inspect.signature(Loose).parameters) == ["arguments"]
