"""Links that share a node, flows that share a link, and flows of several hops."""

from random import Random

import numpy as np
import pytest

from sdrbed_algorithms.threshold.agents.tdma import TurnGroup
from sdrbed_core.errors import BadInput
from tests.support.scenarios import build, simulate
from tests.support.threshold import SLOT, delivered, routes, theory

STRONG = {"gain": 100.0, "period": 100}
POOR = {"control": {"delay": 4 * SLOT, "loss": 0.2}, "radio.estimation_error": True}
SLOTS_PER_S = 1 / SLOT


def shares_delivered(summary):
    return [flow["delivered_pps"] / flow["offered_pps"] for flow in summary["flows"].values()]


@pytest.mark.parametrize("policy", ["fair", "aggressive", "pricing"])
def test_a_chain_loses_nothing_to_half_duplex(policy):
    data = routes({"abc": 50, "ba": 20}, channels=2, policy=policy, **STRONG)
    data["flows"]["abc"]["deadline"] = data["flows"]["ba"]["deadline"] = 0.3
    assert min(shares_delivered(simulate(data, POOR))) > 0.95


def test_both_ways_on_one_path_share_the_slots_though_it_fades_alike():
    data = routes({"ab": "saturated", "ba": "saturated"}, **STRONG)
    assert delivered(simulate(data)) == pytest.approx([SLOTS_PER_S / 2] * 2, rel=0.03)
    full = simulate(data, {"radio.duplex": "full"})
    assert delivered(full) == pytest.approx([SLOTS_PER_S] * 2, rel=0.03)


def test_turns_follow_the_loads():
    data = routes({"ha": 150, "ah": 10}, **STRONG) | {"duration": 14, "warmup": 6}
    assert min(shares_delivered(simulate(data, POOR))) > 0.93
    data["events"] = [{"at": 3, "flow": "ha", "rate": 10}, {"at": 3, "flow": "ah", "rate": 150}]
    assert min(shares_delivered(simulate(data, POOR))) > 0.93


def test_no_node_is_sent_a_frame_in_its_own_turn_and_all_agree():
    random = Random(1)
    for _ in range(20):
        paths = ["".join(random.sample("abcdefgh", random.randint(2, 4))) for _ in range(4)]
        network = build(routes(dict.fromkeys(paths, 1))).network()
        loads = {path: random.random() / 2 for path in paths}
        plans = {node: TurnGroup(network, node).turns(loads) for node in network.nodes}
        for link in network.links.values():
            turn = plans[link.sender].get(link.name)
            assert turn == plans[link.receiver].get(link.name)
            for onward in (k for k in network.links.values() if k.sender == link.receiver):
                other = plans[onward.sender][onward.name]
                assert turn.share > 0 and (turn.end <= other.start or other.end <= turn.start)


def test_downlinks_share_their_sender_and_do_not_count_each_other_as_interference():
    summary = simulate(routes({"ha": "saturated", "hb": "saturated", "hc": 20}, **STRONG))
    assert delivered(summary) == pytest.approx([90, 90, 20], abs=7)
    for link in summary["links"].values():
        assert max(link["state"]["interference_w"]) < 1e-9 and link["state"]["price"] == 0


def test_saturated_uplinks_on_one_channel_do_as_well_as_slotted_aloha():
    data = routes(dict.fromkeys(("ah", "bh", "ch", "dh"), "saturated"), gain=100.0, period=200)
    rates = delivered(simulate(data, {"duration": 20, "warmup": 6}))
    assert rates == pytest.approx([SLOTS_PER_S * 0.25 * 0.75**3] * 4, rel=0.2)


def test_a_saturated_uplink_leaves_slots_for_a_light_one_that_it_drowns():
    data = routes({"ah": "saturated", "bh": 10}, **STRONG)
    assert shares_delivered(simulate(data, {"channel.fading": None}))[1] > 0.3


