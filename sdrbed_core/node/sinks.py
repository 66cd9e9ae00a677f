"""The count of what reaches a flow's destination."""

import math
from bisect import bisect_left
from operator import sub

from sdrbed_core.metrics.delays import BOUNDS_S
from sdrbed_core.metrics.samples import FlowSample
from sdrbed_core.node.frames import Frame, Packet
from sdrbed_core.node.network import Flow, Network
from sdrbed_core.node.pieces import WHOLE_PACKET_BYTES, SizedPacket
from sdrbed_core.node.queues import PacketNumbers
from sdrbed_core.phy.room import frame_room, modem_fits, usual_room

_EDGES_S = (-math.inf, *BOUNDS_S, math.inf)
_MOST_UNCOUNTED = 250


class FlowSink:
    """Counts each packet once, however often it comes.

    One that comes after its deadline is a loss. In a slotted run the deadline is whole slots,
    from the first slot in which the packet could be sent.
    """

    __slots__ = (
        "_bytes", "_deadline", "_delays", "_histogram", "_hops", "_last_delay", "_last_shape",
        "_last_size", "_network", "_sample", "_sized", "_usual_rate", "_usual_size", "numbers",
    )  # fmt: skip

    def __init__(self, flow: Flow, network: Network) -> None:
        self._deadline = math.inf if flow.deadline is None else flow.deadline * (1 + 1e-9)
        self._network = network
        self._sized = flow.sized
        self._usual_size = usual_room(network) - WHOLE_PACKET_BYTES if modem_fits(network) else 0
        self._usual_rate = network.data_rate
        self.numbers = PacketNumbers()
        self._sample = FlowSample()
        self._bytes = self._hops = self._last_size = 0
        self._last_shape: object = None
        self._delays: list[float] = []
        self._histogram: dict[int, int] = {}
        self._last_delay: list[float] = []
        """Empty before the first packet, which has no jitter."""

    def deliver(self, packet: Packet, frame: Frame, now: float) -> bool:
        """Returns whether the packet is new and in time."""
        if not self.numbers.add(packet.number):
            return False
        delay = now - packet.created
        if delay > self._deadline and self._is_late(packet, now):
            losses = self._sample.losses
            losses["deadline"] = losses.get("deadline", 0) + 1
            return False
        unusual = self._sized or frame.rate != self._usual_rate or frame.header or frame.duration
        if unusual or len(frame.packets) > 1:
            self._bytes += self._size(packet, frame)
        else:
            self._bytes += self._usual_size
        self._hops += packet.hops + 1
        self._delays.append(delay)
        if len(self._delays) == _MOST_UNCOUNTED:
            self._count_delays()
        return True

    def report(self) -> FlowSample:
        self._count_delays()
        sample, self._sample = self._sample, FlowSample()
        sample.delays, self._histogram = self._histogram, {}
        sample.hops, self._hops = self._hops, 0
        sample.delivered_bytes, self._bytes = self._bytes, 0
        return sample

    def _count_delays(self) -> None:
        """Many at once, in loops that run in C: this is much of what a packet costs."""
        sample, delays, self._delays = self._sample, self._delays, []
        if not delays:
            return
        sample.delivered += len(delays)
        sample.delay_sum_s += sum(delays)
        self._add_to_histogram(delays)
        series, self._last_delay = self._last_delay + delays, delays[-1:]
        sample.jitter_sum_s += sum(map(abs, map(sub, series[1:], series)))
        sample.jitter_pairs += len(series) - 1

    def _add_to_histogram(self, delays: list[float]) -> None:
        """A run of delays in one bucket, as a saturated link has, takes only one search."""
        histogram, bucket, count, above, up_to = self._histogram, 0, 0, 0.0, 0.0
        for delay in delays:
            if not above < delay <= up_to:
                if count:
                    histogram[bucket] = histogram.get(bucket, 0) + count
                bucket, count = bisect_left(BOUNDS_S, delay), 0
                above, up_to = _EDGES_S[bucket], _EDGES_S[bucket + 1]
            count += 1
        histogram[bucket] = histogram.get(bucket, 0) + count

    def _size(self, packet: Packet, frame: Frame) -> int:
        """A packet without a size counts as the largest that fits its share of the frame."""
        if isinstance(packet, SizedPacket):
            return packet.size
        if not self._usual_size:
            return 0
        shape = frame.rate, frame.duration, len(frame.header), len(frame.packets)
        if shape != self._last_shape:
            share = frame_room(self._network, frame) // len(frame.packets)
            self._last_shape, self._last_size = shape, max(share - WHOLE_PACKET_BYTES, 0)
        return self._last_size

    def _is_late(self, packet: Packet, now: float) -> bool:
        if self._network.slots is None:
            return True
        slot = self._network.frame_time
        first = math.ceil(packet.created / slot - 1e-6)
        return now / slot > first + math.floor(self._deadline / slot) + 1e-3
