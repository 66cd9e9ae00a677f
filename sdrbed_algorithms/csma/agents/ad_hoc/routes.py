"""A distance vector, for the destinations of the flows that are routed."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from sdrbed_algorithms.csma.agents.ad_hoc.neighbours import Neighbours

_SWITCH_GAIN = 0.4
"""In transmissions. A route that is only this much cheaper is not worth the reordering."""


class Offer(NamedTuple):
    """What a neighbour says of its route."""

    cost: float
    stamp: float
    """The destination's clock when it sent what the route rests on. In a loop this stands still."""


@dataclass(slots=True)
class Route:
    offers: dict[str, Offer] = field(default_factory=dict)
    """By neighbour, leaving out those that go through this node."""
    next_hop: str | None = None
    cost: float = math.inf
    newest: float = -math.inf
    renewed_at: float = 0.0

    def hear(self, neighbour: str, offer: Offer, now: float) -> None:
        self.offers[neighbour] = offer
        if offer.stamp > self.newest:
            self.newest, self.renewed_at = offer.stamp, now

    def choose(self, neighbours: Neighbours, now: float, staleness: float) -> None:
        """The cheapest offer that is at most `staleness` seconds behind the newest."""
        oldest = self.newest - staleness if now < self.renewed_at + 2 * staleness else math.inf
        best, least, self.cost = None, math.inf, math.inf
        for name, (cost, stamp) in self.offers.items():
            if stamp >= oldest:
                cost += neighbours[name].cost
                if (rank := cost - _SWITCH_GAIN * (name == self.next_hop)) < least:
                    best, least, self.cost = name, rank, cost
        self.next_hop = best
