"""The flows that share one link at its sender."""

import math
from collections import deque

from sdrbed import Link, Packet, Radio
from sdrbed_algorithms.threshold.agents import queueing

_COUNTS_AVERAGED = 4


class LinkFlows:
    """Serves the flows in rotation, so that a heavy one takes only what the others leave."""

    def __init__(self, radio: Radio, link: Link) -> None:
        self._radio = radio
        self._queues = [queue for queue in radio.queues.values() if queue.link == link]
        self._rotation = deque(self._queues)
        self._counts: deque[tuple[float, list[int]]] = deque(maxlen=_COUNTS_AVERAGED + 1)
        self.count_arrivals()
        self._deadlines = [
            (queue, flow.deadline * (1 + flow.links.index(link.name)) / len(flow.links))
            for queue in self._queues
            if (flow := queue.flow).deadline is not None
        ]
        """The age by which a packet should have left here."""

    def ready(self) -> bool:
        for queue in self._queues:  # noqa: SIM110, as a generator costs more than the rest
            if queue.ready():
                return True
        return False

    def is_urgent(self, within_s: float) -> bool:
        for queue, age in self._deadlines:  # noqa: SIM110
            if queue.waited() > max(age - within_s, 0.0):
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

    def deadline(self, period: int) -> float:
        """The slots that the most urgent flow can wait here, as each of its hops needs a part.

        Without a deadline, the plan is to send within a period, so that the queue stays short.
        """
        waits = []
        for flow in (queue.flow for queue in self._queues):
            slots = queueing.deadline_slots(flow.deadline, self._radio.network.frame_time)
            waits.append((slots if math.isfinite(slots) else period) / len(flow.links))
        return min(waits, default=period)
