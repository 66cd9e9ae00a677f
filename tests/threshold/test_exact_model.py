import itertools
import math

import numpy as np
import pytest
from scipy import stats

from sdrbed_algorithms.threshold.agents.queueing import activity
from sdrbed_algorithms.threshold.theory import exact
from sdrbed_algorithms.threshold.theory.exact_search import SHARES, ExactBoxes, Table
from sdrbed_algorithms.threshold.theory.fading import FadeLaw
from sdrbed_algorithms.threshold.theory.links import Links
from sdrbed_core.phy.decoding import frame_error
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


def rates_at(links, shares):
    """Shares are indexed [link, point]."""
    activities = links.activities(shares)
    return activities * exact.success(exact.Lattice(links, 512), shares, activities) / SLOT


def activity_from_the_whole_chain(share, load, deadline):
    packets = np.arange(1, 200)[:, None]
    slots = np.arange(deadline + 1)
    work = stats.poisson.pmf(packets, load) * stats.nbinom.pmf(slots - packets, packets, share)
    work = work.sum(axis=0) + (slots == 0) * math.exp(-load)
    work[-1] += 1 - work.sum()
    moves = np.zeros((deadline, deadline))
    for wait in range(deadline):
        np.add.at(moves[wait], np.clip(wait + slots, 1, deadline) - 1, work)
    balance = np.vstack([moves.T - np.eye(deadline), np.ones(deadline)])
    stationary = np.linalg.lstsq(balance, np.eye(deadline + 1)[-1], rcond=None)[0]
    return share * (1 - stationary[0] * math.exp(-load))


@pytest.mark.parametrize("deadline", [1, 2, 16, 96, 97, 300])
@pytest.mark.parametrize("load", [0.004, 0.5, 0.95, 4.0])
def test_activity_matches_the_whole_markov_chain(load, deadline):
    shares = np.array([0.001, 0.004, 0.3, 0.5, 0.95, 1.0])
    expected = [activity_from_the_whole_chain(share, load, deadline) for share in shares]
    assert activity(shares, load, deadline) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("deadline", [10**7, math.inf])
@pytest.mark.parametrize("load", [0.0, 0.4, 29.0, math.inf])
def test_a_patient_queue_sends_all_that_it_can(load, deadline):
    shares = np.array([0.0, 0.1, 0.4, 0.7, 1.0])
    assert activity(shares, load, deadline) == pytest.approx(np.minimum(shares, load), abs=1e-5)


@pytest.mark.parametrize("k_factor", [0.0, 3.0, 200.0])
def test_fades_follow_the_noncentral_chi_square(k_factor):
    law, fades = FadeLaw(0.7, k_factor, 1), np.linspace(0.01, 3, 50)
    reference = stats.ncx2(2, max(2 * k_factor, 1e-12), scale=0.7 / (2 * k_factor + 2))
    assert law.above(fades) == pytest.approx(reference.sf(fades), abs=1e-6)
    assert law.capped_mean(np.array([1e9])) == pytest.approx(0.7, rel=1e-6)
    assert law.mean_square == pytest.approx(reference.moment(2))


def test_rayleigh_links_that_always_send_have_the_product_form():
    data = network(COUPLED, ["saturated"] * 3, channels=1, policy="fixed")
    gains = np.array(COUPLED)
    own = gains.diagonal()
    expected = np.exp(-SINR * NOISE_W / (MEAN_FADE * own)) / SLOT
    expected *= (1 + SINR) / (1 + SINR * gains / own).prod(axis=0)
    assert delivered(theory(data)["predicted"]) == pytest.approx(expected, rel=2e-3)


