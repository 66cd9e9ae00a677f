"""A distance vector, for the destinations of the flows that are routed."""

import math
from dataclasses import dataclass, field

from sdrbed_algorithms.csma.agents.ad_hoc.neighbours import Neighbours

_SWITCH_GAIN = 0.4
"""In transmissions. A route that is only this much cheaper is not worth the reordering."""
Offer = tuple[float, float]
"""The cost of a neighbour's route, and the destination's clock when it sent what the route rests
on. In a loop that stamp stands still."""


@dataclass(slots=True)
class Route:
    offers: dict[str, Offer] = field(default_factory=dict)
    """By neighbour, leaving out those that go through this node."""
    next_hop: str | None = None
    cost: float = math.inf
    newest: float = -math.inf
    renewed_at: float = 0.0

    def hear(self, neighbour: str, cost: float, stamp: float, now: float) -> bool:
        """Returns whether choosing again cannot wait for this node's next hello."""
        self.offers[neighbour] = cost, stamp
        if stamp > self.newest:
            self.newest, self.renewed_at = stamp, now
        return cost + 1 + _SWITCH_GAIN < self.cost or (
            neighbour == self.next_hop and cost > self.cost
        )

    def choose(self, neighbours: Neighbours, now: float, staleness: float) -> None:
        """The cheapest offer that is at most `staleness` seconds behind the newest."""
        oldest = self.newest - staleness if now < self.renewed_at + 4 * staleness else math.inf
        best, least, self.cost = None, math.inf, math.inf
        for name, (cost, stamp) in self.offers.items():
            if stamp >= oldest:
                cost += neighbours[name].cost
                if (rank := cost - _SWITCH_GAIN * (name == self.next_hop)) < least:
                    best, least, self.cost = name, rank, cost
        self.next_hop = best
