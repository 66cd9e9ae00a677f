"""Where a policy of turns settles: the agents' own rules, with exact gains in place of radios."""

import numpy as np

from sdrbed_algorithms.relay.agents.roster import Ints
from sdrbed_algorithms.relay.agents.sequential.search_stage import (
    Outcome,
    SearchStage,
    next_search_stage,
)
from sdrbed_algorithms.relay.agents.sequential.selection import Market, Offer
from sdrbed_algorithms.relay.agents.sequential.strategy import Strategy, View
from sdrbed_algorithms.relay.settings import RelaySettings
from sdrbed_algorithms.relay.theory.interference import ExactInterference
from sdrbed_algorithms.relay.theory.problem import Prediction, Problem
from sdrbed_algorithms.shared.numbers import Floats


class Game:
    """Each link draws from its source's own stream, so an undisturbed run ends just here."""

    def __init__(self, problem: Problem, settings: RelaySettings) -> None:
        self._problem = problem
        self._settings = settings
        self._interference = ExactInterference(problem)
        budgets, channels = problem.budgets_w.tolist(), problem.channels
        self._strategies = [
            Strategy(link, problem.roster, problem.network, budgets[link.index], settings)
            for link in problem.links
        ]
        self._markets = {
            option: Market(option, budget_w, channels, settings.as_printed)
            for option, budget_w in enumerate(budgets[len(problem.links) :], 1)
            if not problem.roster.own_links[option]
        }

    def play(self, most_work: float = float("inf")) -> Prediction | None:
        """None if that would take more work than allowed. A plain turn is 1, or about 0.3 ms."""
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
        return 1

    def _sweep(self, search_stage: SearchStage) -> bool:
        for link, strategy in enumerate(self._strategies):
            strategy.take_turn(
                search_stage, View(self._interference.paths(link), self._offers(None))
            )
            self._interference.announce(link, strategy.plan)
        repriced = any(offer.moved for offer in self._offers(search_stage).values())
        return repriced or any(strategy.plan.moved for strategy in self._strategies)

    def _offers(self, finished: SearchStage | None) -> dict[int, Offer]:
        plans = {link: strategy.plan for link, strategy in enumerate(self._strategies)}
        return {option: market.offer(plans, finished) for option, market in self._markets.items()}

    def _state(self) -> tuple[Ints, Floats]:
        plans = [strategy.plan for strategy in self._strategies]
        return np.array([plan.option for plan in plans]), np.array([plan.powers for plan in plans])
