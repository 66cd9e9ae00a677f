"""Hop-by-hop flow control: a relay that has enough of a flow asks the hop before to hold it.

A busy source would otherwise spend the air on packets that only wait, or expire, further on.
"""

import math
from collections.abc import Callable
from functools import partial

from sdrbed import FlowQueue, Radio, Topic
from sdrbed_algorithms.csma.agents.access.burst_length import LONGEST

_LEAST_PACKETS = 8
"""A lower limit would cost a message for every few packets."""
_DEADLINE_SHARE = 0.25
"""Of the frames that fit a hop's part of the deadline."""
_CHECK_FRAMES, _REPEAT_FRAMES = 2, 400


class FlowControl:
    """For flows with paths. `on_change` is called when the next hops' requests may have changed."""

    def __init__(self, radio: Radio, on_change: Callable[..., None]) -> None:
        self._radio, network = radio, radio.network
        self._full: list[int] = []
        self._limits: dict[FlowQueue, float] = {}
        self._previous_hops: set[str] = set()
        for queue in radio.queues.values():
            senders = [network.links[name].sender for name in queue.flow.links]
            if radio.node.name in senders[1:]:
                self._previous_hops.add(senders[senders.index(radio.node.name) - 1])
                frames = (queue.flow.deadline or math.inf) / network.frame_time / len(senders)
                self._limits[queue] = min(max(_DEADLINE_SHARE * frames, _LEAST_PACKETS), LONGEST)
        period = _REPEAT_FRAMES * network.frame_time
        self._topic = Topic(radio, "f", list[int], period, on_change=on_change, on_expiry=on_change)
        if self._limits and radio.now() > network.frame_time:  # it may have held some before
            self._topic.publish([], self._previous_hops)

    def held_by(self, next_hop: str) -> list[int]:
        return self._topic.values.get(next_hop, [])

    def on_arrival(self, queue: FlowQueue) -> None:
        limit = self._limits.get(queue)
        if limit is not None and queue.waiting() >= limit and queue.flow.index not in self._full:
            self._full.append(queue.flow.index)
            self._topic.publish(self._full, self._previous_hops)
            self._release_when_drained(queue)

    def _release_when_drained(self, queue: FlowQueue) -> None:
        """By a timer, since packets may leave by expiring."""
        if queue.waiting() > self._limits[queue] / 2:
            wait = _CHECK_FRAMES * self._radio.network.frame_time
            self._radio.after(wait, partial(self._release_when_drained, queue))
        else:
            self._full.remove(queue.flow.index)
            self._topic.publish(self._full, self._previous_hops)