def test_rician_fades_unequal_channels_and_the_modem_match_sampling():
    gains = np.array([[[1.0, 0.02, 0.0], [0.9, 0.1, 0.3]], [[0.4, 0.4, 0.0], [0.5, 1.0, 2.0]]])
    levels, noise_w, powers_w = [0.9, 0.6], np.array([0.01, 0.004, 0.1]), [1.0, 2.5]
    data = network(gains.tolist(), ["saturated"] * 2, channels=3, policy="fixed")
    changes = {
        "algorithm.threshold": {"l1": levels[0], "l2": levels[1]},
        "channel.noise": [f"{noise} W" for noise in noise_w],
        "channel.fading": {"model": "rician", "k_factor": 2, "mean_power": 0.6},
        "nodes.s2.max_power": "2.5 W",
        "radio.sinr_threshold": None,
    }
    loss = np.vectorize(frame_error(build(data, changes).network()))
    count = 200_000
    fades = np.random.default_rng(1).noncentral_chisquare(2, 4, (2, 2, count, 3)) * 0.1
    sends = [fades[n, n].max(axis=1) >= levels[n] ** 2 for n in (0, 1)]
    channel = [fades[n, n].argmax(axis=1) for n in (0, 1)]
    expected = []
    for n, m in (0, 1), (1, 0):
        heard = [
            powers_w[k] * gains[k, n, channel[n]] * fades[k, n, np.arange(count), channel[n]]
            for k in (0, 1)
        ]
        unwanted = noise_w[channel[n]] + heard[m] * sends[m] * (channel[m] == channel[n])
        expected.append(np.mean(sends[n] * (1 - loss(heard[n] / unwanted))) / SLOT)
    assert delivered(theory(data, changes)["predicted"]) == pytest.approx(expected, abs=0.7)


def test_the_optimum_beats_a_grid_and_stays_under_its_bound():
    data = network(COUPLED, [170, 150, 190])
    optimum = theory(data, time_limit=60)["optimum"]
    grid = np.array(list(itertools.product(np.linspace(0.001, 1, 14), repeat=3))).T
    on_grid = rates_at(Links.of(build(data)), grid).sum(axis=0).max()
    assert on_grid - 0.02 <= optimum["objective"] <= optimum["bound"]
    assert optimum["certified"] and optimum["objective"] >= 0.949 * optimum["bound"]
    fixed = {
        "policy": "fixed",
        "threshold": dict(zip(data["links"], thresholds(optimum), strict=True)),
    }
    again = theory(network(COUPLED, [170, 150, 190], **fixed))["predicted"]
    assert again["objective"] == pytest.approx(optimum["objective"], abs=0.01)


def test_no_point_of_a_box_beats_its_bound():
    links, random = Links.of(build(crowd(4))), np.random.default_rng(2)
    problem = ExactBoxes(Table(exact.Lattice(links, 256, optimistic=True)))
    low = random.uniform(0, len(SHARES) - 2, (300, 4))
    high = np.minimum(low + random.exponential(3, low.shape), len(SHARES) - 1)
    inside = np.interp(random.uniform(low, high), np.arange(len(SHARES)), SHARES)
    slack = problem.bounds(low, high) / rates_at(links, inside.T).sum(axis=0)
    assert 1 <= slack.min() < 1.05


def test_a_search_that_runs_out_of_time_says_so_and_reports_progress():
    lines = []
    optimum = theory(crowd(8), time_limit=0.01, progress=lines.append)["optimum"]
    assert not optimum["certified"] and optimum["bound"] > optimum["objective"] / 0.95
    assert any(line.startswith("bounding the exact model: best") for line in lines)


def test_dead_idle_and_flowless_links_get_nothing():
    gains = [[0.0, 0.2, 0.1, 0.0], [0.1, 1.0, 0.0, 0.0], [0.0, 0.3, 1.0, 0.0], [1.0] * 4]
    data = network(gains, [100, 80, 0, 50], policy="best_response")
    del data["flows"]["f4"]
    result = theory(data, time_limit=0.2)
    for name in "predicted", "optimum", "priced_point", "published_optimum":
        dead, live, idle = delivered(result[name])
        assert dead == 0 and idle == 0 and 50 < live < 80
        assert result[name]["links"]["l4"]["airtime"] == 0


def test_theory_before_a_run_repeats_and_leaves_out_what_is_too_large():
    assert theory(crowd(5)) == theory(crowd(5))
    result = theory(crowd(400))
    assert result["predicted"] is None and "too large" in result["notes"][0]


@pytest.mark.parametrize(
    ("changes", "word"),
    [
        ({"channel.fading": None}, "need channel.fading"),
        ({"channel.fading.coherence_time": 0.05}, "coherence_time"),
        ({"radio.queue_limit": 3}, "queue_limit"),
        ({"radio.estimation_error": True}, "estimation_error"),
        ({"events": [{"at": 1, "from": "d1", "to": "s1", "gain": 0}]}, "reverse path"),
    ],
)
def test_broken_assumptions_are_noted(changes, word):
    data = network([[1.0]], [100])
    assert theory(data)["notes"] == []
    assert word in " ".join(theory(data, changes)["notes"])
