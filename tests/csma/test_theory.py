import math
import random
from itertools import combinations

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq, linprog

import sdrbed
from sdrbed_algorithms.csma.theory.independent_sets import IndependentSets
from sdrbed_algorithms.csma.theory.schedules import Schedules
from tests.support.command import ROOT
from tests.support.csma import (
    LINE,
    SIX_LINKS,
    clique,
    delivered,
    even_chain,
    hidden_pair,
    listed_sets,
    of_links,
    on_graph,
    on_paths,
    on_plane,
    product_form,
    six_link_loads,
    theory,
    with_gains,
)
from tests.support.scenarios import simulate


def random_graph(seed, links, density):
    draw = random.Random(seed)
    edges = [pair for pair in combinations(range(1, links + 1), 2) if draw.random() < density]
    return edges, [draw.uniform(0.1, 1) for _ in range(links)]


def by_link(values):
    return {f"l{number}": value for number, value in enumerate(values, 1)}


@pytest.mark.parametrize(("seed", "scale"), [(1, 3), (2, -2), (3, 60)])
def test_airtimes_are_those_of_the_listed_sets(seed, scale):
    edges, draws = random_graph(seed, 9, 0.35)
    aggressiveness = [scale * draw for draw in draws]
    data = on_graph(
        ["saturated"] * 9, edges, policy="fixed", aggressiveness=by_link(aggressiveness)
    )
    expected = product_form(aggressiveness, edges)
    assert of_links(theory(data)["predicted"], "airtime") == approx(expected, rel=1e-9)


def test_a_star_of_25_links_with_16_million_sets():
    star = [(1, leaf) for leaf in range(2, 26)]
    data = on_graph([0.1] * 25, star, policy="fixed", aggressiveness={"l1": 20, "*": 0})
    coordinator = math.exp(20) / (math.exp(20) + 2**24)
    airtimes = of_links(theory(data, quick=True)["predicted"], "airtime")
    assert airtimes == approx([coordinator] + [(1 - coordinator) / 2] * 24)


@pytest.mark.parametrize("seed", range(4))
def test_load_factor_and_equilibrium_on_random_graphs(seed):
    edges, loads = random_graph(seed, 8, 0.45)
    sets = np.array(listed_sets(8, edges))
    needed = linprog(np.ones(len(sets)), A_ub=-sets.T, b_ub=-np.array(loads)).fun
    loads = [0.97 * load / needed for load in loads]
    found = theory(on_graph(loads, edges))
    assert found["load_factor"] == approx(0.97)
    aggressiveness = of_links(found["predicted"], "aggressiveness")
    for r, load, airtime in zip(
        aggressiveness, loads, product_form(aggressiveness, edges), strict=True
    ):
        assert airtime == approx(load) if r > 0 else airtime > load


def test_25_links_are_solved_before_a_run():
    edges, loads = random_graph(5, 25, 0.25)
    loads = np.array(loads) * 0.9 / theory(on_graph(loads, edges))["load_factor"]
    predicted = theory(on_graph(loads.tolist(), edges), quick=True)["predicted"]
    assert delivered(predicted) == approx(loads)


@pytest.mark.parametrize("links", [120, 400])
def test_beyond_the_limit_it_says_so(links):
    edges = random_graph(1, 120, 0.1)[0]
    found = theory(on_graph([0.01] * links, edges))
    assert found["predicted"] is None
    assert "beyond the limit" in found["notes"][-1]


def test_an_odd_ring_holds_less_than_its_pairs_suggest():
    found = theory(on_graph([0.3] * 7, [(n, n % 7 + 1) for n in range(1, 8)]))
    assert found["load_factor"] == approx(0.3 * 7 / 3)
    found = theory(on_graph([0.45] * 7, [(n, n % 7 + 1) for n in range(1, 8)]))
    assert (found["predicted"], found["optimum"]) == (None, None)


def test_low_delay_serves_each_link_a_surplus():
    loads = six_link_loads(0.9)
    predicted = theory(on_graph(loads, SIX_LINKS, policy="low_delay"))["predicted"]
    aggressiveness = of_links(predicted, "aggressiveness")
    wanted = [load + 0.01 / r for load, r in zip(loads, aggressiveness, strict=True)]
    assert product_form(aggressiveness, SIX_LINKS) == approx(wanted)


