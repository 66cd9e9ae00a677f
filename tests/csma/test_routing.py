import pytest
from pytest import approx

from tests.support.csma import (
    delivered,
    least_delivered_share,
    of_links,
    on_paths,
    per_second,
    theory,
    with_gains,
)
from tests.support.scenarios import simulate


def routed(paths, load, conflicts=None, frames=8000, **settings):
    """One flow from a to z, over the links of these paths. All conflict, unless a list is given."""
    data = on_paths(paths, [0] * len(paths), frames, **settings)
    data["flows"] = {"az": {"from": "a", "to": "z", "rate": per_second(load)}}
    return data if conflicts is None else data | {"channel": {"conflicts": conflicts}}


@pytest.mark.parametrize("policy", ["gated", "throughput", "low_delay", "utility", "fixed", "dcf"])
def test_a_light_flow_keeps_to_the_shortest_path(policy):
    data = routed(["abz", "acdz", "ba", "ae"], 0.05, frames=4000, policy=policy)
    summary = simulate(data)
    assert delivered(summary) == approx([0.05], abs=0.01)
    assert summary["frames_sent"] == approx(
        2 * summary["flows"]["az"]["packets"]["delivered"], abs=4
    )


@pytest.mark.parametrize("load", [0.8, "saturated", "elastic"])
@pytest.mark.parametrize("policy", ["gated", "throughput"])
def test_a_load_that_one_path_cannot_carry_takes_two(load, policy):
    """Each path carries half a packet per frame time at most."""
    conflicts = [["ab", "bz"], ["ac", "cd"], ["cd", "dz"]]
    assert delivered(simulate(routed(["abz", "acdz"], load, conflicts, policy=policy)))[0] > 0.76


def test_a_detour_takes_no_air_from_a_direct_link_that_works():
    data = routed(["az", "abz"], "saturated", lag=0.1, policy="gated")
    summary = simulate(with_gains(data, dict.fromkeys(["az", "ab", "bz"], -60)))
    assert summary["flows"]["az"]["mean_hops"] < 1.05


@pytest.mark.parametrize("policy", ["gated", "throughput", "dcf"])
def test_packets_go_round_a_dead_link(policy):
    data = routed(["az", "abz"], 0.15, lag=0.1, policy=policy)
    summary = simulate(with_gains(data, {"ab": -60, "bz": -60, "az": -130}))
    assert delivered(summary) == approx([0.15], abs=0.015)
    assert not of_links(summary, "success")[0]


@pytest.mark.parametrize("policy", ["gated", "throughput"])
def test_a_light_flow_leaves_a_link_that_dies_beyond_its_next_hop_and_comes_back(policy):
    gains = dict.fromkeys(["ab", "bz", "ac", "cd", "dz"], -60)
    data = with_gains(routed(["abz", "acdz", "ba"], 0.02, frames=9000, policy=policy), gains)
    events = [{"at": at, "from": "b", "to": "z", "gain": gain} for at, gain in [(1, 0), (4, 1e-6)]]
    data["flows"]["az"]["deadline"] = 0.2
    dead = simulate(data | {"events": events[:1], "duration": 4, "warmup": 1.5})
    assert least_delivered_share(dead) > 0.9
    assert policy != "gated" or dead["control"]["bytes_per_packet"] < 30
    mended = simulate(data | {"events": events, "warmup": 7})
    assert mended["flows"]["az"]["mean_hops"] == 2


def test_a_routed_flow_shares_links_with_one_on_a_path():
    data = routed(["abz"], 0.2)
    data["flows"]["bz"] = {"path": ["b", "z"], "rate": per_second(0.3)}
    assert delivered(simulate(data)) == approx([0.2, 0.3], abs=0.025)


def test_theory_says_that_it_has_none():
    found = theory(routed(["abz"], 0.1))
    assert found["predicted"] is None
    assert "no theory for flows that are routed" in found["notes"][0]
