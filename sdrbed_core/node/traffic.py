"""Where a node's packets come from."""

import math
from bisect import bisect_left
from collections.abc import Callable

from sdrbed_core.node.clock import Clock, Timer
from sdrbed_core.node.deadlines import Lifetimes
from sdrbed_core.node.ethernet import EthernetQueue
from sdrbed_core.node.network import Arrivals, Flow, NodeSetup
from sdrbed_core.node.queues import FlowQueue
from sdrbed_core.node.radio import Radio
from sdrbed_core.node.sized_queue import SizedQueue
from sdrbed_core.phy.room import usual_room
from sdrbed_core.randomness import random_stream

Announce = Callable[[str], None]


def make_queue(node: NodeSetup, flow: Flow, clock: Clock) -> FlowQueue:
    network = node.network
    if flow.is_ethernet:
        return EthernetQueue(flow, node, clock, usual_room(network))
    next_hop = next((link for link in node.outgoing if link.name in flow.links), None)
    ages = None if flow.deadline is None else Lifetimes(node, flow, flow.deadline)
    if flow.sized:
        return SizedQueue(flow, next_hop, clock, network.queue_limit, ages, usual_room(network))
    return FlowQueue(flow, next_hop, clock, network.queue_limit, ages)


class PoissonSource:
    """Feeds a queue at its rate. The stream is the flow's own, so all radios see like arrivals."""

    def __init__(
        self, radio: Radio, queue: FlowQueue, arrivals: Arrivals, announce: Announce
    ) -> None:
        self._radio = radio
        self._queue = queue
        self._arrivals = arrivals
        self._announce = announce
        self._random = random_stream(radio.network.seed, "arrivals", queue.flow.name)
        self._timer: Timer | None = None
        self._offer = queue.offer if isinstance(queue, SizedQueue) else queue.admit
        self._per_second = 0.0
        self._due = self._arrive

    def restart(self) -> None:
        if self._timer is not None:
            self._radio.cancel(self._timer)
        rate = self._queue.rate
        self._per_second = rate / self._arrivals.load if isinstance(rate, float | int) else 0.0
        if rate in ("saturated", "elastic"):
            self._announce(self._queue.flow.name)
        self._begin()

    def _begin(self) -> None:
        self._schedule()

    def _schedule(self) -> None:
        if self._per_second:
            draw = self._random.random()
            self._timer = self._radio.after(-math.log(1.0 - draw) / self._per_second, self._due)

    def _arrive(self) -> None:
        self._schedule()
        self._offer()
        self._announce(self._queue.flow.name)


class PeriodicSource(PoissonSource):
    """Its phase is random, so that flows of one rate do not all send at once."""

    def _begin(self) -> None:
        self._start, self._periods = self._radio.now(), self._random.random() - 1.0
        self._schedule()

    def _schedule(self) -> None:
        if self._per_second:
            self._periods += 1.0
            time = self._start + self._periods / self._per_second
            self._timer = self._radio.at(time, self._due)


class OnOffSource(PoissonSource):
    """Evenly spaced packets while it is on. The time to the next one runs only then."""

    def _begin(self) -> None:
        on_time, off_time = self._arrivals.on_time, self._arrivals.off_time
        self._time = self._radio.now()
        if self._random.random() < off_time / (on_time + off_time):
            self._time += self._random.expovariate(1 / off_time)
        self._on_left = self._random.expovariate(1 / on_time)
        self._periods = self._random.random()
        self._schedule()

    def _schedule(self) -> None:
        if not self._per_second:
            return
        gap, self._periods = self._periods / self._per_second, 1.0
        while gap > self._on_left and self._time <= self._radio.network.duration:
            gap -= self._on_left
            self._time += self._on_left + self._random.expovariate(1 / self._arrivals.off_time)
            self._on_left = self._random.expovariate(1 / self._arrivals.on_time)
        self._on_left -= gap
        self._time += gap
        self._timer = self._radio.at(self._time, self._due)


class TableSource(PoissonSource):
    """Rows whose times pass while the node is off create nothing."""

    def _begin(self) -> None:
        self._row = bisect_left(self._arrivals.times, self._radio.now())
        self._schedule()

    def _schedule(self) -> None:
        if self._row < len(self._arrivals.times):
            self._timer = self._radio.at(self._arrivals.times[self._row], self._due)

    def _arrive(self) -> None:
        sizes, row = self._arrivals.sizes, self._row
        self._row += 1
        self._schedule()
        if sizes:
            self._offer(sizes[row])
        else:
            self._offer()
        self._announce(self._queue.flow.name)


_SOURCES = {
    "poisson": PoissonSource,
    "periodic": PeriodicSource,
    "on_off": OnOffSource,
    "table": TableSource,
}


def make_sources(radio: Radio, announce: Announce) -> dict[str, PoissonSource]:
    """By flow. Datagrams come from the node's `IpPort` instead."""
    sources = {}
    for name in radio.node.rates:
        if not radio.queues[name].flow.ip:
            arrivals = radio.node.arrivals.get(name) or Arrivals()
            sources[name] = _SOURCES[arrivals.model](radio, radio.queues[name], arrivals, announce)
    return sources