def test_the_papers_networks():
    first = sdrbed.solve(ROOT / "examples/papers/csma_network1.yaml")
    assert first["load_factor"] == approx(0.99)
    expected = [4.13, 6.07, 6.49, 3.44, 4.56, 3.44]
    assert of_links(first["predicted"], "aggressiveness") == approx(expected, abs=0.01)
    second = sdrbed.solve(ROOT / "examples/papers/csma_network2.yaml")
    assert second["optimum"]["certified"]
    assert delivered(second["optimum"]) == approx([2 / 9, 2 / 6, 2 / 6], rel=1e-4)
    assert delivered(second["predicted"]) == approx([0.2278, 0.3370, 0.3214], abs=2e-4)


@pytest.mark.parametrize("fairness", [0.5, 1, 2, 6])
def test_weighted_alpha_fair_optimum_in_one_cell(fairness):
    """Two flows of 1 and 3 hops share what a flow of fixed rate leaves."""
    settings = {"policy": "utility", "fairness": fairness, "weight": {"ab": 2}}
    optimum = theory(on_paths(["ab", "cdef", "gh"], ["elastic", "elastic", 0.2], **settings))
    shares = np.array([2 / 1, 1 / 3]) ** (1 / fairness)
    expected = 0.8 * shares / (shares @ [1, 3])
    assert delivered(optimum["optimum"]) == approx([*expected, 0.2], rel=1e-4)
    assert optimum["optimum"]["objective"] == approx(1000 * math.sqrt(expected.prod()), rel=1e-4)
    assert optimum["optimum"]["certified"]


def test_a_load_that_only_instant_sensing_carries():
    found = theory(on_graph(six_link_loads(0.9), SIX_LINKS, lag=0.5, access="plain"))
    assert found["predicted"] is None
    assert "cannot keep up" in found["notes"][-1]
    assert delivered(found["ideal"]) == approx(six_link_loads(0.9))


def test_no_prediction_where_collisions_are_the_rule():
    data = on_graph(["saturated"] * 3, LINE, lag=0.5, policy="fixed", access="plain")
    assert theory(data, {"algorithm.aggressiveness": -0.5})["predicted"]
    assert theory(data, {"algorithm.aggressiveness": 1})["predicted"] is None


def test_dcf_is_bianchis_closed_form():
    links, window, stages = 8, 16, 6

    def attempts(p):
        return 2 * (1 - 2 * p) / ((1 - 2 * p) * (window + 1) + p * window * (1 - (2 * p) ** stages))

    tau = attempts(brentq(lambda p: 1 - (1 - attempts(p)) ** (links - 1) - p, 0, 0.49))
    idle = (1 - tau) ** links
    each = tau * (1 - tau) ** (links - 1) / (idle * 0.12 + (1 - idle) * 1.1)
    found = theory(on_graph(["saturated"] * links, clique(links), lag=0.1, policy="dcf"))
    assert delivered(found["predicted"]) == approx([each] * links)


def test_dcf_has_no_prediction_across_cells():
    found = theory(on_graph(["saturated"] * 3, LINE, policy="dcf"))
    assert found["predicted"] is None
    assert delivered(found["optimum"]) == approx([2 / 3, 1 / 3, 2 / 3], rel=1e-4)


def test_conflicts_come_from_sensing_sinr_and_shared_nodes():
    paths = ["ab", "cd", "ef", "gh", "gi", "hj"]
    gains = dict.fromkeys(paths, -60) | {"ac": -85, "ed": -65}
    found = theory(with_gains(on_paths(paths, [0.1] * 6), gains))
    assert found["conflicts"] == [
        ["ab", "cd"],
        ["cd", "ef"],
        ["gh", "gi"],
        ["gh", "hj"],
        ["gi", "hj"],
    ]
    assert found["hidden_terminals"] == [["cd", "ef"]]
    assert "derived" in found["notes"][0]
    assert "Hidden terminals: cd and ef" in found["notes"][1]


def test_links_on_other_channels_do_not_conflict():
    data = hidden_pair(0.6)
    assert theory(data)["load_factor"] == approx(1.2)
    assert theory(data, {"channel.count": 2, "links.bx.channel": 1})["load_factor"] == approx(0.6)


def test_interference_that_only_adds_up_is_named():
    paths = ["ab", "cd", "ef"]
    gains = dict.fromkeys(paths, -60) | {"cb": -72, "eb": -72}
    found = theory(with_gains(on_paths(paths, [0.1] * 3), gains))
    assert found["conflicts"] == []
    assert "silence or spoil ab," in found["notes"][1]


def test_retries_under_rayleigh_fading_count_as_load():
    data = with_gains(on_paths(["ab"], [0.3]), {"ab": -85}, fading={"model": "rayleigh"})
    assert theory(data)["load_factor"] == approx(0.3 / math.exp(-(10**-0.5)), rel=0.005)


