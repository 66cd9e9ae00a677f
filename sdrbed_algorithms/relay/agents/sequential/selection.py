"""Relay selection: links bid for shares of relays, and each relay prices its own overbooking."""

import math
from collections.abc import Mapping

import numpy as np
from msgspec import Struct

from sdrbed_algorithms.relay.agents.sequential.plan import LinkPlan
from sdrbed_algorithms.relay.agents.sequential.search_stage import SearchStage
from sdrbed_algorithms.shared.numbers import Floats

SHARE_TOLERANCE = 0.01
_FIRST_PENALTY = 1.0
_PENALTY_STEP = 0.1
_MOST_EXCHANGES = 200
_SWEEPS_PER_PRICE = 10
"""As printed, a price waits for the bids to stop moving, but no longer than this."""


class Offer(Struct, frozen=True):
    """A relay's terms."""

    budget_w: float
    power_w: Floats
    """By channel: what it sends now, or its budget in equal parts when idle."""
    price: float
    penalty: float
    """How fast the price climbs with the load."""
    load: float
    moved: bool
    holder: int | None
    """The index of the one link that it serves."""
    claim: tuple[float, ...]


class Market:
    """One relay's side of the selection."""

    def __init__(self, option: int, budget_w: float, channels: int, as_printed: bool) -> None:
        self._as_printed = as_printed
        self._first_penalty = 0.0 if as_printed else _FIRST_PENALTY
        self._option = option
        self._budget_w = budget_w
        self._equal = np.full(channels, budget_w / channels)
        self._price, self._penalty, self._moved = 0.0, self._first_penalty, False
        self._priced_sweep: int | None = None

    def offer(self, plans: Mapping[int, LinkPlan], finished: SearchStage | None) -> Offer:
        """`plans` go by link index. `finished` is given once every link has had its turn in it."""
        load, holder = 0.0, None
        for link, plan in sorted(plans.items()):
            if plan.bid is not None:
                load += plan.bid.shares[self._option]
            if plan.option == self._option and (holder is None or plan.claim > plans[holder].claim):
                holder = link
        if finished is not None and finished.number != self._priced_sweep:
            self._priced_sweep = finished.number
            self._reprice(finished, load, any(plan.moved for plan in plans.values()))
        power_w = self._equal
        claim: tuple[float, ...] = ()
        if holder is not None:
            power_w, claim = plans[holder].powers[1], plans[holder].claim
        return Offer(
            self._budget_w, power_w, self._price, self._penalty, load, self._moved, holder, claim
        )

    def _reprice(self, finished: SearchStage, load: float, links_moved: bool) -> None:
        self._moved = False
        if finished.stage in ("start", "open"):
            self._price, self._penalty = 0.0, self._first_penalty
        elif finished.stage == "bid":
            if self._as_printed and links_moved and finished.sweep % _SWEEPS_PER_PRICE:
                return
            price = max(0.0, self._price + self._penalty * (load - 1))
            self._moved = abs(price - self._price) >= SHARE_TOLERANCE * self._penalty
            if self._as_printed:
                self._moved = load > 1 + SHARE_TOLERANCE
            self._price, self._penalty = price, self._penalty + _PENALTY_STEP


def choose_shares(
    capacities: list[float], entry_prices: list[float], penalties: list[float]
) -> list[float]:
    """Maximise ln(sum(share * capacity)) less each option's charge, over shares that sum to 1.

    An option's marginal charge is max(0, entry price + penalty * share). The problem is concave,
    so it is solved by moving share from the worst option in use to the best, until they agree.
    """
    options = range(len(capacities))
    shares = [0.0] * len(capacities)
    shares[max(options, key=capacities.__getitem__)] = 1.0

    def charge(option: int, change: float) -> float:
        return max(0.0, entry_prices[option] + penalties[option] * (shares[option] + change))

    for _ in range(_MOST_EXCHANGES):
        mixed = math.fsum(share * each for share, each in zip(shares, capacities, strict=True))
        slopes = [capacities[option] / mixed - charge(option, 0.0) for option in options]
        best = max(options, key=slopes.__getitem__)
        worst = min((option for option in options if shares[option]), key=slopes.__getitem__)
        if slopes[best] - slopes[worst] < 1e-5:
            break
        step = capacities[best] - capacities[worst]
        low, high = 0.0, shares[worst]
        amount = high
        for _ in range(25):
            after = mixed + amount * step
            if after > 0 and step / after >= charge(best, amount) - charge(worst, -amount):
                low = amount
            else:
                high = amount
            if low == high:
                break
            amount = (low + high) / 2
        shares[best] += amount
        shares[worst] -= amount
    return shares
