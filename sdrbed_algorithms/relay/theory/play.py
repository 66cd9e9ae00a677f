"""Where a policy settles: the agents' own rules, with exact gains in place of radios."""

from dataclasses import dataclass

import numpy as np

from sdrbed import random_stream
from sdrbed_algorithms.relay.agents.capacity import DIRECT, Paths
from sdrbed_algorithms.relay.agents.plan import Plan
from sdrbed_algorithms.relay.agents.responses import interference_prices
from sdrbed_algorithms.relay.agents.search_stage import Outcome, SearchStage, next_search_stage
from sdrbed_algorithms.relay.agents.selection import Market, Offer
from sdrbed_algorithms.relay.agents.strategy import Strategy, View
from sdrbed_algorithms.relay.settings import RelaySettings
from sdrbed_algorithms.relay.theory.problem import Allocation, Assignments, Ints, Problem
from sdrbed_algorithms.shared.numbers import Floats

_WORK_PER_TURN = {"price": 8, "refine": 8}
"""Against 1 for any other turn, which takes about 0.3 ms in a small network."""


@dataclass(frozen=True)
class Prediction:
    allocation: Allocation
    turns: int


class Air:
    """What every receiver would hear of the links' plans."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        count, relays = len(problem.links), len(problem.relays)
        self._nodes = [[link, *range(count, count + relays)] for link in range(count)]
        self._heard = np.zeros((count, 3, count + relays, problem.channels))

    def announce(self, link: int, plan: Plan) -> None:
        gains = self._problem.gains[self._nodes[link]]
        self._heard[link] = np.einsum("ksc,src->krc", plan.emissions_w, gains)

    def paths(self, link: int) -> Paths:
        problem, nodes = self._problem, self._nodes[link]
        heard = self._heard[:, :, nodes]
        heard[link] = 0.0
        from_relays = problem.gains[nodes, link]
        from_relays[DIRECT] = 0.0
        return Paths(problem.gains[link, nodes], from_relays, heard.sum(0) + problem.noise_w[nodes])

    def taxes(self, link: int, options: Ints, powers: Floats, exponent: float) -> Floats:
        problem, assigned = self._problem, Assignments(self._problem, options[None])
        unwanted_w = assigned.interference_w(powers[None])
        prices = interference_prices(assigned.hops(unwanted_w), powers[None], unwanted_w, exponent)
        prices[0, link] = 0.0
        gains = problem.gains[self._nodes[link]][:, problem.ends(options)]
        taxes: Floats = np.einsum("slec,lec->sc", gains, prices[0])
        return taxes


class Game:
    """Each link draws from its source's own stream, so an undisturbed run ends just here."""

    def __init__(self, problem: Problem, settings: RelaySettings) -> None:
        self._problem = problem
        self._settings = settings
        self._exponent = SearchStage().exponent
        self._air = Air(problem)
        budgets, channels = problem.budgets_w.tolist(), problem.channels
        self._strategies = [
            Strategy(
                link,
                problem.relays,
                channels,
                budgets[link.index],
                settings,
                random_stream(problem.network.seed, "agent", link.sender),
            )
            for link in problem.links
        ]
        self._markets = {
            option: Market(option, budget_w, channels)
            for option, budget_w in enumerate(budgets[len(problem.links) :], 1)
        }

    def play(self, most_work: float = float("inf")) -> Prediction | None:
        """None if the search would take more work than allowed."""
        problem, search_stage, work = self._problem, SearchStage(), 0.0
        size = len(problem.links) * (len(problem.links) + len(problem.relays)) * problem.channels
        turn_cost = 1 + size / 3000 + len(problem.relays) / 20
        if self._settings.smoothing is not None:
            turn_cost *= 10
        while True:
            work += len(problem.links) * turn_cost * self._work_per_turn(search_stage)
            if work > most_work:
                return None
            moved = self._sweep(search_stage)
            allocation = problem.allocation(*self._state())
            if search_stage.stage == "settled":
                return Prediction(allocation, (search_stage.number + 1) * len(problem.links))
            outcome = Outcome(tuple(allocation.options.tolist()), allocation.utility)
            search_stage = next_search_stage(search_stage, self._settings, outcome, moved)

    def _work_per_turn(self, search_stage: SearchStage) -> int:
        if search_stage.stage == "bid" and self._settings.policy == "transformation":
            return 1 + len(self._problem.relays)
        return _WORK_PER_TURN.get(search_stage.stage, 1)

    def _sweep(self, search_stage: SearchStage) -> bool:
        taxes = np.zeros((len(self._markets) + 1, self._problem.channels))
        for link, strategy in enumerate(self._strategies):
            if search_stage.stage in ("price", "refine"):
                taxes = self._air.taxes(link, *self._state(), self._exponent)
            strategy.take_turn(search_stage, View(self._air.paths(link), self._offers(None), taxes))
            self._air.announce(link, strategy.plan)
            # Receivers learn of a new stage from its first turn.
            self._exponent = search_stage.exponent
        repriced = any(offer.moved for offer in self._offers(search_stage).values())
        return repriced or any(strategy.plan.moved for strategy in self._strategies)

    def _offers(self, finished: SearchStage | None) -> dict[int, Offer]:
        plans = {link: strategy.plan for link, strategy in enumerate(self._strategies)}
        return {option: market.offer(plans, finished) for option, market in self._markets.items()}

    def _state(self) -> tuple[Ints, Floats]:
        plans = [strategy.plan for strategy in self._strategies]
        return np.array([plan.option for plan in plans]), np.array([plan.powers for plan in plans])
