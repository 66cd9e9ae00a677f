"""The default policy where gains never hold still."""

import pytest

import sdrbed
from sdrbed_algorithms.relay.agents.priced.schedule import Allowance
from tests.support.relay import contended, network
from tests.support.scenarios import build, simulate


def run(data):
    return sdrbed.run(build(data), store=False).summary


@pytest.mark.parametrize("slots", [7.5, 20])
def test_fades_that_pass_for_exact_pilots_at_first_are_averaged(slots):
    data = contended(duration=1.5)
    data["channel"]["fading"] = {"model": "rayleigh", "coherence_time": slots * 0.005}
    result = run(data)
    assert all(link["state"]["capacity_bps"] > 0 for link in result["links"].values())


def test_links_that_keep_moving_follow_prices_instead_of_searching_for_ever():
    data = contended(duration=8.0)
    still = run(data)
    for node, end in ("d1", [290, 0]), ("d2", [170, 130]):
        start = data["nodes"][node]["position"]
        places = [end, start] * 2
        waypoints = [{"at": 2 * n, "position": place} for n, place in enumerate(places, 1)]
        data["nodes"][node]["waypoints"] = waypoints
    moving = run(data)
    # Neither link is ever longer than it was.
    assert moving["objective"] > 0.95 * still["objective"]


def test_searches_that_are_always_cut_short_take_a_small_share_of_the_time():
    allowance, began, searching = Allowance(100, 0), 0, 0
    for round_ in range(20_000):
        allowance.update(round_, began)
        searching += round_ < began + 100
        if round_ % 10 == 0 and allowance.is_left():
            began = round_
    assert 0.04 < searching / 20_000 < 0.07


def test_light_links_that_keep_moving_spend_little_on_messages():
    data = network([([0, 0], [100, 0]), ([0, 300], [100, 300])], [[50, 20]], 2, duration=12.0)
    data["channel"]["bandwidth"] = "1 MHz"
    data["nodes"]["d1"]["waypoints"] = [{"at": 12, "position": [160, 0]}]
    for flow in data["flows"].values():
        flow["rate"] = 20
    summary = simulate(data, {"warmup": 4})
    assert summary["network"]["delivery_ratio"] > 0.98
    assert summary["control"]["bytes_per_data_byte"] < 0.5
