"""The best allocation that local search finds from many starts."""

import math
import time

import numpy as np

from sdrbed_algorithms.relay.agents.capacity import DIRECT
from sdrbed_algorithms.relay.agents.responses import POWER_FLOOR, priced_step, within
from sdrbed_algorithms.relay.agents.roster import Ints
from sdrbed_algorithms.relay.theory.problem import Allocation, Assignments, Problem
from sdrbed_algorithms.shared.numbers import Floats

_CLIMB = ((6.0, 40), (15.0, 25), (40.0, 25))
"""Smoothing exponents, and the steps taken at each."""
_POLISH = (60.0, 400.0, 4000.0)
_ELITE = 6
_POLISHED = 3


def _slopes(
    assigned: Assignments, powers: Floats, exponent: float
) -> tuple[Floats, Floats, Floats]:
    """The smoothed capacities, each power's gain to its own link, and its cost to the others."""
    unwanted_w = assigned.interference_w(powers)
    hops = assigned.hops(unwanted_w)
    slopes = hops.smoothed(powers, exponent)
    taxes = assigned.taxes(hops.harm(powers, slopes) / unwanted_w)
    return slopes.capacity, hops.marginals(slopes), taxes


def _finished(assigned: Assignments, powers: Floats) -> list[Allocation]:
    powers = assigned.hops(assigned.interference_w(powers)).trimmed(powers)
    results = zip(assigned.options, powers, assigned.utility(powers).tolist(), strict=True)
    return [Allocation(*result) for result in results]


def climb(problem: Problem, options: Ints, powers: Floats) -> list[Allocation]:
    """Improve a batch of starts at once, each under its own assignment."""
    assigned = Assignments(problem, options)
    powers = within(np.maximum(powers, POWER_FLOOR * assigned.budgets), assigned.budgets)
    for exponent, steps in _CLIMB:
        for _ in range(steps):
            _, marginals, taxes = _slopes(assigned, powers, exponent)
            powers = priced_step(powers, marginals, taxes, assigned.budgets, exponent)
    return _finished(assigned, powers)


def polish(
    problem: Problem, start: Allocation, steps: int = 300, deadline: float = math.inf
) -> Allocation:
    """Converge on the nearest maximum, as the smoothing vanishes."""
    from scipy.optimize import minimize  # slow to import, and most runs need no polish

    assigned = Assignments(problem, start.options[None])
    budgets, shape = assigned.budgets, (1, *start.powers.shape)

    def spread(logits: Floats) -> Floats:
        """Shares of the budget. The 1 stands for what is left unspent."""
        weights = np.exp(logits.reshape(shape))
        shares: Floats = weights / (1 + weights.sum(-1, keepdims=True))
        return shares

    def loss(logits: Floats, exponent: float) -> tuple[float, Floats]:
        shares = spread(logits)
        capacity, marginals, taxes = _slopes(assigned, shares * budgets, exponent)
        pull = (marginals - taxes) * shares * budgets
        return -np.log(capacity).sum(), (shares * pull.sum(-1, keepdims=True) - pull).ravel()

    def watch_clock(_: Floats) -> None:
        if time.monotonic() > deadline:
            raise StopIteration

    shares = np.maximum(start.powers[None] / budgets, 1e-12)
    logits = np.log(shares / np.maximum(1 - shares.sum(-1, keepdims=True), 1e-5)).ravel()
    for exponent in _POLISH:
        logits = minimize(
            loss,
            logits,
            args=(exponent,),
            jac=True,
            callback=watch_clock,
            method="L-BFGS-B",
            bounds=[(-60.0, 30.0)] * len(logits),
            options={"maxfun": steps, "maxiter": steps, "ftol": 1e-10},
        ).x
    powers = spread(logits) * budgets
    by_channel = assigned.hops(assigned.interference_w(powers)).by_channel(powers)
    powers *= (by_channel > 1e-5 * by_channel.sum(-1, keepdims=True))[:, :, None]
    both = _finished(assigned, powers) + _finished(assigned, start.powers[None])
    return max(both, key=lambda found: found.utility)


def best_allocation(
    problem: Problem,
    known: list[Allocation],
    random: np.random.Generator,
    rounds: int,
    batch: int,
    polish_steps: int = 150,
    deadline: float = math.inf,
) -> Allocation:
    """Each round disturbs a few links of the best allocations so far, and climbs from there."""
    links = len(problem.links)
    blank = Allocation(np.zeros(links, np.intp), np.zeros((links, 2, problem.channels)), -np.inf)
    elite = _distinct(known)
    for number in range(rounds):
        if elite and time.monotonic() > deadline:
            break
        starts = []
        for _ in range(batch):
            if not number or random.random() < 0.1:
                starts.append(_disturbed(problem, blank, links, random))
            else:
                parent = elite[int(len(elite) * random.random() ** 2)]
                starts.append(_disturbed(problem, parent, int(random.integers(1, 4)), random))
        options, powers = map(np.array, zip(*starts, strict=True))
        elite = _distinct(elite + climb(problem, options, powers))
    if not polish_steps or time.monotonic() > deadline:
        return elite[0]
    polished = [polish(problem, start, polish_steps, deadline) for start in elite[:_POLISHED]]
    return max(polished, key=lambda found: found.utility)


def _distinct(found: list[Allocation]) -> list[Allocation]:
    """The best allocation under each of the best few assignments."""
    best: dict[bytes, Allocation] = {}
    for allocation in sorted(found, key=lambda each: -each.utility):
        best.setdefault(allocation.options.tobytes(), allocation)
    return list(best.values())[:_ELITE]


def _disturbed(
    problem: Problem, parent: Allocation, count: int, random: np.random.Generator
) -> tuple[Ints, Floats]:
    options, powers = parent.options.copy(), parent.powers.copy()
    changed = set(random.permutation(len(options))[:count].tolist())
    for link in sorted(changed):
        if random.random() < 0.6:
            option = _promising_option(problem, link, random)
            for other in np.flatnonzero((options == option) & (options != DIRECT)).tolist():
                options[other] = options[link] if random.random() < 0.5 else DIRECT
                changed.add(other)
            options[link] = option
    budgets = problem.budgets_w[problem.ends(options)][..., None]
    # Leave every channel a little power, or the climb would take long to bring it back.
    powers = np.maximum(powers, 1e-3 * powers.max(-1, keepdims=True))
    for link in sorted(changed):
        split = random.dirichlet(np.full(problem.channels, 0.4)) + 1e-3
        powers[link] = budgets[link] * split * (1.0 if random.random() < 0.7 else 0.05)
    return options, powers


def _promising_option(problem: Problem, link: int, random: np.random.Generator) -> int:
    """Any option may be drawn, but those with the stronger weakest hop more often."""
    gains, count = problem.gains, len(problem.links)
    through = np.minimum(gains[link, count:], gains[count:, link] + gains[link, link]).sum(-1)
    ranked = np.argsort(-np.append(2 * gains[link, link].sum(), through), kind="stable")
    if random.random() < 0.15:
        return DIRECT
    option = int(ranked[int(len(ranked) * random.random() ** 2.5)])
    return DIRECT if link in problem.roster.own_links[option] else option
