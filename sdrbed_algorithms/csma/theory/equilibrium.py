"""The prices at which every link's service meets its demand."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sdrbed_algorithms.csma.settings import UTILITY, Tuning
from sdrbed_algorithms.csma.theory.independent_sets import Flags
from sdrbed_algorithms.csma.theory.service import Service
from sdrbed_algorithms.csma.theory.traffic import Traffic
from sdrbed_algorithms.shared.numbers import Floats

Model = Callable[[Floats], Service]

_TOLERANCE = 1e-9
_LOOSE_TOLERANCE = 1e-5
_SILENT = -30.0


@dataclass(frozen=True)
class Equilibrium:
    aggressiveness: Floats
    service: Service
    rates: Floats
    """Delivered, by flow."""
    overloaded: Flags
    """Links that fall short of their load even at the cap."""


def at_fixed(model: Model, traffic: Traffic, tuning: Tuning, links: list[str]) -> Equilibrium:
    aggressiveness = np.array([tuning.initial_aggressiveness(link) for link in links])
    for _ in range(200):
        service = model(aggressiveness)
        if service.unsettled < 1e-7:
            break
    rates = traffic.delivered(service.acknowledged)
    return Equilibrium(aggressiveness, service, rates, np.zeros(len(links), bool))


def adapt(model: Model, traffic: Traffic, tuning: Tuning, steps: int) -> Equilibrium | None:
    """Follows the prices' own dynamics from zero, in implicit steps that become Newton's method.

    Under back-pressure a link's price is the difference across it, so a source pays their sum
    along its path. None if the prices do not come to rest.
    """
    utility = tuning.settings.policy in UTILITY
    routes = traffic.routes[traffic.greedy]
    pays = routes if utility else traffic.first_hops[traffic.greedy]
    # Without dummies, a link that is often empty acts as if its price were below zero.
    lowest = 0.0 if tuning.dummies else _SILENT
    highest = np.where(pays.any(axis=0), np.inf, max(tuning.cap, 0.0))

    def wanted(flow_prices: Floats) -> Floats:
        pairs = zip(traffic.greedy_names, flow_prices.tolist(), strict=True)
        return np.array([tuning.wanted_rate(flow, price) for flow, price in pairs])

    def surplus(link_prices: Floats) -> Floats:
        return np.array([tuning.surplus(price) for price in link_prices.tolist()])

    prices = np.zeros(len(traffic.load))
    for _ in range(steps):
        aggressiveness = np.minimum(np.maximum(prices, 0.0), tuning.cap)
        service = model(aggressiveness + np.minimum(prices, 0.0))
        paid = pays @ np.maximum(prices, 0.0)
        rates, extra = wanted(paid), surplus(prices)
        excess = traffic.load + rates @ routes + extra - service.acknowledged
        pinned = np.where(excess > 0, prices >= highest, prices <= lowest)
        error = float(np.linalg.norm(excess[~pinned]))
        exact = not service.unsettled
        if max(error, service.unsettled) < (_TOLERANCE if exact else _LOOSE_TOLERANCE):
            delivered = traffic.with_greedy(rates)
            if not utility:
                delivered = traffic.delivered(service.acknowledged)
            overloaded = pinned & (excess - extra > _LOOSE_TOLERANCE)
            if not (tuning.dummies or overloaded.any()):
                delivered = np.where(traffic.greedy, delivered, traffic.offered)
            return Equilibrium(aggressiveness, service, delivered, overloaded)
        nudge = 1e-6 * (1 + paid)
        demand_slope = routes.T * ((wanted(paid + nudge) - rates) / nudge) @ (pays * (prices >= 0))
        demand_slope += np.diag(surplus(prices + 1e-6) - extra) / 1e-6
        slope = service.slope * (prices <= max(tuning.cap, 0.0)) - demand_slope
        # This damping keeps a step below 1, or in proportion to a price that is past the cap.
        slope += np.diag((error + 1e-12) / np.maximum(1.0, (prices - tuning.cap) / 2))
        move = np.linalg.solve(slope[np.ix_(~pinned, ~pinned)], excess[~pinned])
        reach = np.maximum(1.0, (prices[~pinned] - tuning.cap) / 2)
        prices[~pinned] += move / max(1.0 if exact else 2.0, (abs(move) / reach).max(initial=0))
        prices = np.clip(prices, lowest, highest)
    return None
