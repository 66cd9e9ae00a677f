"""Where a node's packets come from."""

import math
from collections.abc import Callable

from sdrbed_core.node.clock import Clock, Timer
from sdrbed_core.node.network import Flow, NodeSetup
from sdrbed_core.node.queues import FlowQueue
from sdrbed_core.node.radio import Radio
from sdrbed_core.randomness import random_stream


def make_queue(node: NodeSetup, flow: Flow, clock: Clock) -> FlowQueue:
    network = node.network
    next_hop = next((link for link in node.outgoing if link.name in flow.links), None)
    deadline = flow.deadline
    if deadline is not None and network.slots is not None:
        # A packet may go in each of the whole slots that its deadline holds.
        deadline = (
            max(math.floor(deadline / network.frame_time + 1e-9) - 1e-6, 0) * network.frame_time
        )
    return FlowQueue(flow, next_hop, clock, network.queue_limit, deadline)


class PoissonSource:
    """Feeds a queue at its rate. The stream is the flow's own, so all radios see like arrivals."""

    def __init__(self, radio: Radio, queue: FlowQueue, announce: Callable[[str], None]) -> None:
        self._radio = radio
        self._queue = queue
        self._announce = announce
        self._random = random_stream(radio.network.seed, "arrivals", queue.flow.name)
        self._timer: Timer | None = None

    def restart(self) -> None:
        if self._timer is not None:
            self._radio.cancel(self._timer)
        if self._queue.rate in ("saturated", "elastic"):
            self._announce(self._queue.flow.name)
        self._schedule()

    def _schedule(self) -> None:
        rate = self._queue.rate
        if isinstance(rate, float | int) and rate > 0:
            self._timer = self._radio.after(self._random.expovariate(rate), self._arrive)

    def _arrive(self) -> None:
        self._schedule()
        self._queue.admit()
        self._announce(self._queue.flow.name)
