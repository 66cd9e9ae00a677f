"""Hellos, by which nodes find their neighbours and tell them their routes."""

import math
import struct
from collections import deque
from collections.abc import Callable

from sdrbed import BROADCAST, ControlFrame, Frame, Radio, modem
from sdrbed_algorithms.csma.agents.ad_hoc.neighbours import Neighbours
from sdrbed_algorithms.csma.agents.ad_hoc.routes import Route

_HEAD = struct.Struct("<Be")
"""The hello's number, and the seconds to the next."""
_ENTRY = struct.Struct("<HHef")
"""A destination and the next hop to it, as indices of nodes, and the offer."""
_INTERVAL_FRAMES = 100
_MOST_AIRTIME = 0.05
"""For the regular hellos of all whom a node hears."""
_NEWS_SHARE = 0.1
"""Of the interval: the longest wait before a route that was found or lost is told."""
_STALE_INTERVALS = 4


class HelloRouter:
    """It is the `FrameSource` of its hellos. `on_change` follows any change of a next hop."""

    def __init__(
        self, radio: Radio, wake: Callable[[], None], on_change: Callable[[], None]
    ) -> None:
        self._radio, self._wake, self._on_change = radio, wake, on_change
        network = radio.network
        ends = (flow.destination for flow in network.flows.values() if flow.is_routed)
        self._routes = {network.node_index[name]: Route() for name in ends}
        self._untold = deque(self._routes)
        """A hello may not hold all routes, so they take turns."""
        self._fits = max(1, (modem.header_room(network) - _HEAD.size) // _ENTRY.size)
        self.neighbours = Neighbours(radio)
        self._number = self._waiting = 0
        self._interval = _INTERVAL_FRAMES * network.frame_time
        self._greets_at = math.inf
        self._timer = radio.after(self._interval * radio.random.random() / 2, self._greet)

    def next_hop(self, destination: str) -> str | None:
        return self._routes[self._radio.network.node_index[destination]].next_hop

    def hear(self, hello: ControlFrame) -> None:
        header, sender, own = hello.header, hello.sender, self._radio.node.index
        if len(header) % _ENTRY.size != _HEAD.size:
            return  # another algorithm's
        self.neighbours.hear(hello, *_HEAD.unpack_from(header))
        now, changed = self._radio.now(), []
        for destination, via, cost, stamp in _ENTRY.iter_unpack(header[_HEAD.size :]):
            if destination != own and (route := self._routes.get(destination)):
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

    def waiting(self) -> float:
        return self._waiting

    def next_frame(self) -> Frame | None:
        if not self._waiting:
            return None
        self._waiting -= 1
        self._number = (self._number + 1) % 256
        header = _HEAD.pack(self._number, min(self._interval, 6e4))
        for _ in range(min(self._fits, len(self._untold))):
            self._untold.rotate(-1)
            header += self._entry(self._untold[-1])
        return ControlFrame(BROADCAST, header)

    def _entry(self, destination: int) -> bytes:
        radio, route = self._radio, self._routes[destination]
        if destination == radio.node.index:
            return _ENTRY.pack(destination, destination, 0.0, radio.now())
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
        self._waiting = -(-len(self._routes) // self._fits)
        size = _HEAD.size + _ENTRY.size * min(self._fits, len(self._routes))
        airtime = self._waiting * radio.airtime(ControlFrame(BROADCAST, bytes(size)))
        crowded = (len(self.neighbours) + 1) * airtime / _MOST_AIRTIME
        self._interval = max(_INTERVAL_FRAMES * radio.network.frame_time, crowded)
        self._greet_after(self._interval * radio.random.uniform(0.75, 1.25))
        self._wake()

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
            route.choose(self.neighbours, now, _STALE_INTERVALS * self._interval)
            if route.next_hop != before:
                moved, news = True, news or None in (before, route.next_hop)
        if news and self._greets_at > now + _NEWS_SHARE * self._interval:
            self._greet_after(_NEWS_SHARE * self._interval * self._radio.random.uniform(0.5, 1))
        if moved:
            self._on_change()
