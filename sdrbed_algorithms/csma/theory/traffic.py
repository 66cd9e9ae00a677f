"""A scenario's flows as arrays, and how links share their service among them."""

import numpy as np

from sdrbed import Network, Scenario
from sdrbed_algorithms.csma.agents.backlog import GREEDY
from sdrbed_algorithms.shared.numbers import Floats


class Traffic:
    def __init__(self, scenario: Scenario, network: Network) -> None:
        self.names = list(network.flows)
        self.paths = [
            [network.links[name].index for name in flow.links] for flow in network.flows.values()
        ]
        rates = [flow.rate for flow in scenario.flows.values()]
        self.greedy = np.array([rate in GREEDY for rate in rates], bool)
        self.greedy_names = [name for name in self.names if scenario.flows[name].rate in GREEDY]
        self.offered = network.frame_time * np.array(
            [0.0 if isinstance(rate, str) else rate for rate in rates]
        )
        self.routes = np.zeros((len(rates), len(network.links)))
        """[flow, link]: 1 along the flow's path."""
        self.first_hops = np.zeros_like(self.routes)
        for flow, path in enumerate(self.paths):
            self.routes[flow, path] = self.first_hops[flow, path[0]] = 1.0
        self.load: Floats = self.offered @ self.routes
        """What the flows of fixed rate ask of each link."""
        self.never_empty = self.first_hops[self.greedy].any(axis=0)

    def with_greedy(self, greedy_rates: Floats) -> Floats:
        rates: Floats = self.offered.copy()
        rates[self.greedy] = greedy_rates
        return rates

    def delivered(self, service: Floats) -> Floats:
        """Each flow's rate, if a link's flows take turns and greedy sources get what is left."""
        hops: list[list[tuple[int, int]]] = [[] for _ in service]
        for flow, path in enumerate(self.paths):
            for hop, link in enumerate(path):
                hops[link].append((flow, hop))
        # rates[flow][hop] is what enters that hop.
        rates = [[self.offered[f]] + [0.0] * len(path) for f, path in enumerate(self.paths)]
        for _ in range(200):
            change = 0.0
            for left, here in zip(service.tolist(), hops, strict=True):
                sources = [flow for flow, hop in here if not hop and self.greedy[flow]]
                queued = sorted((rates[f][hop], f, hop) for f, hop in here if f not in sources)
                shares = []
                for place, (wanted, flow, hop) in enumerate(queued):
                    shares.append((flow, hop, min(wanted, left / (len(queued) - place))))
                    left -= shares[-1][2]
                shares += [(flow, 0, left / len(sources)) for flow in sources]
                for flow, hop, share in shares:
                    change = max(change, abs(share - rates[flow][hop + 1]))
                    rates[flow][hop + 1] = share
            if change < 1e-12:
                break
        return np.array([along[-1] for along in rates])
