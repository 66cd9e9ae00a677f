"""`solve`, against closed forms and exhaustive search."""

import itertools
import json
import math

import numpy as np
import pytest

import sdrbed
from controller.runs.solving import solve
from sdrbed_algorithms.relay.agents.capacity import Hops
from sdrbed_algorithms.relay.agents.responses import within
from sdrbed_algorithms.relay.theory.bound import BranchAndBound, capacity_bounds
from sdrbed_algorithms.relay.theory.problem import Assignments, Problem
from sdrbed_core.plugins.theory import SolveOptions
from tests.support import relay_theorem
from tests.support.relay import (
    BANDWIDTH,
    BUDGET_W,
    NOISE_W,
    capacities_by_hand,
    contended,
    network,
    ordinary,
    scattered,
    states,
)
from tests.support.scenarios import build

QUICK = SolveOptions(quick=True)
NO_TIME = SolveOptions(time_limit=0.0)
CROSSED = [([0, 0], [150, 0]), ([150, 20], [0, 20])]


def test_one_link_with_a_midway_relay_has_a_closed_form():
    theory = solve(build(network([([0, 0], [500, 0])], [[250, 0], [0, 400]])), SolveOptions())
    capacity = BANDWIDTH / 2 * math.log2(1 + BUDGET_W / 250**4 / NOISE_W)
    optimum = theory["optimum"]
    assert optimum["objective"] == pytest.approx(capacity, rel=1e-5)
    assert optimum["certified"] and optimum["bound"] == pytest.approx(capacity, rel=1e-5)
    # The direct copy brings a sixteenth of the SINR, so the relay need not.
    assert states(optimum)["l1"]["relay_power_w"] == pytest.approx([BUDGET_W * 15 / 16], rel=1e-3)
    direct = BANDWIDTH * math.log2(1 + BUDGET_W / 500**4 / NOISE_W)
    baseline = theory["policies"]["direct_equal"]
    assert baseline["share_of_optimum"] == pytest.approx(direct / capacity, rel=1e-5)


def test_an_equal_start_is_a_trap_that_an_uneven_one_escapes():
    data = network(CROSSED, channels=2, policy="decomposition")
    apart = BANDWIDTH * math.log2(1 + BUDGET_W / 150**4 / NOISE_W)
    shared = 2 * BANDWIDTH * math.log2(1 + 150.0**-4 / (20.0**-4 + 2 * NOISE_W / BUDGET_W))
    assert solve(build(data), QUICK)["predicted"]["objective"] == pytest.approx(apart)
    trapped = solve(build(data, {"algorithm.start": "equal"}), QUICK)
    assert trapped["predicted"]["objective"] == pytest.approx(shared)
    assert trapped["optimum"]["objective"] == pytest.approx(apart, rel=1e-4)


def test_the_papers_smoothing_exhausts_the_relay():
    data = network([([0, 0], [500, 0])], [[320, 0]], policy="decomposition")
    exact = solve(build(data), QUICK)["predicted"]
    smooth = solve(build(data, {"algorithm.smoothing": 5}), QUICK)["predicted"]
    assert states(exact)["l1"]["relay_power_w"][0] < 0.1 * BUDGET_W
    assert states(smooth)["l1"]["relay_power_w"] == pytest.approx([BUDGET_W])
    assert smooth["objective"] == pytest.approx(exact["objective"])


def test_as_printed_starts_at_equal_powers_and_spends_the_relays_budget():
    trap = network(CROSSED, channels=2, policy="decomposition", as_printed=True)
    shared = 2 * BANDWIDTH * math.log2(1 + 150.0**-4 / (20.0**-4 + 2 * NOISE_W / BUDGET_W))
    assert solve(build(trap), QUICK)["predicted"]["objective"] == pytest.approx(shared)
    data = network([([0, 0], [500, 0])], [[320, 0]], policy="transformation", as_printed=True)
    state = states(solve(build(data), QUICK)["predicted"])["l1"]
    assert state["relay_power_w"] == pytest.approx([BUDGET_W])


def test_every_point_is_feasible_and_has_the_models_capacities():
    scenario = build(scattered(4, links=4, relays=3, channels=2, restarts=3))
    theory = solve(scenario, NO_TIME)
    json.dumps(theory, allow_nan=False)
    for point in theory["predicted"], theory["optimum"]:
        by_link = states(point)
        relays = [state["relay"] for state in by_link.values() if state["relay"]]
        assert relays and len(set(relays)) == len(relays)
        for name, capacity in capacities_by_hand(scenario, by_link).items():
            assert by_link[name]["capacity_bps"] == pytest.approx(capacity)
            for key in "source_power_w", "relay_power_w":
                assert sum(by_link[name][key]) <= BUDGET_W * (1 + 1e-9)
    shares = {policy: each["share_of_optimum"] for policy, each in theory["policies"].items()}
    assert shares["direct_equal"] < shares["decomposition"] <= shares["priced"] <= 1
    assert not theory["optimum"]["certified"]
    assert theory["optimum"]["bound"] > theory["optimum"]["objective"] / 0.95
    assert any("no real modem" in note for note in theory["notes"])


