"""What a perfect scheduler could do: the load factor and the utility optimum.

Both are found from link prices. The heaviest schedule at the prices so far is added to a
small problem until no set is heavier than that problem allows.
"""

import numpy as np

from sdrbed_algorithms.csma.theory.schedules import Schedules
from sdrbed_algorithms.shared.numbers import Floats

_GAP = 1e-8
_WORTH_ADDING = 0.01


def _covering_sets(sets: Schedules) -> list[Floats]:
    uncovered, found = np.ones(len(sets.conflicts)), []
    while uncovered.any():
        found.append(sets.heaviest(uncovered, 0.5).astype(float))
        uncovered *= 1 - found[-1]
    return found


def load_factor(sets: Schedules, airtimes: Floats, rounds: int) -> tuple[float, bool]:
    """The least share of time in which the links get these airtimes, and whether it is exact.

    If `rounds` run out, the share is enough but may not be the least.
    """
    scale = airtimes.max()
    if not scale > 0:
        return 0.0, True
    from scipy.optimize import linprog  # slow to import, and many runs never need it

    known = _covering_sets(sets)
    for _ in range(rounds):
        best = linprog(-airtimes / scale, A_ub=np.array(known), b_ub=np.ones(len(known)))
        known.append(sets.heaviest(best.x, 1 + _WORTH_ADDING).astype(float))
        if known[-1] @ best.x <= 1 + 10 * _GAP:
            return float(-best.fun * scale), True
    return float(-best.fun * scale), False


def utility_optimum(
    sets: Schedules,
    reserved: Floats,
    costs: Floats,
    weights: Floats,
    fairness: float,
    rounds: int,
) -> tuple[Floats, bool]:
    """The alpha-fair rates, and whether they are certified.

    `costs[flow, link]` is the airtime that a unit of the flow takes, and `reserved` is already
    taken. The rates maximise utility less price, so if they also fit, nothing is better.
    """
    from scipy.optimize import minimize

    known = _covering_sets(sets)
    # In these units rates and prices are near 1, whatever the fairness.
    unit = (1 - load_factor(sets, reserved, rounds)[0]) / load_factor(sets, costs.sum(0), rounds)[0]
    weights = weights / weights.sum()
    floor = 1e-9 * weights

    def rates_at(prices: Floats) -> Floats:
        rates: Floats = (weights / np.maximum(unit * costs @ prices, floor)) ** (1 / fairness)
        return rates

    def dual(point: Floats) -> tuple[float, Floats]:
        prices, heaviest = point[:-1], point[-1]
        rates = rates_at(prices)
        logs = np.log(rates)
        utility = logs if fairness == 1 else np.expm1((1 - fairness) * logs) / (1 - fairness)
        airtimes = unit * rates @ costs + reserved
        return weights @ utility - prices @ airtimes + heaviest, np.append(-airtimes, 1.0)

    point = np.ones(len(reserved) + 1)
    for _ in range(rounds):
        slack = np.column_stack([-np.array(known), np.ones(len(known))])
        point[-1] = (np.array(known) @ point[:-1]).max()
        point = minimize(
            dual,
            point,
            jac=True,
            method="SLSQP",
            bounds=[(1e-12, None)] * len(point),
            constraints={"type": "ineq", "fun": slack.dot, "jac": lambda _, rows=slack: rows},
            options={"ftol": 1e-14, "maxiter": 300},
        ).x
        most = (np.array(known) @ point[:-1]).max()
        heaviest = sets.heaviest(point[:-1], most * (1 + _WORTH_ADDING)).astype(float)
        if heaviest @ point[:-1] <= most * (1 + _GAP):
            break
        known.append(heaviest)
    prices = point[:-1]
    rates = unit * rates_at(prices)
    airtimes = rates @ costs + reserved
    needed = load_factor(sets, airtimes, rounds)[0]
    spent = prices @ airtimes / (sets.heaviest(prices) @ prices)
    if needed > 1:  # what is returned must fit, certified or not
        spare = 1 - load_factor(sets, reserved, rounds)[0]
        rates *= spare / (spare + needed - 1)
    return rates, bool(needed < 1 + 1e-4 and spent > 1 - 1e-4)
