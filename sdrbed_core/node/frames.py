"""Packets, and the frames that carry them over one hop."""

from sdrbed_core.node.network import EVERY_NODE, Link
from sdrbed_core.node.signature import SourceSignature

MOST_HEADER_BYTES = 255
UNMEASURED = 255
"""The highest `sinr_report`, which also stands for none: then only trying rules a rate out."""


class Packet:
    __slots__ = ("created", "flow", "hops", "number")
    __signature__ = SourceSignature()

    def __init__(self, flow: str, number: int, created: float, hops: int = 0) -> None:
        self.flow = flow
        self.number = number
        self.created = created
        self.hops = hops


class Frame:
    """One transmission on one channel. A frame without packets is a dummy.

    Args:
        packets: Taken from this node's queues. The radio releases them when the frame is
            acknowledged.
        channel: The link's own by default.
        power_w: The node's whole budget by default.
        retry: Whether unacknowledged packets return to the head of their queue, or are dropped.
        rate: An index into `network.phy.rates`. By default `radio.modulation` decides.
        min_sinr: On the packet radio, decode exactly when the SINR reaches this, whatever
            `sinr_threshold` or the modem's curve say.
        duration: In an unslotted run, a length other than `frame_time`. Only on the packet
            radio, and without a header or a second packet, can it be longer. By default a frame
            of packets with sizes ends when their bytes do.
        relayed: A relay will repeat the frame in the next slot, so its outcome comes a slot later.
        header: The agent's own bytes, which whoever decodes the frame can read.
        auto_ack: Whether the radios acknowledge the frame by the side channel. If not, the
            sender's agent must call `Radio.settle` for it.

    The radio fills in `number`, `start` and `end` when it sends a frame. A receiver gets a new
    `Frame` with what the air carries, which leaves out `power_w`, `retry` and `min_sinr`. Its
    `sinr` and `signal_w` are the receiver's measurements, and 0 on a conflict graph.
    """

    is_control = False
    __signature__ = SourceSignature()

    __slots__ = (
        "auto_ack",
        "channel",
        "chosen_duration",
        "chosen_rate",
        "duration",
        "end",
        "header",
        "link",
        "min_sinr",
        "number",
        "packets",
        "pieces",
        "power_w",
        "rate",
        "relayed",
        "retry",
        "signal_w",
        "sinr",
        "sinr_report",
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
        self.header = header
        self.auto_ack = auto_ack
        self.pieces = b""
        """The radio's own: pieces of packets that have sizes, or what the side channel sends."""
        self.chosen_rate: int | None = None
        self.chosen_duration: float | None = None
        """What the radio last filled in."""
        self.sinr_report = UNMEASURED
        """A decoded frame's SINR as it is acknowledged, or as a control frame brings it back."""
        self.number = 0
        self.start = 0.0
        self.end = 0.0
        self.sinr = 0.0
        self.signal_w = 0.0

    @property
    def sender(self) -> str:
        return sender_of(self)

    @property
    def receiver(self) -> str | None:
        """None for a broadcast."""
        return receiver_of(self)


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
        self.header = header
        self.auto_ack = False
        self.origin = link.sender
        """The radio sets this to the node that sends the frame."""


def forget_choices(frame: Frame) -> None:
    """Before a frame is sent again, take back what the radio filled in and the agent has left."""
    if frame.rate == frame.chosen_rate:
        frame.rate = None
    if frame.duration == frame.chosen_duration:
        frame.duration = None
    frame.chosen_rate = frame.chosen_duration = None


def sender_of(frame: Frame) -> str:
    return frame.origin if isinstance(frame, ControlFrame) else frame.link.sender


def receiver_of(frame: Frame) -> str | None:
    """None for a broadcast."""
    link = frame.link
    if link.receiver == EVERY_NODE:
        return None
    if not isinstance(frame, ControlFrame):
        return link.receiver
    return link.receiver if frame.origin == link.sender else link.sender