def test_a_link_without_signal_is_named():
    found = theory(with_gains(on_paths(["ab", "cd"], [0.1, 0.1]), {"ab": -60}))
    assert found["predicted"] is None
    assert "on cd" in found["notes"][-1]


def cells(paths, **settings):
    """Saturated downlinks. Senders hear each other, but reach only their own receivers."""
    data = on_paths(paths, ["saturated"] * len(paths), 40_000, 0.5, policy="fixed", **settings)
    senders = dict.fromkeys(path[0] for path in paths)
    return with_gains(data, dict.fromkeys([*paths, *combinations(senders, 2)], -70))


def test_the_links_of_one_radio_never_start_together():
    data = cells(["aw", "ax", "ay", "az"], aggressiveness=1)
    # Each link tries 0.4 times a frame, and the radio then turns around and sends a burst.
    burst = math.e / 0.4
    expected = [burst / (1 / (4 * 0.4) + 0.5 + burst) / 4] * 4
    assert delivered(theory(data)["predicted"]) == approx(expected, rel=1e-6)
    assert delivered(simulate(data)) == approx(expected, rel=0.06)


def test_only_one_link_of_a_radio_joins_a_neighbours_burst():
    data = cells(["ap", "aq", "ar", "as", "bw", "bx", "by", "bz"], aggressiveness=1)
    predicted = sum(delivered(theory(data)["predicted"]))
    assert predicted == approx(sum(delivered(simulate(data))), rel=0.05)


def noted(result, words):
    return any(words in note for note in result["notes"])


def test_a_note_says_when_schedules_change_too_slowly_for_the_product_form():
    greedy = ["saturated"] * 3
    assert noted(theory(on_graph(greedy, LINE)), "holds the channel")
    assert not noted(theory(on_graph(greedy, LINE, utility_weight=1)), "holds the channel")
    assert not noted(theory(on_graph(greedy, clique(3))), "holds the channel")


def test_notes_say_when_a_flow_falls_behind(tmp_path):
    def run(name, data, changes=None):
        return sdrbed.run(sdrbed.load(data, changes), out=tmp_path / name).summary

    starved = on_graph([0.3] * 3, LINE, frames=4000, policy="fixed", aggressiveness=2)
    assert noted(theory(starved), "f2 cannot keep up")
    assert noted(run("starved", starved), "queues of f2 were still growing")
    assert noted(run("short", starved, {"radio.queue_limit": 5}), "Packets of f2 met")
    assert run("stable", on_graph([0.2] * 3, LINE))["notes"] == []


def test_a_note_says_when_frames_survive_what_the_graph_counts_as_a_conflict():
    data = on_paths(["ax", "by"], ["saturated"] * 2)
    changes = {"radio.sinr_threshold": None}
    slight, fatal = (with_gains(data, {"ax": -70, "by": -95, "ay": g}) for g in (-100, -80))
    assert noted(theory(slight, changes), "more than the optimum")
    assert not noted(theory(fatal, changes), "more than the optimum")


def test_capacity_adds_up_interference():
    """At 25 m, hops 1 and 7 together spoil hop 4, so two of the seven send at a time, not 7 / 3."""
    data = on_plane(*even_chain(7, 25), 0.1)
    assert theory(data, quick=True)["load_factor"] == approx(0.1 * 7 / 2)
    (flow,) = data["flows"]
    found = theory(data, {f"flows.{flow}.rate": "elastic", "algorithm.policy": "utility"})
    assert delivered(found["optimum"]) == approx([2 / 7], rel=1e-3)
    assert found["optimum"]["certified"]


def test_capacity_says_when_it_leaves_the_sums_out():
    found = theory(on_plane(*even_chain(25, 25), 0.1, policy="dcf"), quick=True)
    assert found["load_factor"] == approx(0.3)
    assert any("too large to add up" in note for note in found["notes"])


@pytest.mark.parametrize("seed", range(5))
def test_the_heaviest_schedule_against_listing_them_all(seed):
    edges, weights = random_graph(seed, 9, 0.15)
    strain = np.random.default_rng(seed).uniform(0, 0.7, (9, 9)) * (1 - np.eye(9))
    conflicts = np.zeros((9, 9), bool)
    for one, other in edges:
        conflicts[one - 1, other - 1] = conflicts[other - 1, one - 1] = True
    fitting = [on for on in np.array(listed_sets(9, edges)) if (strain @ on * on).max() <= 1]
    schedules = Schedules(IndependentSets(conflicts, 10_000), strain, 10_000)
    assert schedules.heaviest(np.array(weights)) @ weights == approx(max(np.dot(fitting, weights)))
    assert schedules.narrowed
