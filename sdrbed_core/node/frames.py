"""Packets, and the frames that carry them over one hop."""

from sdrbed_core.node.network import Link


class Packet:
    __slots__ = ("created", "flow", "hops", "number")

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
        rate: An index into the modem's rates; coded QPSK by default.
        min_sinr: On the packet radio, decode exactly when the SINR reaches this, whatever
            `sinr_threshold` or the modem's curve say.
        duration: On the unslotted packet radio, a length other than `frame_time`.
        relayed: A relay will repeat the frame in the next slot, so its outcome comes a slot later.

    The radio fills in `number`, `start` and `end` when it sends a frame. On a decoded frame,
    `sinr` and `signal_w` are the receiver's measurements, and 0 on a conflict graph.
    """

    __slots__ = (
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
        self.number = 0
        self.start = 0.0
        self.end = 0.0
        self.sinr = 0.0
        self.signal_w = 0.0
