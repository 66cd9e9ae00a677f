"""Relays that are also the ends of links."""

import itertools
import math

import pytest

from controller.runs.solving import solve
from sdrbed_algorithms.relay.agents.roster import Roster
from sdrbed_core.plugins.theory import SolveOptions
from tests.support.iq import simulate_iq
from tests.support.relay import BANDWIDTH, BUDGET_W, NOISE_W, network, states
from tests.support.scenarios import build, simulate


def snr(distance):
    return BUDGET_W / distance**4 / NOISE_W


RELAYED = BANDWIDTH / 2 * math.log2(1 + min(snr(200), snr(400) + snr(200)))
DIRECT = BANDWIDTH * math.log2(1 + snr(150))


def crossing(relay, **options):
    """The long link l1 decodes only through an end of l2, which is halfway along it."""
    middle, aside = [200, 0], [200, 150]
    short = (middle, aside) if relay == "s2" else (aside, middle)
    options = {"duration": 1.2, "restarts": 2, "relays": ["s1", "d1", "s2", "d2"]} | options
    return network([([0, 0], [400, 0]), short], **options)


@pytest.mark.parametrize("relay", ["s2", "d2"])
def test_a_link_and_its_relays_own_link_take_turns(relay):
    summary = simulate(crossing(relay))
    assert states(summary)["l1"]["relay"] == relay
    assert summary["nodes"][relay]["state"]["serves"] == "l1"
    for name, capacity in ("l1", RELAYED), ("l2", DIRECT):
        assert states(summary)[name]["capacity_bps"] == pytest.approx(capacity / 2, rel=0.01)
        assert summary["links"][name]["success"] > 0.9
    assert [summary["links"][name]["airtime"] for name in ("l1", "l2")] == pytest.approx(
        [0.25, 0.5], abs=0.02
    )


def test_the_bound_allows_for_the_turns():
    theory = solve(build(crossing("s2", relays=["s2", "d1"])), SolveOptions(time_limit=20))
    best = (RELAYED * DIRECT) ** 0.5 / 2
    assert theory["optimum"]["objective"] == pytest.approx(best, rel=1e-3)
    assert theory["optimum"]["certified"] and best <= theory["optimum"]["bound"] * (1 + 1e-6)
    assert theory["predicted"]["objective"] == pytest.approx(best, rel=0.01)
    assert theory["policies"]["decomposition"]["links"]["l1"]["state"]["relay"] is None
    assert any("no theory for a relay that is an end" in note for note in theory["notes"])


def test_a_relay_that_would_cost_its_own_link_more_is_left_alone():
    """Through s2, l1 would gain 65% and l2 lose 47%."""
    ends = [([0, 0], [230, 0]), ([115, 0], [115, 300])]
    data = network(ends, channels=4, duration=1.5, relays=["s2"])
    assert states(simulate(data))["l1"]["relay"] is None


def test_a_relay_keeps_to_its_budget_while_news_of_a_grant_is_late_or_lost():
    """The radio raises an error at a second frame on a channel, or at too much power."""
    data = crossing("s2", duration=2.5, restarts=4) | {"control": {"delay": "5 ms", "loss": 0.4}}
    assert states(simulate(data))["l1"]["relay"] == "s2"


def test_a_host_gets_its_turns_back_under_another_policy():
    data = crossing("d2", duration=1.5)
    data["events"] = [{"at": 0.6, "set": {"algorithm.policy": "direct_equal"}}]
    summary = simulate(data)
    assert summary["links"]["l2"]["airtime"] == pytest.approx(1.0)
    assert summary["nodes"]["d2"]["state"]["serves"] is None


def test_conflicting_links_never_send_at_once_and_each_gets_the_airtime_that_it_counts_on():
    ends = [([n, 0], [n, 1]) for n in range(7)]
    data = network(ends) | {"flows": {}}
    data["links"]["l7"]["from"] = "s1"
    scenario = build(data)
    roster = Roster.of(scenario.network(), scenario.algorithm)
    conflicts = [roster.conflicts(link, 0, range(7)) for link in range(7)]
    sends = [[roster.sends(link, pair, conflicts[link]) for pair in range(32)] for link in range(7)]
    for link, each in enumerate(sends):
        assert 0 < sum(each) / 32 == roster.airtime(link, conflicts[link])
    for first, second in itertools.combinations(sends, 2):
        assert not any(map(min, first, second))


def test_a_source_relays_for_another_on_samples():
    data = crossing("s2", duration=3.2, relays=["s2"]) | {"warmup": 2.56}
    data["radio"]["frame_time"] = "40 ms"
    summary = simulate_iq(data)
    assert states(summary)["l1"]["relay"] == "s2"
    assert min(link["success"] for link in summary["links"].values()) > 0.7
