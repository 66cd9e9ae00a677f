"""Turns, which keep a half-duplex node from being sent a frame while it sends one.

Thresholds alone cannot do that: a path fades alike both ways, so both of its ends would choose the
same slots. Senders are coloured so that none sends to one of its own colour, and the colours share
the slots by their offered loads. Every node works that out from the routes and the flows' rates.
"""

from collections import defaultdict
from collections.abc import Mapping
from itertools import accumulate, count
from typing import NamedTuple

from sdrbed import Link, Network

_GOLDEN_RATIO = (5**0.5 - 1) / 2
_SPARE_SHARE = 0.1
_SLOTS_PER_PACKET = 2.0


def phase(slot: int) -> float:
    """From 0 to 1. The slots of any range of phases are spread evenly over time."""
    return slot * _GOLDEN_RATIO % 1.0


class Turn(NamedTuple):
    """The range of phases in which a link may send."""

    start: float = 0.0
    end: float = 1.0

    @property
    def share(self) -> float:
        return self.end - self.start


def links_in_turns(network: Network) -> list[Link]:
    """The links with a flow at a half-duplex node that both sends and receives."""
    if network.full_duplex:
        return []
    carried = {name for flow in network.flows.values() for name in flow.links}
    links = [link for link in network.links.values() if link.name in carried]
    both = {link.sender for link in links} & {link.receiver for link in links}
    return [link for link in links if link.sender in both or link.receiver in both]


class TurnGroup:
    """The links that take turns and are joined to one node, however distantly."""

    def __init__(self, network: Network, node: str) -> None:
        self._network = network
        links, neighbours = links_in_turns(network), defaultdict(list)
        for link in links:
            neighbours[link.sender].append(link.receiver)
            neighbours[link.receiver].append(link.sender)
        # Breadth first, so that two colours do wherever they can, and from the same node for all.
        self.nodes = _reached(neighbours, min(_reached(neighbours, node)))
        members = set(self.nodes)
        self._links = [link for link in links if link.sender in members]
        senders = {link.sender for link in self._links}
        self._colours: dict[str, int] = {}
        for sender in filter(senders.__contains__, self.nodes):
            taken = {self._colours.get(other) for other in neighbours[sender]}
            self._colours[sender] = next(colour for colour in count() if colour not in taken)

    def turns(self, flow_loads: Mapping[str, float]) -> dict[str, Turn]:
        """By link, given each flow's arrivals in a slot."""
        loads: dict[str, float] = defaultdict(float)
        for name, load in sorted(flow_loads.items()):
            for link_name in self._network.flows[name].links:
                loads[link_name] += load
        # A node sends one frame in a slot, and receives up to one on each channel.
        slots: dict[tuple[int, str], float] = defaultdict(float)
        for link in self._links:
            colour = self._colours[link.sender]
            slots[colour, link.sender] += loads[link.name]
            slots[colour, link.receiver] += loads[link.name] / self._network.channels
        needs = [0.0] * len(set(self._colours.values()))
        for (colour, _), busy in slots.items():
            needs[colour] = max(needs[colour], min(_SPARE_SHARE + _SLOTS_PER_PACKET * busy, 1.0))
        edges = [0.0, *(edge / sum(needs) for edge in accumulate(needs))]
        colours = {link.name: self._colours[link.sender] for link in self._links}
        return {name: Turn(edges[colour], edges[colour + 1]) for name, colour in colours.items()}


def _reached(neighbours: Mapping[str, list[str]], first: str) -> list[str]:
    order, seen = [first], {first}
    for node in order:
        for other in neighbours.get(node, ()):
            if other not in seen:
                seen.add(other)
                order.append(other)
    return order
