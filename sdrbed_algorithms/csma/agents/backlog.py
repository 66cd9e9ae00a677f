"""What a link sends next, and the count of what it has served."""

import math
from collections.abc import Container

from sdrbed import FlowQueue, Frame, Link, Packet, Radio
from sdrbed_algorithms.csma.settings import Tuning

GREEDY = ("saturated", "elastic")
_LIGHT_QUEUE = 10
_LONG_QUEUE = 24
"""Under `gated`, a queue that never drains must not shut out the link's other flows."""


def admits_on_demand(queue: FlowQueue) -> bool:
    """Under rate control, an elastic flow's packets would wait out a deadline at their source."""
    return queue.rate == "elastic" and queue.flow.deadline is not None


def _take_or_admit(queue: FlowQueue) -> Packet | None:
    if queue.rate == "elastic" and not queue.ready():
        queue.admit()
    return queue.take()


def _light_first(queue: FlowQueue) -> int:
    """By back-pressure alone, a light flow would wait until its queue was the longest."""
    return _LIGHT_QUEUE if queue.rate in GREEDY else min(queue.backlog(), _LIGHT_QUEUE)


class Backlog:
    """The queues of the flows that share one outgoing link."""

    __slots__ = (
        "_exponential", "_gated", "_only", "_radio", "_turns", "dummies", "link", "probing",
        "queues", "ranked", "routed", "routed_first", "served",
    )  # fmt: skip

    def __init__(self, radio: Radio, link: Link, tuning: Tuning) -> None:
        self.link = link
        self._radio = radio
        self.hold(())
        self.ranked: list[FlowQueue] | None = None
        """The queues that may be served, best first, if the policy ranks them."""
        self.routed: list[FlowQueue] = []
        """The queues of routed flows that may use this link, best first."""
        self.routed_first = False
        self.probing = False
        """The router wants to know if the link works, so dummies go if nothing else does."""
        self.served: dict[str | None, int] = {}
        """Acknowledged frames by flow, with None for dummies. The policy empties it."""
        self.dummies = tuning.dummies
        self._gated = tuning.access == "gated"
        self._exponential = tuning.settings.frame_lengths == "exponential" and not self._gated

    def hold(self, flows: Container[int]) -> None:
        """Serve all the flows whose paths take this link, but for these."""
        on_path = [q for q in self._radio.queues.values() if q.link == self.link and q.flow.links]
        self.queues = [queue for queue in on_path if queue.flow.index not in flows]
        self._turns = list(self.queues)
        self._only = self.queues[0] if len(self.queues) == 1 else None

    def next_frame(self, first: FlowQueue | None = None) -> Frame | None:
        """A frame that must then be sent; None if there is no packet and dummies are off.

        `first` is a queue to serve ahead of the others.
        """
        packet = None if first is None else first.take()
        if packet is None and self.routed_first:
            packet = self._by_route()
        if packet is None:
            if self.ranked is not None:
                packet = self._by_rank(self.ranked)
            elif self._only is None or (packet := self._only.take()) is None:
                packet = self._in_turn()
            if packet is None:
                packet = self._by_route()
        if packet is None and not (self.dummies or self.probing):
            return None
        frame = Frame(self.link, () if packet is None else (packet,))
        if self._exponential:
            frame.duration = self._radio.network.frame_time * self._radio.random.expovariate(1.0)
        return frame

    def waiting(self) -> float:
        """In frames; infinite if a flow makes packets on demand."""
        count = int(self.probing)
        for queue in self.queues + self.routed if self.routed else self.queues:
            if queue.rate in GREEDY:
                return math.inf
            count += queue.waiting() or queue.ready()
        return count

    def has_frame(self) -> bool:
        if self.dummies or self.probing:
            return True
        if any(queue.ready() or admits_on_demand(queue) for queue in self.ranked or ()):
            return True
        on_demand = self.routed if self.ranked is not None else self.queues + self.routed
        return any(queue.ready() or queue.rate in GREEDY for queue in on_demand)

    def acknowledged(self, frame: Frame) -> None:
        flow = frame.packets[0].flow if frame.packets else None
        self.served[flow] = self.served.get(flow, 0) + 1

    @staticmethod
    def _by_rank(ranked: list[FlowQueue]) -> Packet | None:
        for queue in ranked:
            packet = queue.take()
            if packet is None and admits_on_demand(queue):
                packet = _take_or_admit(queue)
            if packet is not None:
                return packet
        return None

    def _by_route(self) -> Packet | None:
        for queue in sorted(self.routed, key=_light_first) if self._gated else self.routed:
            if (packet := _take_or_admit(queue)) is not None:
                return packet
        return None

    def _in_turn(self) -> Packet | None:
        """Flows take turns, but those that never run out get only what the others leave."""
        for greedy in False, True:
            for place, queue in enumerate(self._turns):
                endless = queue.rate in GREEDY or (self._gated and queue.backlog() > _LONG_QUEUE)
                if endless != greedy:
                    continue
                if (packet := _take_or_admit(queue)) is not None:
                    self._turns.append(self._turns.pop(place))
                    return packet
        return None
