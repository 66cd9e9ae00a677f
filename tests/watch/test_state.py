"""What the page is given, against the summary of the same run."""

import numpy as np
import pytest

from controller.runs.options import RunOptions
from controller.runs.recorder import Recorder
from controller.runs.running import execute
from controller.watch.live_run import MOST_POINTS, LiveRun
from controller.watch.state import PageState
from controller.watch.stored_runs import LocalRuns
from sdrbed_core.metrics.samples import FlowSample, Sample
from sdrbed_core.scenario import load_scenario
from tests.support.command import ROOT
from tests.support.monitoring import PAIR
from tests.support.scenarios import build


def charts_of(run):
    return {chart.title: chart for part in run.page().parts for chart in part.shown()}


def mean(line):
    return np.average(line.y, weights=np.diff([0, *line.x]))


@pytest.mark.parametrize("family", ["csma", "threshold", "power", "relay"])
def test_lines_average_to_the_summary_when_points_have_been_joined(family, tmp_path):
    changes = "duration=4s", "warmup=0s", "sample_interval=25ms"
    scenario = load_scenario(ROOT / f"examples/{family}.yaml", changes, "packet")
    state = PageState(LocalRuns(tmp_path / "run", tmp_path))

    def begin(recorder):
        state.watch_run(recorder)
        assert ">preparing<" in state.as_html(None)

    summary = execute(scenario, "packet", tmp_path / "run", RunOptions(on_recorder=[begin]), None)
    state.forget_radios()
    assert ">completed<" in state.as_html(None) and 'href="reports/run"' in state.as_html(None)
    charts = charts_of(state._runs["run"])
    total = charts["Throughput of all flows"].series[0]
    assert len(total.x) <= MOST_POINTS and total.x[-1] == 4
    delivered = sum(flow["delivered_pps"] for flow in summary["flows"].values())
    assert mean(total) == pytest.approx(delivered, rel=0.02)
    for line in charts["Queue, each link"].series:
        assert mean(line) == pytest.approx(summary["links"][line.key.label]["mean_queue"])
    assert any("price" in title for title in charts)


def test_a_point_waits_for_a_late_node_but_not_for_a_dead_one(tmp_path):
    recorder = Recorder(build(PAIR | {"sample_interval": "1 s"}), "packet", tmp_path)
    run = LiveRun(recorder)

    def report(node, end):
        recorder.add([Sample(node, end - 1, end, flows={"f": FlowSample(delivered=3)})])
        chart = charts_of(run)["Throughput of all flows"].series[0]
        return chart.x.tolist(), chart.y.tolist()

    recorder.add([Sample("a", 0, 1, flows={"f": FlowSample(delivered=3)})])
    assert "Throughput of all flows" not in charts_of(run)
    assert report("b", 1) == ([1], [6])
    assert [report("a", end)[0][-1] for end in range(2, 9)] == [1, 1, 1, 1, 1, 1, 8]

    recorder.event(3, "set", "flows.f.rate=9")
    assert "The theory is outdated: flows.f.rate=9 was set at 3 s." in run.page().warnings
    recorder.finish("interrupted")
