"""Tests two theorems on random networks, for docs/papers.md.

Threshold's Theorem 2 promises one equilibrium, reached by best responses, under its condition (23).
Power's Theorem 4 calls the price game supermodular, with a least and a greatest equilibrium.
"""

import sys
from itertools import product

import numpy as np
from power_policies import random_network
from threshold_published import LOADS, NETWORK

import sdrbed
from sdrbed_algorithms.power.theory.outage import OutageModel
from sdrbed_algorithms.threshold.theory.game import Game
from sdrbed_algorithms.threshold.theory.links import Links

NUDGE = 1e-3
POINTS = 30
STARTS = 10


def meets_condition(game, random):
    """Whether each link's own curvature outweighs its effect on the others' slopes.

    The extremes are over sampled points only, so a network may pass that should not.
    """
    steps = NUDGE * np.eye(len(game.low))

    def slopes(thresholds):
        model = game.at(thresholds)
        return (model.rates(thresholds - NUDGE) - model.rates(thresholds + NUDGE)) / model.load

    points = [game.low, game.high, *random.uniform(game.low, game.high, (POINTS, len(steps)))]
    curvatures = np.array([[slopes(at + s) - slopes(at - s) for s in steps] for at in points])
    cross = abs(curvatures).max(axis=0) * (steps == 0)
    return (curvatures.min(axis=0).diagonal() > cross.sum(axis=1)).all()


def has_one_equilibrium(game, random):
    ends = []
    for thresholds in (
        game.low,
        game.high,
        *random.uniform(game.low, game.high, (STARTS, len(game.low))),
    ):
        for _ in range(50):
            before, thresholds = thresholds, game.at(thresholds).best_replies()
            if abs(thresholds - before).max() < NUDGE / 10:
                break
        ends += before, thresholds
    return np.ptp(ends, axis=0).max() < NUDGE


def threshold(layouts):
    print("| Links | Networks | Meet (23) | One equilibrium | Meet it, yet have none or several |")
    random = np.random.default_rng(1)
    for links in 2, 5, 15:
        results = []
        for seed, rates, channels in product(range(layouts), LOADS.values(), (2, 5, 10)):
            changes = {"seed": seed, "layout.links": links, "layout.rate": rates}
            game = Game(Links.of(sdrbed.load(NETWORK, changes | {"channel.count": channels})))
            results.append((meets_condition(game, random), has_one_equilibrium(game, random)))
        meets, one = np.array(results).T
        print(f"| {links} | {len(one)} | {meets.sum()} | {one.sum()} | {(meets & ~one).sum()} |")


def prices(model, powers):
    """Indexed [victim, sender]: the size of the paper's price (24), which is negative."""
    success = model.success(powers)
    harms = model.couplings / (powers[:, None] + model.couplings * powers)
    return (model.saturated_values * success)[:, None] * harms / success


def equilibrium(model, powers):
    """Where Table I ends from these powers, and whether every power only rose on the way."""
    powers, rose = powers.copy(), True
    for _ in range(500):
        before, costs = powers.copy(), prices(model, powers).sum(axis=0)
        for n, cost in enumerate(costs):
            levels = np.geomspace(model.min_power_w[n], model.max_power_w[n], 1000)
            interference = np.log1p(np.outer(1 / levels, model.couplings[n] * powers)).sum(axis=1)
            payoffs = model.saturated_values[n] * (-model.noise_w[n] / levels - interference)
            powers[n] = levels[np.argmax(payoffs - cost * levels)]
        rose &= (powers > 0.98 * before).all()
        if (powers == before).all():
            break
    return powers, rose


def power(networks):
    random, counts = np.random.default_rng(1), np.zeros(4, int)
    for seed in range(networks):
        model = OutageModel(sdrbed.load(random_network(seed)))
        least, most = model.min_power_w, model.max_power_w
        points = np.exp(random.uniform(np.log(least), np.log(most), (POINTS, len(least))))
        # In a supermodular game no price may grow in size as any power rises.
        wrong = any(
            (prices(model, at * (1 + NUDGE * step)) > prices(model, at) * (1 + 1e-9)).any()
            for at, step in product(points, np.eye(len(least)))
        )
        (lowest, rose), (highest, _) = equilibrium(model, least), equilibrium(model, most)
        ends = np.array([lowest, highest, *(equilibrium(model, at)[0] for at in points[:STARTS])])
        has_greatest = (ends > 0.8 * ends.max(axis=0)).all(axis=1).any()
        counts += (
            wrong,
            not rose,
            (ends.max(axis=0) > 1.25 * ends.min(axis=0)).any(),
            not has_greatest,
        )
    print(f"\nOf {networks} networks for power control:")
    labels = (
        "a price moves the wrong way",
        "a power falls on the way from the least powers",
        "there are several equilibria",
        "none of those found is the greatest",
    )
    for count, label in zip(counts, labels, strict=True):
        print(f"in {count}, {label}")


if __name__ == "__main__":
    threshold(4)
    power(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
