"""Exact interference, for the theory."""

import numpy as np

from sdrbed_algorithms.relay.agents.capacity import DIRECT, Paths
from sdrbed_algorithms.relay.agents.sequential.plan import LinkPlan
from sdrbed_algorithms.relay.theory.problem import Problem


class ExactInterference:
    """What every receiver would hear of the links' plans."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        count, relays = len(problem.links), len(problem.relays)
        self._nodes = [[link, *range(count, count + relays)] for link in range(count)]
        self._heard = np.zeros((count, 3, count + relays, problem.channels))

    def announce(self, link: int, plan: LinkPlan) -> None:
        gains = self._problem.gains[self._nodes[link]]
        self._heard[link] = np.einsum("ksc,src->krc", plan.emissions_w, gains)

    def paths(self, link: int) -> Paths:
        problem, nodes = self._problem, self._nodes[link]
        heard = self._heard[:, :, nodes][problem.roster.together[link]]
        from_relays = problem.gains[nodes, link]
        from_relays[DIRECT] = 0.0
        return Paths(problem.gains[link, nodes], from_relays, heard.sum(0) + problem.noise_w[nodes])
