import math

import pytest
from pytest import approx

from tests.support.csma import (
    LINE,
    SIX_LINKS,
    clique,
    delivered,
    hidden_pair,
    least_delivered_share,
    of_links,
    on_graph,
    on_paths,
    product_form,
    six_link_loads,
    theory,
    with_gains,
)
from tests.support.scenarios import simulate

SATURATED = ["saturated"] * 3
UNEVEN = {"policy": "fixed", "aggressiveness": {"l1": 0.5, "l2": 2, "l3": -0.5}}


@pytest.mark.parametrize(
    "settings", [{}, {"frame_lengths": "exponential"}, {"access": "burst"}], ids=str
)
def test_instant_sensing_gives_the_product_form(settings):
    summary = simulate(on_graph(SATURATED, LINE, **UNEVEN, **settings))
    assert of_links(summary, "airtime") == approx(product_form([0.5, 2, -0.5], LINE), abs=0.015)
    assert of_links(summary, "success") == approx([1, 1, 1], abs=1e-3)


def test_backoffs_too_short_for_the_clock_still_race_fairly():
    settings = {"policy": "fixed", "aggressiveness": {"l1": 45, "l2": 45 + math.log(3)}}
    summary = simulate(on_graph(["saturated"] * 2, clique(2), frames=8000, **settings))
    assert of_links(summary, "airtime") == approx([0.25, 0.75], abs=0.02)


def test_an_empty_link_sends_dummies():
    summary = simulate(on_graph([0.1], [], frames=8000, policy="fixed"))
    assert of_links(summary, "airtime") == approx([0.5], abs=0.02)
    summary = simulate(on_graph([0.1], [], frames=8000, policy="fixed", dummies=False))
    assert of_links(summary, "airtime") == approx(delivered(summary), abs=1e-3)


@pytest.mark.parametrize("control_delay", [0, 0.005])
def test_bursts_do_not_wait_for_acknowledgements(control_delay):
    """At a lag of 2, a backoff of 10 frames and the turnaround precede a burst of 10 e^r."""
    data = on_graph(["saturated"], [], lag=2, policy="fixed", aggressiveness=1)
    summary = simulate(data, {"control.delay": control_delay})
    assert delivered(summary) == approx([10 * math.e / (10 * math.e + 12)], abs=0.02)


@pytest.mark.parametrize("access", ["plain", "burst"])
def test_collisions_are_near_their_prediction(access):
    data = on_graph(SATURATED, clique(3), 0.1, policy="fixed", access=access, aggressiveness=1)
    summary, predicted = simulate(data), theory(data)["predicted"]
    assert max(of_links(summary, "success")) < 0.85
    assert of_links(summary, "success") == approx(of_links(predicted, "success"), abs=0.07)
    assert delivered(summary) == approx(delivered(predicted), abs=0.025)


@pytest.mark.parametrize("lag", [0, 2])
def test_slots_give_the_product_form_without_collisions(lag):
    """Slots mix slowly, so a higher aggressiveness would need a far longer run."""
    settings = {"policy": "fixed", "aggressiveness": {"l1": 0, "l2": 1, "l3": -1}}
    summary = simulate(on_graph(SATURATED, LINE, lag, 20_000, access="slotted", **settings))
    expected = [share / 1.05 for share in product_form([0, 1, -1], LINE)]
    assert of_links(summary, "airtime") == approx(expected, abs=0.03)
    assert of_links(summary, "success") == approx([1, 1, 1], abs=1e-3)
    assert of_links(summary, "neighbours") == [1, 2, 1]


def test_slots_learn_neighbours_from_gains_and_follow_a_change():
    paths = ["ab", "ac", "de", "fg"]
    data = on_paths(paths, [0.2] * 4, 6000, lag=1, access="slotted")
    data = with_gains(data, dict.fromkeys(paths, -60) | {"ad": -80, "db": -60})
    summary = simulate(data)
    assert of_links(summary, "neighbours") == [2, 2, 2, 0]
    assert min(of_links(summary, "success")) > 0.998
    changes = [("d", "f", "-80 dB"), ("d", "a", 0)]
    events = [{"at": 1, "from": one, "to": other, "gain": gain} for one, other, gain in changes]
    assert of_links(simulate(data | {"events": events}), "neighbours") == [1, 1, 2, 1]


@pytest.mark.parametrize(
    ("load", "lag", "settings"), [(0.8, 0.1, {}), (0.7, 0.5, {}), (0.8, 2, {"access": "slotted"})]
)
def test_slow_radios_carry_most_of_the_capacity(load, lag, settings):
    summary = simulate(on_graph(six_link_loads(load), SIX_LINKS, lag, 30_000, **settings))
    assert least_delivered_share(summary) > 0.97


def test_overload_collapses_the_printed_algorithm_but_not_the_default():
    data = on_graph(six_link_loads(1.2), SIX_LINKS, 0.1, 10_000)
    boundary = sum(six_link_loads(1))
    assert sum(delivered(simulate(data))) > 0.9 * boundary
    printed = {"access": "plain", "max_aggressiveness": 60, "collision_backoff": 0}
    collapsed = simulate(data, {f"algorithm.{key}": value for key, value in printed.items()})
    assert sum(delivered(collapsed)) < 0.1 * boundary


@pytest.mark.parametrize(
    ("load", "lag", "access", "control_delay"),
    [
        (0.6, 0, None, 0),
        ("saturated", 0.1, None, 0),
        (0.6, 0.25, None, 0.003),
        (0.6, 0.5, "slotted", 0),
    ],
)
def test_pauses_alone_make_hidden_senders_take_turns(load, lag, access, control_delay):
    data = hidden_pair(load, lag, access=access, learn_conflicts=False)
    rates = delivered(simulate(data, {"control.delay": control_delay}))
    assert sum(rates) > 0.7
    assert min(rates) > 0.25


def test_hidden_senders_starve_without_the_pauses():
    assert sum(delivered(simulate(hidden_pair(0.6, frames=4000, collision_backoff=0)))) < 0.05


def test_losses_to_fading_are_not_taken_for_collisions():
    data = with_gains(on_paths(["ab"], ["saturated"]), {"ab": -87}, fading={"model": "rayleigh"})
    assert delivered(simulate(data)) == approx([math.exp(-(10**-0.3))], rel=0.05)
