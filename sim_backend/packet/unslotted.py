"""The timing of a frame in continuous time, whatever the medium."""

from abc import abstractmethod

from sdrbed_core.frames import Frame
from sim_backend.packet.base import PacketStation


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
        frame.end = start + (network.frame_time if frame.duration is None else frame.duration)
        if start > clock.now or free_from:
            clock.at(start, self.start)
            clock.at(frame.end, self.end)
        else:
            clock.at(frame.end, self.end)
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
