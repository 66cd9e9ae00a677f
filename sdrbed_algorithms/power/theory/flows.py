"""The best flow rates when schedules may share time, by column generation.

A linear programme shares time among the schedules found so far, with each logarithm replaced by
its tangents. Its link prices then ask the power search for a better schedule, until there is none.
"""

import math
import time
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from sdrbed import RunFailed, Scenario, for_link
from sdrbed_algorithms.power.theory import optimum
from sdrbed_algorithms.power.theory.outage import OutageModel
from sdrbed_algorithms.shared.numbers import Floats

_GAP = 1e-6
_LEAST_RATE = 1e-6
"""In packets a slot. Below it the logarithm goes on as a straight line."""
_QUICK_STEPS = 30
_RANDOM_STARTS = 10
_MOST_SCALE = 1e6


@dataclass
class TimeSharing:
    """Rates are in packets a slot."""

    rates: dict[str, float]
    shares: list[tuple[float, Floats, Floats]]
    """Each schedule's share of time, its powers by sender and its success by link."""
    utility: float
    gap: float | None = None
    """How far the best utility may lie above, if that is known."""


class _Programme:
    """Maximises; every variable is at least 0 unless it is given other bounds."""

    def __init__(self) -> None:
        self.rewards: dict[Hashable, float] = {}
        self.bounds: dict[Hashable, tuple[float | None, float | None]] = {}
        self.limits: dict[Hashable, float] = {}
        self._terms: list[tuple[Hashable, Hashable, float]] = []

    def add(self, row: Hashable, variable: Hashable, factor: float) -> None:
        self.limits.setdefault(row, 0.0)
        self.rewards.setdefault(variable, 0.0)
        self._terms.append((row, variable, factor))

    def solve(self) -> tuple[float, dict[Hashable, float], dict[Hashable, float]]:
        """The maximum, the variables and each row's price."""
        # Loading these takes a fifth of a second, which runs without queues are spared.
        from scipy.optimize import linprog
        from scipy.sparse import coo_matrix

        rows = {name: index for index, name in enumerate(self.limits)}
        columns = {name: index for index, name in enumerate(self.rewards)}
        at, of, factors = zip(*((rows[r], columns[v], f) for r, v, f in self._terms), strict=True)
        found = linprog(
            [-reward for reward in self.rewards.values()],
            coo_matrix((factors, (at, of)), (len(rows), len(columns))),
            list(self.limits.values()),
            bounds=[self.bounds.get(name, (0, None)) for name in columns],
        )
        if not found.success:
            raise RunFailed(f"the flow programme was not solved: {found.message}")
        prices = dict(zip(rows, -found.ineqlin.marginals, strict=True))
        return -found.fun, dict(zip(columns, found.x, strict=True)), prices


