import math

import pytest

from sdrbed_algorithms.power.settings import nearest_modem_rate
from sdrbed_core.errors import BadInput
from sdrbed_core.scenario import scenario_notes
from tests.support.power import MILD, line, saturated
from tests.support.scenarios import build

ROUTED = line("abc", "half", {"f": {"from": "a", "to": "c", "rate": "elastic"}})


@pytest.mark.parametrize(
    ("data", "changes", "words"),
    [
        (saturated(**MILD, policy="fixed", power={"l2": "3 W"}), {}, "power.l2.*above the 1 W"),
        (saturated(**MILD, min_power="2 W"), {}, "min_power.*above"),
        (saturated(**MILD, min_power="0 W"), {}, "min_power"),
        (saturated(**MILD, rate=0), {}, "rate"),
        (saturated(**MILD, rate=[1, 2], policy="game"), {}, "rate.*keeps rates fixed"),
        (saturated(**MILD, prices="air", policy="search"), {}, "prices.*measured"),
        (saturated(**MILD, prices="air"), {"channel.gains.d2.s1": 0}, "reciprocal.*'s1' to 'd2'"),
        (ROUTED, {"algorithm.min_power": {"ab": "0.1 W"}}, "min_power.*both start at 'a'"),
        (ROUTED, {"channel.count": 2, "links.ac.channel": 1}, "ac.channel.*one channel"),
        (ROUTED, {"channel": {"conflicts": [["ab", "bc"]]}}, "conflicts.*needs gains"),
    ],
)
def test_refusals(data, changes, words):
    with pytest.raises(BadInput, match=words):
        build(data, changes)


def test_the_default_policy_suits_the_scenario():
    assert build(saturated(**MILD)).algorithm.policy == "search"
    assert build(saturated(**MILD, prices="air")).algorithm.policy == "measured"
    assert build(ROUTED).algorithm.policy == "greedy"
    assert build(ROUTED, {"radio.duplex": "full"}).algorithm.policy == "search"


def test_notes_name_what_is_ignored_or_will_go_badly():
    assert scenario_notes(build(ROUTED), "packet") == []
    notes = scenario_notes(
        build(ROUTED, {"algorithm.policy": "game", "algorithm.weight": 2}), "packet"
    )
    assert "weight has no effect" in notes[0]
    assert "b does not fall silent" in notes[1]


def test_real_frames_use_the_nearest_modem_rate_and_say_so():
    network = build(ROUTED).network()
    for index, modem in enumerate(network.phy.rates):
        for factor in 0.85, 1.15:
            assert nearest_modem_rate(network, math.log1p(modem.required_sinr * factor)) == index
    notes = scenario_notes(build(saturated([[1, 0], [0, 1]], [0.1, 5])), "iq")
    assert "(l1) is sent as bpsk" in notes[0]
    assert "(l2) is sent as 64qam-3/4" in notes[1]
