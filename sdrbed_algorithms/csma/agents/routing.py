"""Back-pressure routing, for flows that have no path.

A node's price for a flow follows its queue. A link may carry a flow if the price falls across it,
where each hop nearer to the destination counts as a fall too. So packets keep to the shortest
paths until queues build up on those.
"""

from typing import Any

from sdrbed import Link, Radio
from sdrbed_algorithms.csma.agents.backlog import GREEDY, Backlog
from sdrbed_algorithms.csma.settings import Tuning

_HOP_PRICE = 0.5
"""Some 20 packets, at the default step."""


class Router:
    def __init__(self, radio: Radio, backlogs: list[Backlog]) -> None:
        self._node = radio.node.name
        self._backlogs = backlogs
        self._queues = {name: queue for name, queue in radio.queues.items() if queue.link is None}
        self._hops = {
            name: radio.network.hops_to(queue.flow.destination)
            for name, queue in self._queues.items()
        }
        self.prices = dict.fromkeys(self._queues, 0.0)
        self.pressures: dict[str, float] = {}
        """By link: the fall in price of the flow that it serves first."""
        self._schedule({})

    def update(self, step: float, tuning: Tuning, heard: dict[str, Any]) -> None:
        """End a period. `heard` holds the other nodes' prices, by node and flow."""
        period = tuning.settings.update_frames
        for name, queue in self._queues.items():
            served = sum(backlog.served.pop(name, 0) for backlog in self._backlogs)
            if queue.rate in GREEDY:
                # Its packets are made on demand, so it asks for what its utility would buy.
                excess = tuning.wanted_rate(name, self.prices[name]) - served / period
                self.prices[name] = max(0.0, self.prices[name] + step * excess)
            else:
                self.prices[name] = step * queue.backlog() / period
        self._schedule(heard)

    def _schedule(self, heard: dict[str, Any]) -> None:
        for backlog in self._backlogs:
            link, falls = backlog.link, {}
            for name, price in self.prices.items():
                fall = price - heard.get(link.receiver, {}).get(name, 0.0)
                if link.receiver in self._hops[name] and fall + self._progress(link, name) > 0:
                    falls[name] = fall
            ranked = sorted(falls, key=falls.__getitem__, reverse=True)
            backlog.routed = [self._queues[name] for name in ranked]
            self.pressures[link.name] = max([0.0, *falls.values()])

    def _progress(self, link: Link, flow: str) -> float:
        """A step that brings a packet no nearer costs half a hop."""
        hops = self._hops[flow]
        return _HOP_PRICE * (hops[self._node] - hops[link.receiver] - 0.5)
