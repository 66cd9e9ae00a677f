"""The paper's policy among hidden terminals."""

from random import Random

import pytest
from pytest import approx

import sdrbed
from tests.support.csma import (
    FRAME_TIME,
    delivered,
    even_chain,
    hidden_pair,
    least_delivered_share,
    of_links,
    on_paths,
    on_plane,
    theory,
    with_gains,
)
from tests.support.ordinary import harness
from tests.support.ordinary.csma import at_load, scattered, star
from tests.support.scenarios import simulate

CHAIN = {name: [30 * place, 0] for place, name in enumerate("abcdef")}


def hidden_senders(summary):
    return [link["state"].get("hidden_senders", 0) for link in summary["links"].values()]


def one_way_harm(loads, lag=0, frames=4000, bystanders=()):
    """c destroys a's frames, though it is too weak at b to be decoded or sensed."""
    paths = ["ab", "cd", *bystanders]
    data = on_paths(paths, [*loads, *["saturated"] * len(bystanders)], frames, lag)
    return with_gains(data, dict.fromkeys(paths, -60) | {"ab": -86, "cb": -94})


@pytest.mark.parametrize(
    ("lag", "delay", "loss"), [(0, 0, 0), (0.1, 0.1, 0), (0, 0, 0.2), (0.1, 4, 0.1)]
)
def test_a_chain_carries_half_its_capacity_as_predicted(lag, delay, loss):
    data = on_plane(CHAIN, ["abcdef"], 0.125 * (1 - loss), lag, 12_000)
    data |= {"control": {"delay": delay * FRAME_TIME, "loss": loss}}
    summary, found = simulate(data), theory(data)
    assert found["load_factor"] == approx(0.5)
    assert least_delivered_share(summary) > 0.97
    assert summary["flows"]["abcdef"]["mean_delay_s"] < 500 * FRAME_TIME
    predicted = of_links(found["predicted"], "airtime")
    assert of_links(summary, "airtime") == approx(predicted, abs=0.05 if delay > 1 else 0.02)


@pytest.mark.parametrize(("hops", "lag"), [(7, 0.1), (10, 0)])
def test_long_chains_carry_most_of_what_any_schedule_can(hops, lag):
    data = on_plane(*even_chain(hops, 25), 0.01, lag, 16_000) | {"warmup": 8}
    assert least_delivered_share(simulate(at_load(data, 0.8))) > 0.93


def test_a_link_does_not_stall_to_experiment_on_senders_that_it_knows():
    """Its second hop finds a harmer in mid-burst, and loses all its frames until that ends."""
    data = harness.scenario("csma", 34) | {"duration": 3, "warmup": 0}
    frames = sdrbed.run(data, store=False, trace=True).frames()
    assert max(frame["start_s"] for frame in frames if frame["kind"] == "dummy") < 1.5


def test_scattered_links_learn_the_conflicts_that_the_gains_imply():
    data = at_load(on_plane(*scattered(Random(0), 10), 0.01, 0.1, 8000), 0.8)
    summary, pairs = simulate(data), theory(data)["hidden_terminals"]
    assert len(pairs) > 2
    implied = [sum(name in pair for pair in pairs) for name in summary["links"]]
    assert all(
        learnt >= known for learnt, known in zip(hidden_senders(summary), implied, strict=True)
    )
    assert sum(hidden_senders(summary)) <= sum(implied) + 4  # some senders do harm only together
    assert least_delivered_share(summary) > 0.9


@pytest.mark.parametrize("lag", [0, 0.25])
def test_a_saturated_sender_yields_to_one_that_it_harms_and_is_not_harmed_by(lag):
    data = one_way_harm(["saturated"] * 2, lag)
    assert delivered(simulate(data)) == approx(delivered(theory(data)["predicted"]), abs=0.06)
    assert delivered(simulate(data, {"algorithm.learn_conflicts": False}))[0] < 0.05


def test_a_link_that_gets_nothing_through_finds_the_culprit_among_saturated_senders():
    events = [{"at": 0, "node": "a", "switch": "off"}, {"at": 0.5, "node": "a", "switch": "on"}]
    data = one_way_harm([0.3, "saturated"], frames=3000, bystanders=["ef", "gh", "ij"])
    summary = simulate(data | {"events": events, "warmup": 2})
    assert hidden_senders(summary) == [1, 1, 0, 0, 0]
    assert least_delivered_share(summary) > 0.95


def test_no_saturated_station_of_a_star_starves_behind_a_slow_side_channel():
    data = on_plane(*star(Random(1)), "saturated", frames=10_000) | {"control": {"delay": 0.004}}
    rates = delivered(simulate(data))
    assert min(rates) > 0.1
    assert sum(rates) > 0.9


def test_a_conflict_is_forgotten_once_it_does_no_harm():
    events = [{"at": 0.6, "from": "c", "to": "b", "gain": 0}]
    summary = simulate(one_way_harm(["saturated"] * 2) | {"events": events, "warmup": 3})
    assert hidden_senders(summary) == [0, 0]
    assert min(delivered(summary)) > 0.95


def test_a_restarted_harmer_is_told_again():
    events = [{"at": 1, "node": "c", "switch": "off"}, {"at": 1.1, "node": "c", "switch": "on"}]
    summary = simulate(one_way_harm([0.3, 0.3]) | {"events": events, "warmup": 2})
    assert hidden_senders(summary) == [1, 1]
    assert min(of_links(summary, "success")) > 0.99


def test_other_losses_are_not_blamed_on_hidden_terminals():
    """ab and cd hear each other but collide, ef fades, gh is dead, and messages get lost."""
    data = on_paths(["ab", "cd", "ef", "gh"], [0.3, 0.3, 0.2, 0.1], 8000, 0.2)
    gains = dict.fromkeys(["ab", "cd", "ac", "ad", "cb"], -50) | {"ef": -86, "gh": -130}
    summary = simulate(with_gains(data, gains, fading={"model": "rayleigh"}), {"control.loss": 0.1})
    assert not any("hidden_senders" in link["state"] for link in summary["links"].values())
    assert summary["control"]["bytes_per_packet"] < 10


def test_a_network_without_losses_sends_no_messages():
    data = with_gains(hidden_pair(0.3, frames=1000), {"ax": -70, "bx": -70, "ab": -70})
    assert simulate(data)["control"]["bytes_per_s"] == 0


def test_a_hidden_dcf_sender_that_answers_nothing_still_shares_the_channel():
    data = hidden_pair(0.15, frames=6000)
    summary = simulate(data, {"nodes.b.algorithm": {"name": "csma", "policy": "dcf"}})
    assert least_delivered_share(summary) > 0.95
