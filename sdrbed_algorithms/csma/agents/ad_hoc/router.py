"""Hellos, by which nodes find their neighbours and tell them their routes."""

import math
import struct
from collections import deque
from collections.abc import Callable

from sdrbed import BROADCAST, ControlFrame, Frame, Radio, modem
from sdrbed_algorithms.csma.agents.ad_hoc.neighbours import Neighbours
from sdrbed_algorithms.csma.agents.ad_hoc.routes import Route

_HEAD = struct.Struct("<Bef")
"""The hello's number, the seconds to the next, and its sender's clock."""
_ENTRY = struct.Struct("<HHef")
"""A destination and the next hop to it, as indices of nodes, and the offer."""
_INTERVAL_FRAMES = 100
_MOST_AIRTIME = 0.05
"""For the regular hellos of all whom a node hears."""
_NEWS_SHARE = 0.1
"""Of the interval: the longest wait before a route that was found or lost is told."""
_STALE_INTERVALS = 4
_RETRY_FRAMES = 8


class HelloRouter:
    """`on_change` follows any change of a next hop."""

    def __init__(self, radio: Radio, on_change: Callable[[], None]) -> None:
        self._radio, self._on_change = radio, on_change
        network = radio.network
        ends = (flow.destination for flow in network.flows.values() if flow.is_routed)
        self._routes = {network.node_index[name]: Route() for name in ends}
        self._routes.pop(radio.node.index, None)
        self._untold = deque(self._routes)
        """A hello may not hold all routes, so they take turns."""
        self._fits = max(1, (modem.header_room(network) - _HEAD.size) // _ENTRY.size)
        self.neighbours = Neighbours(radio)
        self._number = self._waiting = self._entries = 0
        self._interval = self._routes_interval = _INTERVAL_FRAMES * network.frame_time
        """In a crowd only some hellos hold the routes, so that neighbours are still found soon."""
        self._routes_due = self._settled_at = radio.now() + 1.5 * self._interval
        """Until a node has heard most of its neighbours, it would spread needless detours."""
        self._greets_at = math.inf
        self._timer = radio.after(self._interval * radio.random.random(), self._greet)

    def next_hop(self, destination: str) -> str | None:
        return self._routes[self._radio.network.node_index[destination]].next_hop

    def hear(self, hello: ControlFrame) -> None:
        header, sender, own = hello.header, hello.sender, self._radio.node.index
        if len(header) % _ENTRY.size != _HEAD.size:
            return  # another algorithm's
        number, interval, clock = _HEAD.unpack_from(header)
        self.neighbours.hear(hello, number, interval)
        now, changed = self._radio.now(), []
        itself = self._radio.network.node_index[sender], -1, 0.0, clock
        for destination, via, cost, stamp in itself, *_ENTRY.iter_unpack(header[_HEAD.size :]):
            if route := self._routes.get(destination):
                if via == own or not cost < math.inf:
                    if route.offers.pop(sender, None) and route.next_hop == sender:
                        changed.append(route)
                elif route.hear(sender, cost, stamp, now):
                    changed.append(route)
        if changed:
            self._choose(changed)

    def record(self, receiver: str, acknowledged: bool) -> None:
        self.neighbours.record(receiver, acknowledged)
        if not acknowledged:
            self._choose([route for route in self._routes.values() if route.next_hop == receiver])

    def _send_when_idle(self) -> None:
        """A hello that waited for a carrier to end would meet all others that did, unnoticed."""
        radio = self._radio
        if not radio.busy(BROADCAST):
            while self._waiting:
                radio.send(self._next_hello())
        elif self._waiting:
            wait = _RETRY_FRAMES * radio.network.frame_time * radio.random.random()
            radio.after(wait, self._send_when_idle)

    def _next_hello(self) -> Frame:
        self._waiting -= 1
        self._number = (self._number + 1) % 256
        header = _HEAD.pack(self._number, min(self._interval, 6e4), self._radio.now())
        for _ in range(min(self._fits, self._entries)):
            self._entries -= 1
            self._untold.rotate(-1)
            header += self._entry(self._untold[-1])
        return ControlFrame(BROADCAST, header)

    def _entry(self, destination: int) -> bytes:
        radio, route = self._radio, self._routes[destination]
        if route.next_hop is None:
            return _ENTRY.pack(destination, destination, math.inf, 0.0)
        via, stamp = radio.network.node_index[route.next_hop], route.offers[route.next_hop][1]
        return _ENTRY.pack(destination, via, min(route.cost, 6e4), stamp)

    def _greet(self) -> None:
        radio = self._radio
        for name in self.neighbours.forget_silent():
            for route in self._routes.values():
                route.offers.pop(name, None)
        self._greets_at = radio.now()
        self._choose(list(self._routes.values()))
        if radio.now() >= self._routes_due:
            self._entries = len(self._routes)
            self._interval, self._routes_interval = self._spacing(0), self._spacing(self._entries)
            self._routes_due = radio.now() + self._routes_interval - self._interval
        self._waiting = max(1, -(-self._entries // self._fits))
        self._greet_after(self._interval * radio.random.uniform(0.75, 1.25))
        self._send_when_idle()

    def _spacing(self, entries: int) -> float:
        size = _HEAD.size + _ENTRY.size * min(self._fits, entries)
        airtime = self._radio.airtime(ControlFrame(BROADCAST, bytes(size)))
        needed = (len(self.neighbours) + 1) * max(entries / self._fits, 1) * airtime / _MOST_AIRTIME
        return max(_INTERVAL_FRAMES * self._radio.network.frame_time, needed)

    def _greet_after(self, delay: float) -> None:
        self._radio.cancel(self._timer)
        self._greets_at, self._timer = (
            self._radio.now() + delay,
            self._radio.after(delay, self._greet),
        )

    def _choose(self, routes: list[Route]) -> None:
        now, moved, news = self._radio.now(), False, False
        for route in routes:
            before = route.next_hop
            route.choose(self.neighbours, now, _STALE_INTERVALS * self._routes_interval)
            if route.next_hop != before:
                moved, news = True, news or None in (before, route.next_hop)
        if news and now > self._settled_at:
            wait = _NEWS_SHARE * self._routes_interval * self._radio.random.uniform(0.5, 1)
            self._routes_due = min(self._routes_due, now + wait / 2)
            if self._greets_at > now + 2 * wait:
                self._greet_after(wait)
        if moved:
            self._on_change()
