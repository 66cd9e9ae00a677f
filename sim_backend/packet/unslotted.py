"""The timing of a frame in continuous time, whatever the medium."""

import math
from abc import abstractmethod

from sdrbed_core.node.frames import Frame
from sim_backend.packet.base import PacketStation

# Frames that merely touch must not collide, however their times were rounded. So each ends a few
# floats early, and the ends at an instant come before its starts.
_JUST_UNDER_ONE = 1 - 2**-50


class Transmission:
    """A frame from the decision to send it until it leaves the air."""

    __slots__ = ("frame", "receiver", "sender", "spoilt", "withdrawn")

    def __init__(self, sender: PacketStation, receiver: PacketStation, frame: Frame) -> None:
        self.sender = sender
        self.receiver = receiver
        self.frame = frame
        self.spoilt = False
        self.withdrawn = False
        """Its sender was switched off."""

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def end(self) -> None: ...

    def schedule(self, free_from: float) -> None:
        """`free_from` is when the transmitter ends what it still has to send, or 0."""
        frame, network, clock = self.frame, self.sender.network, self.sender.clock
        start = clock.now + network.turnaround
        frame.start = start = start if start > free_from else free_from
        end = start + (network.frame_time if frame.duration is None else frame.duration)
        if not end >= start:
            raise ValueError(f"a frame cannot last {frame.duration} s")
        early = end * _JUST_UNDER_ONE
        frame.end = early if early > start else math.nextafter(start, math.inf)
        clock.first_at(frame.end, self.end)
        if start > clock.now or clock.has_first_due():
            clock.at(start, self.start)
        else:
            self.start()

    def conclude(self, decoded: bool) -> None:
        if self.withdrawn:
            return
        sender, frame = self.sender, self.frame
        decoded = decoded and self.receiver.on
        if decoded:
            self.receiver.frame_decoded(frame)
        sender.world.acknowledge(sender, frame, decoded)
        sender.agent.on_sent(frame)
