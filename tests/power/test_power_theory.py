import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import ncx2

import sdrbed
from sdrbed_algorithms.power.theory.optimum import Best, branch_and_bound
from sdrbed_algorithms.power.theory.outage import OutageModel
from tests.support.power import (
    MILD,
    NOISE_W,
    SLOTS_PER_S,
    TRAP,
    best_on_a_grid,
    goodput,
    line,
    powers_of,
    saturated,
    success,
    theory,
)
from tests.support.scenarios import build

ALONE = math.exp(-math.expm1(1) * NOISE_W)
"""The success of a lone hop on the line, at full power."""


def random_network(seed, links=3):
    random = np.random.default_rng(seed)
    gains = random.exponential(10 ** random.uniform(-1.5, 0), (links, links))
    np.fill_diagonal(gains, random.uniform(0.5, 1.5, links))
    return {"gains": gains, "rates": random.uniform(0.4, 2, links).tolist()}


def test_fixed_powers_follow_the_closed_form():
    data = saturated(**MILD, policy="fixed", power={"l1": "0.2 W", "l3": "0.6 W"})
    links = theory(data)["predicted"]["links"].values()
    assert [link["success"] for link in links] == pytest.approx(
        success(**MILD, powers=[0.2, 1, 0.6])
    )


def test_other_fading_is_modelled_and_has_no_optimum():
    data = saturated([[0.1]], [1.0], policy="fixed")
    rician = theory(data, {"channel.fading": {"model": "rician", "k_factor": 3}})
    expected = ncx2.sf(8 * math.expm1(1) * NOISE_W / 0.1, 2, 6)
    assert rician["predicted"]["links"]["l1"]["success"] == pytest.approx(expected, abs=0.01)
    assert rician["optimum"] is None
    del data["channel"]["fading"]
    assert theory(data)["predicted"]["links"]["l1"]["success"] == 1
    assert theory(data, {"algorithm.rate": 1.2})["predicted"]["links"]["l1"]["success"] == 0


@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_beats_a_grid_and_stays_under_its_bound(seed):
    network = random_network(seed)
    result, grid = theory(saturated(**network)), best_on_a_grid(**network)
    best = result["optimum"]
    assert best["certified"]
    assert best["objective"] == pytest.approx(goodput(**network, powers=powers_of(best)))
    assert grid * (1 - 1e-9) <= best["objective"] <= best["bound"] <= grid * 1.003
    assert result["predicted"]["objective"] >= 0.995 * grid


@pytest.mark.parametrize("seed", range(8))
def test_branch_and_bound_finds_the_optimum_unaided(seed):
    network = random_network(100 + seed)
    model = OutageModel(build(saturated(**network)))
    best = branch_and_bound(model, model.saturated_values, Best(np.ones(3), 0.0), math.inf)
    grid = best_on_a_grid(**network)
    assert best.bound >= grid * (1 - 1e-9)
    assert best.objective == pytest.approx(grid, rel=0.003)


def test_without_time_the_optimum_is_only_the_best_found():
    best = theory(saturated(**random_network(1, links=6)), time_limit=0.0)["optimum"]
    assert not best["certified"]
    assert best["bound"] > best["objective"] > 0


@pytest.mark.parametrize("policy", ["game", "measured"])
@pytest.mark.parametrize("start", ["min", "max"])
@pytest.mark.parametrize("seed", range(4))
def test_fixed_points_are_stationary(policy, start, seed):
    network = random_network(seed, links=4)
    powers = np.array(
        powers_of(theory(saturated(**network, policy=policy, start=start), quick=True)["predicted"])
    )
    for power, nudge in zip(powers, 1 + 1e-5 * np.eye(4), strict=True):
        slope = (
            goodput(**network, powers=powers * nudge) - goodput(**network, powers=powers)
        ) / 1e-5
        assert slope > -1e-3 or power == pytest.approx(0.01)
        assert slope < 1e-3 or power == pytest.approx(1.0)


def test_the_game_can_stop_short_of_the_optimum():
    result = theory(saturated(**TRAP, policy="game"))
    assert result["predicted"]["objective"] < 0.9 * result["optimum"]["objective"]


def test_links_without_gain_or_weight_do_not_upset_the_rest():
    gains = [[1.0, 0.0, 0.3], [0.5, 0.0, 0.2], [0.1, 0.1, 1.0]]
    for policy in "game", "measured", "search", "greedy":
        result = theory(saturated(gains, [1.0] * 3, policy=policy, weight={"l3": 0}))
        assert result["predicted"]["objective"] == pytest.approx(ALONE)
        assert result["optimum"]["objective"] == pytest.approx(ALONE)


