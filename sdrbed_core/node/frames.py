# cython: auto_pickle=False
"""Packets, and the frames that carry them over one hop."""

import copy
import copyreg
from typing import Any

from sdrbed_core.node.network import BROADCAST, Link
from sdrbed_core.node.signature import SourceSignature

MOST_HEADER_BYTES = 255


class Packet:
    __slots__ = ("created", "flow", "hops", "number")
    __signature__ = SourceSignature()

    def __init__(self, flow: str, number: int, created: float, hops: int = 0) -> None:
        self.flow = flow
        self.number = number
        self.created = created
        self.hops = hops

    def __getstate__(self) -> tuple[Any, ...]:
        return _state(self)


class Frame:
    """One transmission on one channel. A frame without packets is a dummy.

    Args:
        packets: Taken from this node's queues. The radio releases them when the frame is
            acknowledged.
        channel: The link's own by default.
        power_w: The node's whole budget by default.
        retry: Whether unacknowledged packets return to the head of their queue, or are dropped.
        rate: An index into the modem's rates; coded QPSK by default.
        min_sinr: On the packet radio, decode exactly when the SINR reaches this, whatever
            `sinr_threshold` or the modem's curve say.
        duration: In an unslotted run, a length other than `frame_time`. On `iq` and `usrp` it
            can only be shorter.
        relayed: A relay will repeat the frame in the next slot, so its outcome comes a slot later.
        header: The agent's own bytes, which whoever decodes the frame can read.
        auto_ack: Whether the radios acknowledge the frame by the side channel. If not, the
            sender's agent must call `Radio.settle` for it.

    The radio fills in `number`, `start` and `end` when it sends a frame. On a decoded frame,
    `sinr` and `signal_w` are the receiver's measurements, and 0 on a conflict graph.
    """

    is_control = False
    __signature__ = SourceSignature()

    __slots__ = (
        "air_header",
        "air_payload",
        "auto_ack",
        "channel",
        "duration",
        "end",
        "link",
        "min_sinr",
        "number",
        "packets",
        "power_w",
        "rate",
        "relayed",
        "retry",
        "signal_w",
        "sinr",
        "start",
    )

    def __init__(
        self,
        link: Link,
        packets: tuple[Packet, ...] = (),
        channel: int | None = None,
        power_w: float | None = None,
        retry: bool = True,
        rate: int | None = None,
        min_sinr: float | None = None,
        duration: float | None = None,
        relayed: bool = False,
        header: bytes = b"",
        auto_ack: bool = True,
    ) -> None:
        self.link = link
        self.packets = packets
        self.channel: int = link.channel if channel is None else channel
        self.power_w = power_w
        self.retry = retry
        self.rate = rate
        self.min_sinr = min_sinr
        self.duration = duration
        self.relayed = relayed
        self.air_header = header
        self.auto_ack = auto_ack
        self.air_payload = b""
        """Pieces of packets that have sizes. The radio fills it in."""
        self.number = 0
        self.start = 0.0
        self.end = 0.0
        self.sinr = 0.0
        self.signal_w = 0.0

    # A subclass may use these three names for values of its own, so radios never read them.

    @property
    def header(self) -> bytes:
        header: bytes = _own(self, "header", self.air_header)
        return header

    @header.setter
    def header(self, value: bytes) -> None:
        if isinstance(value, bytes) or not hasattr(self, "__dict__"):
            self.air_header = value
            getattr(self, "__dict__", {}).pop("header", None)
        else:
            self.air_header, self.__dict__["header"] = b"", value

    @property
    def sender(self) -> str:
        sender: str = _own(self, "sender", sender_of(self))
        return sender

    @sender.setter
    def sender(self, value: Any) -> None:
        _keep(self, "sender", value)

    @property
    def receiver(self) -> str | None:
        """None for a broadcast."""
        receiver: str | None = _own(self, "receiver", receiver_of(self))
        return receiver

    @receiver.setter
    def receiver(self, value: Any) -> None:
        _keep(self, "receiver", value)

    def __getstate__(self) -> tuple[Any, ...]:
        return _state(self)


class ControlFrame(Frame):
    """A frame that holds only its header, and is no longer than that needs.

    Either end of `link` may send it to the other. With `BROADCAST` as its link it is for every
    node. It arrives at `Agent.on_control`, and has no acknowledgement and no outcome.
    """

    is_control = True

    __slots__ = ("origin",)

    def __init__(
        self,
        link: Link,
        header: bytes = b"",
        *,
        channel: int | None = None,
        power_w: float | None = None,
        rate: int | None = None,
        min_sinr: float | None = None,
        duration: float | None = None,
    ) -> None:
        super().__init__(link, (), channel, power_w, False, rate, min_sinr, duration)
        self.air_header = header
        self.auto_ack = False
        self.origin = link.sender
        """The radio sets this to the node that sends the frame."""


def sender_of(frame: Frame) -> str:
    return frame.origin if isinstance(frame, ControlFrame) else frame.link.sender


def receiver_of(frame: Frame) -> str | None:
    """None for a broadcast."""
    link = frame.link
    if not isinstance(frame, ControlFrame):
        return link.receiver
    if link == BROADCAST:
        return None
    return link.receiver if frame.origin == link.sender else link.sender


def copy_of(frame: Frame) -> Frame:
    """As `copy.copy`, which is too slow to call for every node that overhears."""
    if type(frame) is Frame:
        twin = Frame.__new__(Frame)
    elif type(frame) is ControlFrame:
        twin = control = ControlFrame.__new__(ControlFrame)
        control.origin = frame.origin
    else:
        return copy.copy(frame)
    twin.link, twin.packets, twin.channel = frame.link, frame.packets, frame.channel
    twin.power_w, twin.rate, twin.min_sinr = frame.power_w, frame.rate, frame.min_sinr
    twin.retry, twin.relayed, twin.auto_ack = frame.retry, frame.relayed, frame.auto_ack
    twin.air_header, twin.air_payload = frame.air_header, frame.air_payload
    twin.duration, twin.start, twin.end = frame.duration, frame.start, frame.end
    twin.number, twin.sinr, twin.signal_w = frame.number, frame.sinr, frame.signal_w
    return twin


def _own(frame: Frame, name: str, otherwise: Any) -> Any:
    if type(frame) is Frame or type(frame) is ControlFrame:
        return otherwise
    return getattr(frame, "__dict__", {}).get(name, otherwise)


def _keep(frame: Frame, name: str, value: Any) -> None:
    if not hasattr(frame, "__dict__"):
        raise AttributeError(f"a frame's {name} follows from its link, and cannot be set")
    frame.__dict__[name] = value


def _state(instance: Any) -> tuple[Any, ...]:
    """For `copy` and `pickle`. Cython's own version leaves out the slots of a subclass."""
    names = copyreg._slotnames(type(instance))  # type: ignore[attr-defined]
    slots = {name: getattr(instance, name) for name in names if hasattr(instance, name)}
    return getattr(instance, "__dict__", None), slots