class FlowProblem:
    """Links have one rate each here, so options and links are the same."""

    def __init__(self, scenario: Scenario, model: OutageModel) -> None:
        self._scenario = scenario
        self._model = model
        retries = np.array([for_link(model.settings.retry, link.name, 1.0) for link in model.links])
        self._fresh = 1 - model.ack_loss * (retries == 1)
        """By link, the share of decoded frames that do not repeat a packet."""
        self._schedules: list[tuple[Floats, Floats]] = []
        for option, owner in enumerate(model.owners):
            alone = model.max_power_w * (np.arange(len(model.max_power_w)) == owner)
            self._schedules.append(self._schedule(np.eye(1, len(model.links), option)[0], alone))

    def best(self, deadline: float | None, load_only: bool = False) -> TimeSharing:
        """Maximises the sum of log(rate) over elastic flows, plus saturated ones' weighted goodput.

        With `load_only`, it maximises instead the factor by which Poisson flows could grow.
        Without a deadline it takes a fixed number of steps, and gives no gap.
        """
        programme, model = self._programme(load_only), self._model
        flows = self._scenario.flows
        elastic = [name for name in flows if flows[name].rate == "elastic" and not load_only]
        for name in elastic:
            for rate in np.geomspace(_LEAST_RATE, 1.0, 60).tolist():
                _add_tangent(programme, name, rate)
        added, steps = 0, 0
        while True:
            for index, (_, success) in enumerate(self._schedules[added:], added):
                programme.add("time", ("share", index), 1.0)
                new = success * self._fresh
                for option in np.flatnonzero(success).tolist():
                    programme.add(("link", option), ("share", index), -new[option])
            added, steps = len(self._schedules), steps + 1
            ceiling, solution, prices = programme.solve()
            weights = np.array([max(prices["link", o], 0.0) for o in range(len(model.links))])
            weights *= self._fresh
            rates = {name: max(solution[("rate", name)], _LEAST_RATE) for name in elastic}
            slack = sum(solution[("log", name)] - math.log(rates[name]) for name in elastic)
            enough = prices["time"] * (1 + _GAP)
            found = optimum.local_search(model, weights, 0)
            last = steps == _QUICK_STEPS if deadline is None else time.monotonic() > deadline
            settled = slack < _GAP and found.objective <= enough
            if deadline is not None and (settled or last):
                found = optimum.local_search(model, weights, _RANDOM_STARTS)
                if last or found.objective <= enough:
                    found = optimum.branch_and_bound(model, weights, found, deadline)
            if last or (settled and found.objective <= enough):
                gap = None if found.bound is None else slack + max(found.bound - prices["time"], 0)
                return self._plan(solution, ceiling - slack, gap)
            if found.objective > enough:
                self._schedules.append(self._schedule(weights, found.powers))
            for name in elastic:
                _add_tangent(programme, name, rates[name])

    def _schedule(self, weights: Floats, powers: Floats) -> tuple[Floats, Floats]:
        chosen, success = self._model.chosen(weights, powers), np.zeros(len(weights))
        success[chosen] = self._model.success(powers)[chosen]
        return powers, success

    def _programme(self, load_only: bool) -> _Programme:
        programme, model = _Programme(), self._model
        programme.limits["time"] = 1.0
        options = {link.name: option for option, link in enumerate(model.links)}
        programme.rewards["scale"] = 1.0 if load_only else 0.0
        programme.bounds["scale"] = (0.0, _MOST_SCALE) if load_only else (1.0, 1.0)
        for name, flow in self._scenario.routed_flows().items():
            rate = self._scenario.flows[name].rate
            # A node's row says that no more may enter it than leaves.
            for link in model.topology.routes[name]:
                carried, option = ("carried", name, link.name), options[link.name]
                programme.add(("link", option), carried, 1.0)
                if link.receiver != flow.destination:
                    programme.add(("node", name, link.receiver), carried, 1.0)
                if rate == "saturated" and link.sender == flow.source:
                    programme.rewards[carried] = (
                        0.0 if load_only else model.saturated_values[option]
                    )
                else:
                    programme.add(("node", name, link.sender), carried, -1.0)
            if rate == "elastic":
                programme.add(("node", name, flow.source), ("rate", name), 1.0)
                programme.bounds["rate", name] = 0.0, model.settings.max_admission
            elif rate != "saturated":
                per_slot = rate * self._scenario.radio.frame_time
                programme.add(("node", name, flow.source), "scale", per_slot)
        return programme

    def _plan(
        self, solution: dict[Hashable, float], utility: float, gap: float | None
    ) -> TimeSharing:
        rates = {}
        for name, flow in self._scenario.routed_flows().items():
            rate = self._scenario.flows[name].rate
            if rate == "elastic":
                rates[name] = max(0.0, solution["rate", name])
            elif rate == "saturated":
                first = (x for x in self._model.topology.routes[name] if x.sender == flow.source)
                rates[name] = sum(solution["carried", name, link.name] for link in first)
            else:
                rates[name] = rate * self._scenario.radio.frame_time
        shares = [(solution["share", i], *schedule) for i, schedule in enumerate(self._schedules)]
        return TimeSharing(rates, [share for share in shares if share[0] > 1e-9], utility, gap)


def _add_tangent(programme: _Programme, flow: str, rate: float) -> None:
    row = "tangent", flow, rate
    if row not in programme.limits:
        programme.add(row, ("log", flow), 1.0)
        programme.add(row, ("rate", flow), -1 / rate)
        programme.limits[row] = math.log(rate) - 1
        programme.rewards["log", flow] = 1.0
        programme.bounds["log", flow] = None, None
