"""Nodes with an algorithm of their own."""

import pytest

import sdrbed
from tests.support.probes import EverySlot, probe
from tests.support.scenarios import build, simulate
from tests.support.scripted import Eager, algorithm

PATHS = {f"{a}{n} {b}{n}": 30 for n in (1, 2) for a, b in ("sd", "ds")}
PAIR = probe("csma", PATHS, frames=100, rates=["saturated"] * 2)


def test_a_node_runs_its_own_settings_and_ignores_changes_to_the_rest():
    fixed = {"name": "csma", "policy": "fixed"}
    changes = {
        "algorithm": fixed,
        "nodes.s2.algorithm": fixed | {"aggressiveness": -2},
        "events": [{"at": 0.1, "set": {"algorithm.aggressiveness": 1}}],
    }
    run = sdrbed.run(sdrbed.load(sdrbed.load(PAIR, changes).to_data()), store=False)
    assert [link["state"]["aggressiveness"] for link in run.summary["links"].values()] == [1, -2]
    assert run.summary["predicted"] is None


def test_messages_stay_within_an_algorithm():
    heard = []

    class Talker(sdrbed.Agent):
        def on_start(self):
            self.radio.publish("price", 1)

        def on_message(self, sender, topic, value):
            heard.append((sender, self.radio.node.name))

    other = algorithm(Talker)
    own = {"algorithm": algorithm(Talker), "nodes.s2.algorithm": other, "nodes.d2.algorithm": other}
    simulate(PAIR, own)
    assert sorted(heard) == [("d1", "s1"), ("d2", "s2"), ("s1", "d1"), ("s2", "d2")]


SLOTTED = algorithm(EverySlot, sdrbed.SlotPlan())


@pytest.mark.parametrize(
    ("main", "own", "words"),
    [
        ("csma", SLOTTED, "nodes.s2.algorithm: .* one needs slots and the other has none"),
        (SLOTTED, algorithm(EverySlot, sdrbed.SlotPlan(("s1",))), "different pilots"),
        (algorithm(Eager, same_on="link"), "csma", "at both ends of a link, but 's2' runs csma"),
        ("csma", {"name": "csma", "polcy": "dcf"}, "nodes.s2.algorithm.polcy: .*'policy'"),
        ("csma", "cmsa", "nodes.s2.algorithm.name: unknown algorithm"),
    ],
)
def test_mixtures_that_cannot_work_are_refused(main, own, words):
    with pytest.raises(sdrbed.BadInput, match=words):
        build(PAIR, {"algorithm": main, "nodes.s2.algorithm": own})
