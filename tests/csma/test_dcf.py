import pytest
from pytest import approx

import sdrbed
from tests.support.csma import (
    clique,
    delivered,
    hidden_pair,
    of_links,
    on_graph,
    on_paths,
    on_plane,
    theory,
    wifi_pair,
    with_gains,
)
from tests.support.scenarios import build, simulate

SHORT = {"policy": "dcf", "ack_time": 1e-4}


@pytest.mark.parametrize(
    ("links", "lag", "options"),
    [
        (2, 0, {}),
        (10, 0, {}),
        (5, 0.2, {}),
        (5, 0.05, {"interframe_spaces": True}),
        (8, 0, {"air_ack": True}),
        (8, 0.05, {"air_ack": True, "retry_limit": 2}),
        (8, 0.05, {"rts_cts": True, "rts_time": 1.5e-4}),
    ],
    ids=str,
)
def test_it_meets_bianchis_formula(links, lag, options):
    data = on_graph(["saturated"] * links, clique(links), lag, 10_000, **SHORT, **options)
    summary, predicted = simulate(data), theory(data)["predicted"]
    assert sum(delivered(summary)) == approx(sum(delivered(predicted)), rel=0.025)
    airtime = sum(of_links(predicted, "airtime"))
    assert sum(of_links(summary, "airtime")) == approx(airtime, rel=0.025)


@pytest.mark.parametrize(
    ("options", "overhead"),
    [
        ({}, 0.1),
        ({"interframe_spaces": True}, 0.1 + 0.24),
        ({"air_ack": True}, 0.1 + 0.1 + 0.1 + 0.24),
        ({"air_ack": True, "sifs": 2e-4}, 0.2 + 0.1 + 0.2 + 0.24),
        ({"rts_cts": True, "rts_time": 2e-4}, 0.2 + 0.1 + 0.1 + 0.1 + 0.1 + 0.1 + 0.1 + 0.24),
    ],
    ids=str,
)
def test_a_lone_link_spends_exactly_the_spaces_and_control_frames(options, overhead):
    """A turnaround of 0.1 frames makes the slot 0.12, and the mean backoff is half a slot."""
    data = on_paths(["ab"], ["saturated"], 2000, 0.1, min_window=2, **SHORT, **options)
    data, expected = with_gains(data, {"ab": -60}), 1 / (1 + overhead + 0.06)
    summary = simulate(data)
    assert delivered(summary) == approx([expected], rel=0.004)
    assert delivered(theory(data)["predicted"]) == approx([expected])
    assert of_links(summary, "backoff_slot_s") == approx([1.2e-4])


@pytest.mark.parametrize(
    ("hidden", "rts_cts", "in_ns3", "within"),
    [
        (False, False, 610, 0.015),
        (False, True, 595, 0.015),
        (True, False, 157, 0.08),
        (True, True, 581, 0.04),
    ],
)
def test_a_pair_of_senders_delivers_what_it_does_in_ns3(hidden, rts_cts, in_ns3, within):
    """The figures are packets/s in ns-3.37, from benchmarks/csma_ns3.py."""
    flows = simulate(wifi_pair(hidden, rts_cts, 6))["flows"].values()
    assert sum(flow["delivered_pps"] for flow in flows) == approx(in_ns3, rel=within)


@pytest.mark.parametrize("options", [{}, {"air_ack": True}, {"rts_cts": True}], ids=str)
def test_a_packet_is_dropped_at_the_retry_limit(options):
    data = on_paths(["ab"], [0.02], 3000, retry_limit=3, **SHORT, **options)
    summary = simulate(with_gains(data, {"ab": -130}))
    packets = summary["flows"]["ab"]["packets"]
    assert packets["dropped"] >= packets["offered"] - 1 > 40
    sent = 0 if "rts_cts" in options else 3 * packets["dropped"]
    assert summary["frames_sent"] == approx(sent, abs=2)


def test_acks_over_the_air_do_not_use_the_side_channel():
    data = hidden_pair(0.1, 0.05, 2000, rts_cts=True, **SHORT)
    broken = simulate(data, {"control.loss": 1, "control.delay": 0.05})
    assert delivered(broken) == delivered(simulate(data)) == approx([0.1, 0.1], abs=0.02)


def test_a_node_that_relays_and_serves_two_links_loses_next_to_nothing():
    paths = ["abc", "bd"]
    data = on_paths(paths, [0.08] * 2, 4000, 0.02, rts_cts=True, **SHORT)
    summary = simulate(with_gains(data, dict.fromkeys(["ab", "bc", "bd"], -60)))
    assert delivered(summary) == approx([0.08] * 2, abs=0.015)
    assert min(of_links(summary, "success")) > 0.98


def test_a_reply_is_not_lost_to_a_request_that_ended_with_its_own():
    places = {"a": [114, 112], "b": [94, 85], "c": [75, 107], "d": [41, 113]}
    data = on_plane(places, ["ab", "cd"], "saturated", frames=2_000, policy="dcf", rts_cts=True)
    frames = sdrbed.run(build(data), store=False, trace=True).frames()
    assert {frame["outcome"] for frame in frames} == {"decoded", "collision"}
