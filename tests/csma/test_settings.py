import pytest

import sdrbed
from sdrbed_core.errors import BadInput
from sdrbed_core.plugins.registry import find_algorithm
from sdrbed_core.scenario.checks import scenario_notes
from tests.support.command import ROOT
from tests.support.csma import LINE, clique, hidden_pair, on_graph
from tests.support.scenarios import build


def notes_for(data, changes=None, radio="packet"):
    return scenario_notes(build(data, changes, radio), radio)


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"access": "slotted", "frame_lengths": "exponential"}, "frame_lengths"),
        ({"access": "slotted", "dummies": False}, "dummies"),
        ({"policy": "low_delay", "dummies": False}, "dummies"),
        ({"policy": "dcf", "min_window": 32, "max_window": 16}, "max_window"),
        ({"policy": "dcf", "backoff_slot": "0.1 ms"}, "backoff_slot"),
        ({"aggressiveness": 1000}, "aggressiveness"),
        ({"weight": {"l1": 2}}, "unknown flow 'l1'"),
        ({"step": 0}, "step"),
    ],
)
def test_contradictions_are_refused_by_key(settings, key):
    with pytest.raises(BadInput, match=key):
        notes_for(on_graph([0.1] * 3, LINE, lag=0.1, **settings))


def test_real_frames_have_one_length():
    with pytest.raises(BadInput, match="fixed length only"):
        notes_for(hidden_pair(0.1, lag=1, frame_lengths="exponential"), radio="iq")


def test_what_a_policy_ignores_is_noted():
    assert notes_for(on_graph([0.1] * 3, LINE)) == []
    data = on_graph([0.1] * 3, LINE, policy="dcf", access="burst", step=1)
    assert notes_for(data) == [
        f"The policy dcf ignores algorithm.{key}." for key in ("access", "step")
    ]


def test_queues_too_short_for_back_pressure_are_noted():
    data = on_graph(["elastic"] * 3, LINE, policy="utility")
    assert "radio.queue_limit" in notes_for(data, {"radio.queue_limit": 100})[0]


def test_a_run_names_the_links_that_reached_the_cap(tmp_path):
    run = sdrbed.run(on_graph([0.8, 0.8, 0.1], clique(2), 0.1, 3000), out=tmp_path)
    assert "Aggressiveness ended at its cap of 4.85 on l1, l2." in run.summary["notes"]


@pytest.mark.parametrize("starter", [True, False])
def test_the_demo_and_the_starter_meet_their_prediction(starter, tmp_path):
    path = ROOT / "examples/csma.yaml"
    if starter:
        path = tmp_path / "starter.yaml"
        path.write_text(find_algorithm("csma").starter)
    summary = sdrbed.run(sdrbed.load(path, {"algorithm.policy": "throughput"}), store=False).summary
    for name, link in summary["links"].items():
        predicted = summary["predicted"]["links"][name]
        assert link["airtime"] == pytest.approx(predicted["airtime"], rel=0.08)