def test_links_on_other_channels_do_not_interfere():
    data = saturated([[1, 1], [1, 1]], [1.0, 1.0])
    result = theory(data, {"channel.count": 2, "links.l2.channel": 1})
    assert result["optimum"]["objective"] == pytest.approx(2 * ALONE)


def test_the_goodput_region_of_two_links():
    gains, rates = [[1, 0.8], [0.6, 1]], [0.4, 0.8, 1.2, 1.6, 2.0]
    region = theory(saturated(gains, [rates, rates]))["goodput_region"]
    for point, powers in list(zip(region["boundary"], region["powers_w"], strict=True))[1:-1]:
        each = [rate * np.array(success(gains, [rate, rate], powers)) for rate in rates]
        assert point == pytest.approx(np.max(each, axis=0))
    alone = max(rate * math.exp(-math.expm1(rate) * NOISE_W) for rate in rates)
    # These links interfere so much that sharing time beats any pair of powers.
    assert np.array(region["hull"]) == pytest.approx(np.array([[0, alone], [alone, 0]]))
    weak = theory(saturated([[1, 0.01], [0.01, 1]], [1.0, 1.0]))["goodput_region"]
    hull, boundary = np.array(weak["hull"]), np.array(weak["boundary"])
    assert len(hull) > 2
    assert (np.interp(boundary[:, 0], *hull.T) >= boundary[:, 1] - 1e-12).all()


def test_a_half_duplex_relay_halves_the_rate():
    data = line("abc", "half", {"f": {"from": "a", "to": "c", "rate": "elastic"}}, ["ab", "bc"])
    best = theory(data)["optimum"]
    assert best["certified"]
    assert best["objective"] == pytest.approx(ALONE / 2 * SLOTS_PER_S, rel=1e-4)
    assert [part["share"] for part in best["schedules"]] == pytest.approx([0.5, 0.5])


def test_log_utility_gives_two_flows_equal_time():
    flows = {end: {"path": ["a", end], "rate": "elastic"} for end in "bc"}
    best = theory(line("abc", "half", flows))["optimum"]["flows"]
    assert best["b"]["delivered_pps"] == pytest.approx(ALONE / 2 * SLOTS_PER_S, rel=3e-3)
    assert best["c"]["delivered_pps"] == pytest.approx(ALONE**8 / 2 * SLOTS_PER_S, rel=3e-3)


def test_a_full_duplex_relay_gets_at_least_the_best_constant_powers():
    data = line("abc", "full", {"f": {"path": ["a", "b", "c"], "rate": "elastic"}})
    hops = {"gains": [[1, 0], [1 / 8, 1]], "rates": [1, 1]}
    constant = minimize_scalar(lambda p: -min(success(**hops, powers=[p, 1])), bounds=(0.01, 1))
    best = theory(data)["optimum"]["objective"] / SLOTS_PER_S
    assert best == pytest.approx(-constant.fun, rel=1e-3)


def test_poisson_flows_get_a_load_factor_and_come_before_elastic_ones():
    flows = {"f": {"path": ["a", "b", "c"], "rate": 20}}
    load = 20 / (ALONE / 2 * SLOTS_PER_S)
    assert theory(line("abc", "half", flows))["load_factor"] == pytest.approx(load, rel=1e-4)
    flows["g"] = {"path": ["a", "b"], "rate": "elastic"}
    rest = theory(line("abc", "half", flows))["optimum"]["flows"]["g"]["delivered_pps"]
    assert rest == pytest.approx((1 - load) * ALONE * SLOTS_PER_S, rel=1e-3)
    overloaded = theory(line("abc", "half", flows), {"flows.f.rate": 60})
    assert overloaded["optimum"] is None
    assert overloaded["load_factor"] == pytest.approx(3 * load, rel=1e-4)


def test_starving_saturated_flows_does_not_score_above_the_optimum(tmp_path):
    data = saturated(**MILD, policy="fixed", power={"l1": "10 mW", "l2": "10 mW"})
    changes = {"flows.f3.rate": "elastic", "duration": 6}
    summary = sdrbed.run(sdrbed.load(data, changes), out=tmp_path).summary
    assert summary["objective"] is None
    assert any("Compare the flows' rates" in note for note in summary["notes"])