def best_on_a_grid(problem):
    """Two links on one channel."""
    levels = BUDGET_W * np.r_[0.0, np.geomspace(0.004, 1, 11)]
    grid = np.array(list(itertools.product(levels, repeat=4))).reshape(-1, 2, 2, 1)
    pairs = itertools.product(range(len(problem.relays) + 1), repeat=2)
    return max(
        Assignments(problem, np.tile(pair, (len(grid), 1))).utility(grid).max()
        for pair in pairs
        if pair[0] != pair[1] or not pair[0]
    )


@pytest.mark.parametrize("seed", range(4))
def test_branch_and_bound_reaches_the_optimum_from_a_poor_start(seed):
    problem = Problem(build(scattered(seed, links=2, relays=2, channels=1, side=700)))
    poor = problem.allocation(np.zeros(2, np.intp), np.full((2, 2, 1), 1e-4))
    tree, on_grid = BranchAndBound(problem, poor, precision=0.98), best_on_a_grid(problem)
    for _ in range(2000):
        assert tree.bound >= on_grid
        if not tree.certified:
            tree.step()
    assert tree.certified
    assert math.exp((tree.best.utility - tree.bound) / 2) >= 0.98 - 1e-6


def test_the_stopping_rule_does_not_depend_on_units():
    def proof(bandwidth):
        scenario = build(network(CROSSED, restarts=1), {"channel.bandwidth": bandwidth})
        optimum = solve(scenario, SolveOptions(time_limit=200))["optimum"]
        assert optimum["certified"]
        return optimum["objective"] / optimum["bound"]

    assert 0.95 <= proof(1) == pytest.approx(proof(1e9))


def test_no_powers_in_a_box_beat_its_bound():
    random = np.random.default_rng(5)
    gains = 10 ** random.uniform(-6, 4, (3, 400, 3)) * (random.random((3, 400, 3)) > 0.15)
    relayed = random.random((400, 1)) < 0.7
    hops = Hops(gains[0] * relayed, gains[1], gains[2] * relayed, relayed)
    budgets = np.ones((400, 2, 1))
    low = random.uniform(0, 0.3, (400, 2, 3)) * (random.random((400, 2, 3)) > 0.5)
    high = low + random.uniform(0, 1, low.shape)
    bounds, near = capacity_bounds(hops, low, high, budgets)
    spare = budgets - low.sum(-1, keepdims=True)
    trials = low + within((high - low) * random.random((300, *low.shape)) ** 0.5, spare)
    assert (hops.capacity(trials) <= bounds * (1 + 1e-9)).all()
    direct = ~hops.relayed[:, 0]
    assert hops.capacity(near)[direct] == pytest.approx(bounds[direct], rel=1e-6)


def test_a_link_that_nothing_reaches_leaves_the_others_their_optimum():
    data = contended(restarts=1)
    data["channel"] |= {"path_loss": None, "gains": {"s1": {"d1": [4e-10, 0]}, "s2": {"d1": 1e-9}}}
    theory = solve(build(data), SolveOptions(time_limit=0.2))
    json.dumps(theory, allow_nan=False)
    for point in theory["predicted"], theory["optimum"]:
        assert point["objective"] == 0
        assert states(point)["l1"]["capacity_bps"] == pytest.approx(BANDWIDTH * math.log2(3), 1e-4)
    assert any("Nothing reaches the end of l2" in note for note in theory["notes"])


def test_fading_scales_the_mean_gains_and_withholds_packet_rates():
    data = network([([0, 0], [200, 0])])
    theory = solve(build(data, {"channel.fading": {"model": "rayleigh", "mean_power": 2}}), QUICK)
    capacity = BANDWIDTH * math.log2(1 + 2 * BUDGET_W / 200**4 / NOISE_W)
    assert theory["predicted"]["objective"] == pytest.approx(capacity, rel=1e-5)
    assert not theory["predicted"]["flows"]
    assert any("fading" in note for note in theory["notes"])


def test_the_quick_theory_repeats_and_declines_a_huge_network():
    scenario = build(contended(restarts=2))
    assert solve(scenario, QUICK) == solve(scenario, QUICK)
    theory = solve(build(scattered(1, links=900, relays=50, channels=4)), QUICK)
    assert theory["optimum"] is None and "too large" in theory["notes"][0]


@pytest.mark.parametrize(("spacing", "applies"), [(150, False), (10_000, True)])
def test_the_papers_theorem_1_holds_but_only_speaks_of_distant_links(spacing, applies):
    random = np.random.default_rng(1)
    for gains in [relay_theorem.draw(random, spacing) for _ in range(3)]:
        assert relay_theorem.premises(gains, random)[1] == applies
        assert relay_theorem.converges(gains, random)


def test_a_large_network_with_no_time_to_search_still_gets_its_prediction_and_says_so():
    theory = sdrbed.solve(ordinary(1, 31), time_limit=0)
    assert list(theory["policies"]) == ["priced"]
    assert theory["optimum"]["objective"] >= theory["predicted"]["objective"] > 0
    assert any("The search was cut short" in note for note in theory["notes"])
