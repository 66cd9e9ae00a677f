"""The count of what reaches a flow's destination."""

import math
from bisect import bisect_left

from sdrbed_core.metrics.delays import FINE_BOUNDS_S, coarse
from sdrbed_core.metrics.samples import FlowSample
from sdrbed_core.node.frames import Frame, Packet
from sdrbed_core.node.network import Flow, Network
from sdrbed_core.node.pieces import WHOLE_PACKET_BYTES, SizedPacket
from sdrbed_core.node.queues import PacketNumbers
from sdrbed_core.phy.room import frame_room, modem_fits, usual_room


class FlowSink:
    """Counts each packet once, however often it comes.

    One that comes after its deadline is a loss. In a slotted run the deadline is whole slots,
    from the first slot in which the packet could be sent.
    """

    __slots__ = (
        "_bytes", "_deadline", "_delay_sum", "_delays", "_jitter_sum", "_last_delay", "_late",
        "_network", "_reported", "_sized", "_usual_size", "numbers",
    )  # fmt: skip

    def __init__(self, flow: Flow, network: Network) -> None:
        self._deadline = math.inf if flow.deadline is None else flow.deadline * (1 + 1e-9)
        self._network = network
        self._sized = flow.sized
        self._usual_size = usual_room(network) - WHOLE_PACKET_BYTES if modem_fits(network) else 0
        self.numbers = PacketNumbers()
        self._late = self._bytes = 0
        self._delay_sum = self._jitter_sum = 0.0
        self._delays: dict[int, int] = {}
        self._last_delay: float | None = None
        self._reported = False
        """Whether the first packet, which has no jitter, has been in a report."""

    def deliver(self, packet: Packet, frame: Frame, now: float) -> bool:
        """Returns whether the packet is new and in time."""
        if not self.numbers.add(packet.number):
            return False
        delay = now - packet.created
        if delay > self._deadline and self._is_late(packet, now):
            self._late += 1
            return False
        self._delay_sum += delay
        delays, bucket = self._delays, bisect_left(FINE_BOUNDS_S, delay)
        delays[bucket] = delays.get(bucket, 0) + 1
        if self._last_delay is not None:
            self._jitter_sum += abs(delay - self._last_delay)
        self._last_delay = delay
        if self._sized or frame.rate is not None or frame.duration or len(frame.packets) > 1:
            self._bytes += self._size(packet, frame)
        elif self._usual_size:
            self._bytes += max(self._usual_size - len(frame.header), 0)
        return True

    def report(self) -> FlowSample:
        delivered = pairs = sum(self._delays.values())
        if delivered and not self._reported:
            pairs, self._reported = delivered - 1, True
        sample = FlowSample(
            delivered=delivered,
            delay_sum_s=self._delay_sum,
            delays=coarse(self._delays),
            losses={"deadline": self._late} if self._late else {},
            delivered_bytes=self._bytes,
            fine_delays=self._delays,
            jitter_sum_s=self._jitter_sum,
            jitter_pairs=pairs,
        )
        self._late = self._bytes = 0
        self._delay_sum = self._jitter_sum = 0.0
        self._delays = {}
        return sample

    def _size(self, packet: Packet, frame: Frame) -> int:
        """A packet without a size counts as the largest that fits its share of the frame."""
        if isinstance(packet, SizedPacket):
            return packet.size
        if not self._usual_size:
            return 0
        return max(frame_room(self._network, frame) // len(frame.packets) - WHOLE_PACKET_BYTES, 0)

    def _is_late(self, packet: Packet, now: float) -> bool:
        if self._network.slots is None:
            return True
        slot = self._network.frame_time
        first = math.ceil(packet.created / slot - 1e-6)
        return now / slot > first + math.floor(self._deadline / slot) + 1e-3
