"""The flows that share one link at its sender."""

import math
from collections import deque

from sdrbed import Link, Packet, Radio
from sdrbed_algorithms.threshold.agents import queueing

_COUNTS_AVERAGED = 4
_PERIODS_TO_DRAIN, _LEAST_PART = 12, 0.7
"""Limits move back one hop in a period, so a queue that drained faster would swing."""


class LinkFlows:
    """Serves the flows in rotation, so that a heavy one takes only what the others leave."""

    def __init__(self, radio: Radio, link: Link) -> None:
        self._radio = radio
        self._queues = [queue for queue in radio.queues.values() if queue.link == link]
        self._rotation = deque(self._queues)
        self._counts: deque[tuple[float, list[int]]] = deque(maxlen=_COUNTS_AVERAGED + 1)
        self.count_arrivals()
        self._flows = [queue.flow for queue in self._queues]
        self.pieces = [queueing.pieces(flow, radio.network) for flow in self._flows]
        self.indices = [flow.index for flow in self._flows]
        self.hops = max((len(flow.links) for flow in self._flows), default=1)
        self._deadlines = [
            (queue, flow.deadline * (1 + flow.links.index(link.name)) / len(flow.links), pieces)
            for queue, pieces in zip(self._queues, self.pieces, strict=True)
            if (flow := queue.flow).deadline is not None
        ]
        """The age by which a packet should have left here."""
        self.expire = bool(self._deadlines)

    def ready(self) -> bool:
        for queue in self._queues:  # noqa: SIM110, as a generator costs more than the rest
            if queue.ready():
                return True
        return False

    def is_urgent(self, within_s: float) -> bool:
        for queue, age, pieces in self._deadlines:
            if queue.waited() > max(age - within_s * pieces, 0.0):
                return True
        return False

    def take(self) -> Packet | None:
        for _ in self._queues:
            self._rotation.rotate()
            if packet := self._rotation[0].take():
                return packet
        return None

    def count_arrivals(self) -> None:
        """Call about once a period."""
        self._counts.append((self._radio.now(), [queue.arrivals for queue in self._queues]))

    def loads(self) -> dict[str, float]:
        """Each flow's arrivals in a slot: a source knows its rate, and a later hop counts."""
        frame_time = self._radio.network.frame_time
        since, counts = self._counts[0]
        slots = max((self._radio.now() - since) / frame_time, 1.0)
        loads = {}
        for queue, count in zip(self._queues, counts, strict=True):
            if queue.rate is None:
                # One standard error more: a plan for too few would let the queue grow.
                arrivals = queue.arrivals - count
                loads[queue.flow.name] = (arrivals + math.sqrt(arrivals)) / slots
            else:
                loads[queue.flow.name] = queueing.slot_load(queue.rate, frame_time)
        return loads

    def limits(self, most_pps: float, period: int) -> dict[str, float]:
        """The most that should arrive of each flow, on a link that would carry `most_pps`.

        That is an equal part, or what the others leave, and less while a queue drains.
        """
        frame_time = self._radio.network.frame_time
        rates = [min(load, 1.0) / frame_time for load in self.loads().values()]
        limits = {}
        for queue, rate in zip(self._queues, rates, strict=True):
            part = max(most_pps / len(rates), most_pps - sum(rates) + rate)
            draining = queue.backlog() / (_PERIODS_TO_DRAIN * period * frame_time)
            limits[queue.flow.name] = max(part - draining, _LEAST_PART * part)
        return limits

    def deadline(self, period: int, turn_share: float) -> int:
        """The slots of the link's turn that its most urgent frame can wait.

        Without a deadline, the plan is to send within a period, so that the queue stays short.
        """
        waits = []
        for flow in self._flows:
            slots = queueing.frame_deadline(flow, self._radio.network, period) * turn_share
            # Hops seldom all wait long, so each may count on some of the others' spare time.
            waits.append(1 + (slots - 1) * (math.sqrt(len(flow.links)) if flow.deadline else 1))
        return max(math.floor(min(waits, default=period)), 1)

    def deliverable(self, turn_share: float) -> list[float]:
        """The `pieces` of the flows that have packets, unless too many for their deadline."""
        network = self._radio.network
        return [
            pieces
            for flow, pieces, load in zip(
                self._flows, self.pieces, self.loads().values(), strict=True
            )
            if load
            and (pieces < 2 or queueing.frame_deadline(flow, network, math.inf) * turn_share >= 1)
        ]
