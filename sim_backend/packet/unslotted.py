"""The timing of a frame in continuous time, whatever the medium."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import partial

from sdrbed_core.node.frames import ControlFrame, Frame, receiver_of
from sdrbed_core.phy.airtime import TOUCHING, airtime
from sim_backend.packet.base import PacketStation

# Whoever acts just as a frame ends must find it gone, however the times were rounded. So each ends
# a few floats early, and the ends at an instant come before its starts.
_JUST_UNDER_ONE = 1 - 2**-50
_TOUCHING = TOUCHING
"""A C number, when compiled."""

Copies = Sequence[tuple[PacketStation, Frame]]
"""A frame as each node decoded it that is not its one receiver."""


class Transmission:
    """A frame from the decision to send it until it leaves the air."""

    __slots__ = ("frame", "original", "receiver", "sender", "spoilt", "withdrawn")

    def __init__(self, sender: PacketStation, frame: Frame) -> None:
        self.sender = sender
        name = receiver_of(frame)
        self.receiver = None if name is None else sender.world.stations[name]
        self.original = frame
        """The agent's."""
        self.frame = self.sender.signal_of(frame)
        if self.sender._log is not None:
            self.sender._log.follow(self.frame)
        self.spoilt = False
        self.withdrawn = False
        """Its sender was switched off."""

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def end(self) -> None: ...

    def schedule(self, free_from: float) -> None:
        """`free_from` is when the transmitter ends what it still has to send, or 0."""
        frame, world, clock = self.frame, self.sender.world, self.sender.clock
        start = max(clock.now + world.turnaround, self.sender.clear_from)
        frame.start = start = start if start > free_from else free_from
        plain = frame.duration is None and not isinstance(frame, ControlFrame)
        end = start + (world.frame_time if plain else airtime(world.network, frame))
        if not end >= start:
            raise ValueError(f"a frame cannot last {frame.duration} s")
        early = end * _JUST_UNDER_ONE
        frame.end = early if early > start else math.nextafter(start, math.inf)
        self.original.start, self.original.end = start, frame.end
        clock.first_at(frame.end, self.end)
        if start > clock.now or clock.has_first_due():
            clock.at(start, self.start)
        else:
            self.start()

    def touching_until(self) -> float:
        """Another frame that ends after this time does more than touch this one's start."""
        frame = self.frame
        return frame.start + _TOUCHING * min(frame.end - frame.start, self.sender.world.frame_time)

    def touches(self, earlier: Frame) -> bool:
        overlap = earlier.end - self.frame.start
        slight = overlap < _TOUCHING * (earlier.end - earlier.start)
        return slight and earlier.end < self.touching_until()

    def conclude(self, decoded: bool, copies: Copies) -> None:
        if self.withdrawn:
            return
        sender = self.sender
        if sender.world.decoding_s:
            sender.clock.after(sender.world.decoding_s, partial(self.receive, decoded, copies))
        else:
            self.receive(decoded, copies)
        sender.frame_sent(self.original)

    def receive(self, decoded: bool, copies: Copies) -> None:
        sender, receiver, frame = self.sender, self.receiver, self.frame
        for station, own in copies:
            if station.on:
                station.overhear(own)
        if decoded and receiver is not None and receiver.on:
            sender.world.deliver(receiver, frame, True)
        else:
            receiver = None
        sender.world.acknowledge(sender, frame, receiver)