def test_a_saturated_flow_takes_only_what_the_others_on_its_link_leave():
    data = routes({"ab": "saturated"}, **STRONG)
    data["flows"]["light"] = {"path": ["a", "b"], "rate": 40, "deadline": 0.1}
    summary = simulate(data)
    assert shares_delivered(summary)[1] > 0.98
    assert delivered(summary).sum() == pytest.approx(SLOTS_PER_S, rel=0.02)


def test_a_saturated_source_sends_no_more_than_its_relay_can_forward():
    data = routes({"abc": "saturated", "bd": "saturated"}, **STRONG)
    summary = simulate(data, {"duration": 24, "warmup": 8})
    assert delivered(summary).min() > 0.85 * SLOTS_PER_S / 4
    assert summary["links"]["bc"]["mean_queue"] < 100 and summary["steady"]


@pytest.mark.filterwarnings("error")
def test_a_relay_that_comes_back_forwards_again():
    data = routes({"abc": 40}, **STRONG)
    data["flows"]["abc"]["deadline"] = 0.2
    data["events"] = [
        {"at": 1, "node": "b", "switch": "off"},
        {"at": 4, "node": "b", "switch": "on"},
    ]
    assert np.min(shares_delivered(simulate(data, {"warmup": 5}))) > 0.95


def test_theory_says_that_it_has_nothing_for_these():
    result = theory(routes({"abc": 40}))
    assert result["predicted"] is result["optimum"] is None
    assert "ab and bc share b" in result["notes"][0]
    twice = theory(routes({"ab": 40}), {"flows.more": {"path": ["a", "b"], "rate": 1}})
    assert twice["predicted"] is None and "flows that share a link" in twice["notes"][0]


def test_a_deadline_must_hold_a_slot_for_each_hop():
    with pytest.raises(BadInput, match="a slot for each of its 3 hops, 15 ms"):
        build(routes({"abcd": 40}), {"flows.abcd.deadline": "12 ms"})


def test_hops_two_links_apart_take_turns_while_there_is_time():
    data = routes({"abcde": 20}, **STRONG) | {"duration": 6, "warmup": 1}
    data["flows"]["abcde"]["arrivals"] = {"model": "on_off", "on_time": 0.2, "off_time": 0.4}
    data["flows"]["abcde"]["rate"] = 60
    summary = simulate(data, {"channel.fading": None})
    assert {link["success"] for link in summary["links"].values()} == {1.0}
    network = build(data).network()
    assert TurnGroup(network, "a").turns({"abcde": 0.1})["ab"].share == pytest.approx(0.25)
    assert TurnGroup(network, "a").turns({"abcde": 0.3})["ab"].share == pytest.approx(0.5)
    network = build(data, {"flows.abcde.deadline": "100 ms"}).network()
    assert TurnGroup(network, "a").turns({"abcde": 0.1})["ab"].share == pytest.approx(0.5)


def test_the_turn_of_a_source_that_is_off_goes_to_the_others():
    data = routes({"hb": "saturated", "ah": "saturated"}, **STRONG) | {"duration": 9, "warmup": 7}
    data["events"] = [{"at": 1, "node": "a", "switch": "off"}]
    assert delivered(simulate(data))[0] > 0.85 * SLOTS_PER_S


def test_over_the_air_a_long_chain_agrees_on_its_turns():
    data = routes({"abcdefg": 2, "ab": 12}, gain=100.0, period=200) | {"duration": 20}
    summary = simulate(data, {"control.via": "air", "radio.frame_time": "20 ms"})
    shares = [link["state"]["turn_share"] for link in summary["links"].values()]
    assert shares[0] > 0.35 and shares[4:] == shares[:2] and sum(shares[:4]) == pytest.approx(1)


def test_a_queue_that_built_up_far_along_a_path_drains():
    data = routes({"abcde": "saturated", "df": "saturated"}, **STRONG)
    summary = simulate(data, {"channel.fading": None, "duration": 22, "warmup": 14})
    assert summary["links"]["de"]["mean_queue"] < 15
    assert delivered(summary).min() > 0.85 * SLOTS_PER_S / 8
