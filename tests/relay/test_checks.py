"""What is refused before a run, and what is only noted."""

import pytest

from sdrbed_core.errors import BadInput
from sdrbed_core.scenario import scenario_notes
from tests.support.relay import contended
from tests.support.scenarios import build

FIXED = {"algorithm.policy": "fixed", "algorithm.assignment": {"l1": "r1"}}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"algorithm.relays": ["d2"], "algorithm.assignment": {"l1": "d2"}}, "only policy priced"),
        ({"algorithm.relays": ["r1", "r1"]}, "listed twice"),
        ({"algorithm.relays": ["r9"]}, "unknown node 'r9'"),
        ({"algorithm.assignment": {"l1": "s2"}}, "'s2' is not a relay"),
        ({"algorithm.assignment": {"l1": "r1", "l2": "r1"}}, "already serves 'l1'"),
        ({"algorithm.source_power": {"l1": ["0.1 W"]}}, "has 1 values; channel.count is 2"),
        ({"algorithm.source_power": "0.3 W"}, "comes to 0.6 W"),
        (FIXED | {"algorithm.relay_power": {"l1": ["0.5 W", "1 mW"]}}, "'r1' has 0.5 W"),
        ({"flows.f1.rate": "elastic"}, "admits no elastic traffic"),
        ({"control.loss": 1}, "without reports"),
        ({"channel": {"conflicts": [["l1", "l2"]]}}, "needs gains"),
        (
            FIXED | {"events": [{"at": 1, "set": {"algorithm.assignment.l2": "r1"}}]},
            "already serves 'l1'",
        ),
    ],
)
def test_a_scenario_that_the_agents_would_mishandle_is_refused(changes, words):
    with pytest.raises(BadInput) as refusal:
        build(contended(), changes)
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"algorithm.assignment": {"l1": "r1"}}, "priced ignores algorithm.assignment"),
        (FIXED | {"algorithm.relay_power": {"l2": "1 mW"}}, "ignored for l2"),
        ({"algorithm.relays": ["d2"], "algorithm.policy": "decomposition"}, "relay through d2"),
        ({"links.l1.channel": 1}, "every channel"),
    ],
)
def test_a_setting_without_effect_is_noted(changes, words):
    assert any(words in note for note in scenario_notes(build(contended(), changes), "packet"))


def test_nodes_on_no_link_relay_unless_relays_are_listed():
    assert build(contended()).network().slots.sounders == ("s1", "s2", "r1", "r2")
    assert build(contended(relays=[])).network().slots.sounders == ("s1", "s2")
