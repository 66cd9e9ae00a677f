import math
from itertools import islice

import numpy as np
import pytest
from scipy import integrate, stats

from sdrbed_algorithms.threshold.agents.published import PublishedLinks
from sdrbed_algorithms.threshold.agents.rayleigh import Rayleigh
from sdrbed_algorithms.threshold.agents.steps import step_sizes
from sdrbed_algorithms.threshold.settings import ThresholdSettings
from sdrbed_algorithms.threshold.theory.game import Game
from sdrbed_algorithms.threshold.theory.links import Links
from tests.support.scenarios import build
from tests.support.threshold import (
    COUPLED,
    MEAN_FADE,
    NOISE_W,
    SINR,
    SLOT,
    crowd,
    delivered,
    network,
    theory,
    thresholds,
)

RATES = [60, 110, 90]


def integrated_rate(link, levels):
    """The published rate in the network COUPLED, by quadrature in place of its closed forms."""

    def density(fade):
        return math.exp(-fade / MEAN_FADE) / MEAN_FADE

    shares = 1 - (1 - np.exp(-np.square(levels) / MEAN_FADE)) ** 2
    mean = variance = 0.0
    for other in {0, 1, 2} - {link}:
        first, second = (
            integrate.quad(lambda x, n=n: x**n * density(x), levels[other] ** 2, 30)[0]
            * COUPLED[other][link] ** n
            * shares[other]
            / 2
            for n in (1, 2)
        )
        mean, variance = mean + first, variance + second - first**2
    exceeds = stats.gamma(mean**2 / variance, scale=variance / mean).sf
    errors = integrate.quad(
        lambda x: density(x) * exceeds(COUPLED[link][link] * x / SINR - NOISE_W),
        levels[link] ** 2,
        30,
    )[0]
    return RATES[link] * (1 - math.exp(-(shares[link] / SLOT - RATES[link]) * 0.06) - errors)


def moved(levels, link, step):
    return levels + step * (np.arange(len(levels)) == link)


@pytest.fixture(scope="module")
def solved():
    return theory(network(COUPLED, RATES, policy="best_response"), time_limit=60)


def test_nobody_gains_by_leaving_the_equilibrium(solved):
    levels = thresholds(solved["equilibrium"])
    rates = [integrated_rate(link, levels) for link in range(3)]
    assert solved["equilibrium"]["published_objective"] == pytest.approx(sum(rates))
    assert thresholds(solved["predicted"]) == pytest.approx(levels)
    for link in range(3):
        for step in -0.002, 0.002:
            assert integrated_rate(link, moved(levels, link, step)) < rates[link]


@pytest.mark.parametrize("rule", [1, 2])
def test_pricing_reaches_a_peak_of_the_total(solved, rule):
    levels = thresholds(
        theory(network(COUPLED, RATES, policy="pricing", step_rule=rule))["predicted"]
    )
    assert levels == pytest.approx(thresholds(solved["published_optimum"]), abs=0.001)
    total = sum(integrated_rate(link, levels) for link in range(3))
    assert total > solved["equilibrium"]["published_objective"]
    for link in range(3):
        for step in -0.003, 0.003:
            assert sum(integrated_rate(n, moved(levels, link, step)) for n in range(3)) < total


def test_the_published_optimum_is_certified(solved):
    optimum = solved["published_optimum"]
    assert optimum["certified"]
    assert optimum["objective"] <= optimum["bound"] <= optimum["objective"] / 0.949
    assert optimum["exact_objective"] == pytest.approx(delivered(optimum).sum())


def test_no_point_of_a_box_beats_its_bound():
    game, random = Game(Links.of(build(crowd(5), {"channel.count": 5}))), np.random.default_rng(3)
    low = random.uniform(game.low, game.high, (400, 5))
    high = np.minimum(low + random.exponential(0.1, (400, 1)) * random.random((400, 5)), game.high)
    for points in low, high, random.uniform(low, high):
        assert (game.bounds(low, high) >= [game.total(point) - 1e-9 for point in points]).all()


def test_the_published_rate_is_never_given_as_a_prediction():
    result = theory(network([[1e-4]], [40], channels=10, policy="best_response"), time_limit=1)
    assert result["equilibrium"]["published_objective"] > 25
    for name in "predicted", "equilibrium", "priced_point", "published_optimum":
        assert delivered(result[name]) < 1e-6
    assert any("predict nothing" in note for note in result["notes"])


@pytest.mark.parametrize("threshold", [0.3, 0.9])
def test_without_interference_only_noise_causes_errors(threshold):
    one, zero = np.ones(1), np.zeros(1)
    link = PublishedLinks(
        fading=Rayleigh(0.5, 2),
        frame_time=1.0,
        load=0.1 * one,
        deadline=1e3 * one,
        noise=0.4 * one,
        mean=zero,
        variance=zero,
    )
    errors = max(math.exp(-(threshold**2) / 0.5) - math.exp(-0.4 / 0.5), 0)
    assert link.rates(threshold * one) == pytest.approx(0.1 * (1 - errors))


def test_the_range_of_thresholds():
    fading = Rayleigh(0.5, 2)
    assert fading.open_share(fading.highest_threshold(0.5)) == pytest.approx(0.5)
    assert fading.lowest_threshold(0.5) == pytest.approx(0.5 / math.sqrt(2))
    assert fading.lowest_threshold(0.99) == fading.highest_threshold(0.99)


@pytest.mark.parametrize(
    ("settings", "steps"),
    [
        ({}, [1, 0.9, 0.819]),
        ({"step_rule": 2, "step_decay": 0.5, "step_offset": 0.2}, [1, 0.8, 0.5]),
    ],
)
def test_step_rules(settings, steps):
    sizes = step_sizes(ThresholdSettings(name="threshold", **settings))
    assert list(islice(sizes, 3)) == pytest.approx(steps)
