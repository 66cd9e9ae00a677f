"""One link's rules, against general-purpose solvers and numerical derivatives."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from sdrbed_algorithms.relay.agents.capacity import Hops
from sdrbed_algorithms.relay.agents.responses import (
    best_response,
    priced_response,
    water_fill,
)
from sdrbed_algorithms.relay.agents.sequential.selection import choose_shares

BUDGETS = np.array([[0.5], [0.2]])


def random_hops(seed, channels=3):
    gains = 10 ** np.random.default_rng(seed).uniform(-0.5, 2, (3, channels))
    return Hops(gains[0], gains[1] / 5, gains[2], np.array([True]))


def best_by_linear_programme(hops, budgets):
    """ln(1 + SINR) lies under its tangents. Unlike SLSQP, this is not upset by a dead channel."""
    same = np.eye(len(hops.direct))
    none, level = 0 * same, np.linspace(0, 4, 3000)
    blocks = [
        [-np.diag(hops.to_relay), none, same, none],
        [-np.diag(hops.direct), -np.diag(hops.from_relay), same, none],
        *([none, none, -slope * same, same] for slope in np.exp(-level)),
    ]
    limits = np.repeat([0, 0, *(level - 1 + np.exp(-level))], len(same))
    spending = np.repeat(np.eye(2, 4), len(same), axis=1)
    costs = np.repeat([0, 0, 0, -0.5], len(same))
    return -linprog(costs, np.r_[np.block(blocks), spending], np.r_[limits, budgets[:, 0]]).fun


def test_water_filling_levels_the_channels_that_it_uses():
    assert water_fill([1.0, 2.0, 9.0, math.inf], 3.0) == pytest.approx([2.0, 1.0, 0.0, 0.0])
    assert water_fill([math.inf], 1.0) == [0.0]
    assert water_fill([1e20, 2e20], 0.5) == [0.5, 0.0]


@pytest.mark.parametrize("seed", range(12))
def test_the_relayed_best_response_is_the_maximum(seed):
    hops = random_hops(seed)
    if seed % 4 == 0:
        hops.direct[:] = 0.0
    if seed % 3 == 0:
        hops.from_relay[0] = hops.to_relay[1] = 0.0
    powers = best_response(hops, BUDGETS)
    assert (powers >= 0).all()
    assert (powers.sum(1) <= BUDGETS[:, 0] * (1 + 1e-12)).all()
    best = best_by_linear_programme(hops, BUDGETS)
    assert hops.capacity(powers) == pytest.approx(best, rel=1e-5)


def test_the_exact_response_spares_relay_power_that_smoothing_spends():
    hops = Hops(np.array([2.0]), np.array([1.0]), np.array([10.0]), np.array([True]))
    assert best_response(hops, BUDGETS)[:, 0] == pytest.approx([0.5, 0.05])
    smooth = priced_response(hops, BUDGETS / 2, np.zeros((2, 1)), BUDGETS, 5.0, steps=200)
    assert smooth[:, 0] == pytest.approx([0.5, 0.2])


def test_a_taxed_direct_link_stops_where_its_marginal_utility_meets_the_tax():
    hops = Hops(np.zeros(1), np.array([100.0]), np.zeros(1), np.array([False]))
    power = priced_response(hops, BUDGETS / 2, np.full((2, 1), 5.0), BUDGETS, 10.0, 400)[0, 0]
    assert 100 / (1 + 100 * power) / math.log1p(100 * power) == pytest.approx(5.0, rel=1e-3)


def test_prices_are_the_slopes_of_the_smoothed_utility():
    gains, powers = random_hops(1), np.array([[0.1, 0.3, 0.1], [0.05, 0.1, 0.05]])

    def hops_at(unwanted):
        direct, from_relay = gains.direct / unwanted[0], gains.from_relay / unwanted[0]
        return Hops(gains.to_relay / unwanted[1], direct, from_relay, gains.relayed)

    def utility(unwanted):
        hop_capacities = np.log1p(hops_at(unwanted).sinrs(powers))
        return math.log(((hop_capacities**-10.0).sum(0) ** -0.1).sum())

    unwanted = np.array([[1.0, 2.0, 0.5], [1.5, 0.7, 1.0]])
    nudges = 1e-6 * np.eye(6).reshape(6, 2, 3)
    slopes = [(utility(unwanted - nudge) - utility(unwanted + nudge)) / 2e-6 for nudge in nudges]
    hops = hops_at(unwanted)
    prices = hops.harm(powers, hops.smoothed(powers, 10.0)) / unwanted
    assert prices.ravel() == pytest.approx(slopes, rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_shares_maximise_the_penalised_utility(seed):
    random = np.random.default_rng(seed)
    capacities = np.r_[1e-30 if seed == 0 else 1.0, random.uniform(1, 6, 4)]
    entry, penalties = np.r_[0, random.uniform(-1, 1.5, 4)], np.r_[0, random.uniform(1, 3, 4)]

    def loss(shares):
        charges = np.maximum(entry + penalties * shares, 0)[1:] ** 2 / (2 * penalties[1:])
        return charges.sum() - math.log(shares @ capacities + 1e-12)

    whole = {"type": "eq", "fun": lambda shares: shares.sum() - 1}
    reference = minimize(loss, np.full(5, 0.2), bounds=[(0, 1)] * 5, constraints=whole)
    shares = np.array(choose_shares(capacities.tolist(), entry.tolist(), penalties.tolist()))
    assert shares.sum() == pytest.approx(1) and shares.min() >= 0
    assert loss(shares) <= reference.fun + 1e-6
