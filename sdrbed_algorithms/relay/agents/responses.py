"""One link's best powers while the other links stand still."""

import math
from random import Random

import numpy as np

from sdrbed_algorithms.relay.agents.capacity import TINY, Hops
from sdrbed_algorithms.shared.numbers import Floats

PRICE_EXPONENT = 10.0
"""Smooths the kink where both hops are equal, at which an interference price has no one value."""
POWER_FLOOR = 1e-7
"""As a share of the budget. A multiplicative step could never leave 0."""
_EXCHANGE_RANGE = 1e9
_BISECTIONS = 32


def water_fill(costs: list[float], budget: float) -> list[float]:
    """The spending that maximises the sum of ln(1 + spending / cost). A cost may be infinite."""
    cheapest = min(costs)
    if cheapest == math.inf:
        return [0.0] * len(costs)
    level, total = math.inf, budget
    for count, cost in enumerate(sorted(costs), 1):
        if cost - cheapest >= level:
            break
        total += cost - cheapest
        level = total / count
    return [max(0.0, level - (cost - cheapest)) for cost in costs]


def best_response(hops: Hops, budgets: Floats) -> Floats:
    """The powers that maximise one option's exact capacity."""
    source_w, relay_w = budgets[:, 0].tolist()
    direct = hops.direct.tolist()
    if not hops.relayed.item():
        source = water_fill([1 / gain if gain else math.inf for gain in direct], source_w)
        return np.array([source, [0.0] * len(source)])
    channels = list(zip(hops.to_relay.tolist(), direct, hops.from_relay.tolist(), strict=True))

    def spend(exchange: float) -> tuple[list[float], list[float]]:
        """Pool both budgets, with a relay's watt worth `exchange` of the source's."""
        needs = [_watts_per_sinr(*channel, exchange) for channel in channels]
        costs = [source + exchange * relay for source, relay in needs]
        spending = water_fill(costs, source_w + exchange * relay_w)
        sinrs = [spent / cost for spent, cost in zip(spending, costs, strict=True)]
        return (
            [sinr * need[0] if sinr else 0.0 for sinr, need in zip(sinrs, needs, strict=True)],
            [sinr * need[1] for sinr, need in zip(sinrs, needs, strict=True)],
        )

    over, under = spend(0.0), None
    if sum(over[1]) > relay_w:
        low, high = source_w / relay_w / _EXCHANGE_RANGE, source_w / relay_w * _EXCHANGE_RANGE
        for _ in range(_BISECTIONS):
            middle = math.sqrt(low * high)
            trial = spend(middle)
            if sum(trial[1]) > relay_w:
                low, over = middle, trial
            else:
                high, under = middle, trial
    powers = np.array(over)
    if under is not None:
        # The relay's spending jumps where a channel stops using it, so blend across the jump.
        blend = (sum(over[1]) - relay_w) / (sum(over[1]) - sum(under[1]))
        powers += blend * (np.array(under) - powers)
    return within(powers, budgets)


def _watts_per_sinr(
    to_relay: float, direct: float, from_relay: float, exchange: float
) -> tuple[float, float]:
    if to_relay > direct and exchange * direct < from_relay:
        return 1 / to_relay, (1 - direct / to_relay) / from_relay
    weaker = min(to_relay, direct)
    return 1 / weaker if weaker else math.inf, 0.0


def within(powers: Floats, budgets: Floats) -> Floats:
    """Scaled down wherever a node would exceed its budget."""
    scaled: Floats = powers * (budgets / np.maximum(powers.sum(-1, keepdims=True), budgets))
    return scaled


def priced_step(
    powers: Floats, marginals: Floats, taxes: Floats, budgets: Floats, exponent: float
) -> Floats:
    """Move each power towards where its marginal utility meets its tax and the budget's price."""
    surplus = (powers * (marginals - taxes)).sum(-1, keepdims=True)
    cost = taxes + (np.maximum(surplus, 0.0) / budgets + TINY)
    # The sharper the kink, the shorter the step that does not overshoot it.
    factor = np.minimum(np.maximum(marginals / cost, 0.01), 100.0) ** min(2 / exponent, 0.2)
    return within(np.maximum(powers * factor, POWER_FLOOR * budgets), budgets)


def priced_response(
    hops: Hops, powers: Floats, taxes: Floats, budgets: Floats, exponent: float, steps: int = 40
) -> Floats:
    """From `powers`, climb ln(smoothed capacity) - sum(taxes * powers), for each option at once."""
    powers = within(np.maximum(powers, POWER_FLOOR * budgets), budgets)
    for step in range(steps):
        marginals = hops.marginals(hops.smoothed(powers, exponent))
        before, powers = powers, priced_step(powers, marginals, taxes, budgets, exponent)
        if step % 16 == 0 and (abs(powers - before) <= 1e-12 * before).all():
            break
    return powers


def random_split(random: Random, channels: int, spread: float) -> Floats:
    """Shares of a budget by channel, each within `spread` of equal before they are scaled."""
    parts = np.ones(channels)
    if spread:
        parts += [random.uniform(-spread, spread) for _ in parts]
    split: Floats = parts / parts.sum()
    return split
