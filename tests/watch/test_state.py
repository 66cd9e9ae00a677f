"""What the page is given, against the summary of the same run."""

import json

import numpy as np
import pytest

from controller.runs.options import RunOptions
from controller.runs.running import execute
from controller.watch.history import MOST_POINTS, LiveHistory
from controller.watch.state import PageState
from controller.watch.stored_runs import LocalRuns
from sdrbed_core.metrics.samples import FlowSample, Sample
from sdrbed_core.scenario import load_scenario
from tests.support.command import ROOT
from tests.support.monitoring import PAIR
from tests.support.scenarios import build, single_hops


def watched(scenario, folder):
    """The summary, and the run's charts by title. The page is also asked before any sample."""
    state = PageState(LocalRuns(folder, folder.parent))

    def begin(recorder):
        state.watch_run(recorder)
        assert json.loads(state.as_json(None))["run"]["status"] == "preparing"

    summary = execute(scenario, "packet", folder, RunOptions(on_recorder=begin), None)
    state.forget_radios()
    shown = json.loads(state.as_json(None))
    assert shown["run"]["status"] == "completed"
    assert shown["tables"]["stored"][0]["rows"][0][0]["link"] == "reports/run"
    return summary, {chart["title"]: chart for chart in shown["run"]["charts"]}


def mean(line):
    return np.average(line["y"], weights=np.diff([0, *line["x"]]))


@pytest.mark.parametrize("family", ["csma", "threshold", "power", "relay"])
def test_lines_average_to_the_summary_when_points_have_been_joined(family, tmp_path):
    changes = "duration=4s", "warmup=0s", "sample_interval=25ms"
    scenario = load_scenario(ROOT / f"examples/{family}.yaml", changes, "packet")
    summary, charts = watched(scenario, tmp_path / "run")
    total = charts["Throughput of all flows"]["data"][0]
    assert len(total["x"]) <= MOST_POINTS and total["x"][-1] == 4
    delivered = sum(flow["delivered_pps"] for flow in summary["flows"].values())
    assert mean(total) == pytest.approx(delivered, rel=0.02)
    for line in charts["Queue of each link"]["data"]:
        assert mean(line) == pytest.approx(summary["links"][line["name"]]["mean_queue"])
    assert any("price" in title for title in charts)


def test_a_large_network_shows_a_few_lines_and_the_mean_of_all(tmp_path):
    data = single_hops([10] * 70) | {
        "duration": "1 s",
        "channel": {"conflicts": [["l1", "l2"]]},
        "radio": {"frame_time": "10 ms"},
        "algorithm": {"name": "csma"},
    }
    summary, charts = watched(build(data), tmp_path / "run")
    chart = charts["Throughput of each flow"]
    assert "of 70 flows" in chart["remark"] and len(chart["data"]) < 30
    rates = [flow["delivered_pps"] for flow in summary["flows"].values()]
    assert mean(chart["data"][-1]) == pytest.approx(np.mean(rates))


def test_a_point_waits_for_a_late_node_but_not_for_a_dead_one():
    history = LiveHistory(build(PAIR | {"sample_interval": "1 s"}))

    def report(node, end):
        history.add(Sample(node, end - 1, end, flows={"f": FlowSample(delivered=3)}))
        return history.lines(ended=False)

    assert report("a", 1) == ([], {})
    assert report("b", 1)[1]["flows", "delivered_pps", "f"] == [6]
    assert [report("a", end)[0][-1] for end in range(2, 9)] == [1, 1, 1, 1, 1, 1, 8]
