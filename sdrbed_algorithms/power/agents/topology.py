"""Which links may carry which flows. Every node works this out from names alone."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from sdrbed import Flow, FlowRate, Link, Network, Scenario


class Topology:
    _latest: "tuple[Network, Topology] | None" = None

    def __init__(self, links: Mapping[str, Link], flows: Mapping[str, Flow]) -> None:
        self.routes = {
            name: [links[hop] for hop in flow.links] or _useful_links(links.values(), flow)
            for name, flow in flows.items()
        }
        """By flow, the links that it may use."""
        used = {link.name for route in self.routes.values() for link in route}
        self.links = [link for link in links.values() if link.name in used]
        self.outgoing: dict[str, list[Link]] = {}
        self.incoming: dict[str, list[Link]] = {}
        for link in self.links:
            self.outgoing.setdefault(link.sender, []).append(link)
            self.incoming.setdefault(link.receiver, []).append(link)
        self.senders = list(self.outgoing)
        self.numbers = {sender: number for number, sender in enumerate(self.senders)}
        self.channels = np.array([links[0].channel for links in self.outgoing.values()])
        """By sender."""
        self.given_rates = {
            link.receiver
            for name, f in flows.items()
            if not f.elastic
            for link in self.routes[name]
        }
        """The nodes that a flow of a given rate may come to."""
        self.has_elastic_flows = any(flow.elastic for flow in flows.values())
        self.has_full_links = any(f.elastic and len(f.links) == 1 for f in flows.values())
        self.single_hops = all(len(route) == 1 for route in self.routes.values())
        first_to: dict[str, int] = {}
        self.commodities = {
            name: flow.index if flow.links else first_to.setdefault(flow.destination, flow.index)
            for name, flow in flows.items()
        }
        """By flow. Routed flows with one destination share a price; a path has its own."""

    @classmethod
    def of(cls, scenario: Scenario) -> "Topology":
        links = {
            name: Link(name, index, link.sender, link.receiver, link.channel)
            for index, (name, link) in enumerate(scenario.links.items())
        }
        return cls(links, scenario.routed_flows())

    @classmethod
    def shared(cls, network: Network) -> "Topology":
        """Made once for all the agents of a process, since it takes time for every link."""
        latest = cls._latest
        if latest is None or latest[0] is not network:
            latest = cls._latest = network, cls(network.links, network.flows)
        return latest[1]

    def is_steady(self, flow: str, rate: FlowRate | None) -> bool:
        """Whether a flow is saturated over one hop, so that its link's weight is a constant."""
        return rate == "saturated" and len(self.routes[flow]) == 1

    def all_steady(self, scenario: Scenario) -> bool:
        return all(self.is_steady(name, flow.rate) for name, flow in scenario.flows.items())

    def must_listen(self, node: str, full_duplex: bool) -> bool:
        """Whether a node has to fall silent for some link to work."""
        return not full_duplex and node in self.incoming


def _useful_links(links: Iterable[Link], flow: Flow) -> list[Link]:
    """Those on some walk from source to destination. Others would only strand packets."""
    onward = [
        link for link in links if link.sender != flow.destination and link.receiver != flow.source
    ]
    reached = _spread(flow.source, [(link.sender, link.receiver) for link in onward])
    reaching = _spread(flow.destination, [(link.receiver, link.sender) for link in onward])
    return [link for link in onward if link.sender in reached and link.receiver in reaching]


def _spread(origin: str, steps: list[tuple[str, str]]) -> set[str]:
    neighbours = defaultdict(set)
    for start, end in steps:
        neighbours[start].add(end)
    found, frontier = {origin}, {origin}
    while frontier:
        frontier = {end for start in frontier for end in neighbours[start]} - found
        found |= frontier
    return found
