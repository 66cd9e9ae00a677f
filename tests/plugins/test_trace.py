"""Every frame with its fate, checked against scripts whose outcome is known."""

import csv

import pytest

import sdrbed
from controller.runs import trace
from tests.support import command
from tests.support.probes import FRAME_TIME, TURNAROUND, probe
from tests.support.scripted import algorithm, send_next

TIMES = {"f1": [0.0, 0.02, 0.04, 0.06], "f2": [0.022], "f3": [0.021, 0.08], "back": [0.041]}


class Timed(sdrbed.Agent):
    def on_start(self):
        for name, queue in self.radio.queues.items():
            for time in TIMES[name]:
                power_w = 1e-7 if time == 0.06 else None
                self.radio.at(time, lambda q=queue, p=power_w: send_next(self.radio, q, power_w=p))


def scripted():
    paths = {"s1 d1": 20, "s2 d2": 30, "s3 d3": 30, "s2 d1": 25, "s3 d1": 10, "s2 s3": 20}
    data = probe(algorithm(Timed), paths | {"d1 s1": 20}, frames=13, rates=["saturated"] * 3)
    data["links"]["back"] = {"from": "d1", "to": "s1"}
    data["flows"]["back"] = {"path": ["d1", "s1"], "rate": "saturated"}
    return data


@pytest.mark.parametrize("radio", ["packet", "iq"])
def test_each_loss_has_its_cause_and_each_link_its_time(radio):
    run = sdrbed.run(scripted(), radio=radio, store=False, trace=True)
    frames = [frame for frame in run.frames() if frame["link"] == "l1"]
    assert [(frame["outcome"], frame["interferer"]) for frame in frames] == [
        ("decoded", None),
        ("collision", "l2"),
        ("half_duplex", "back"),
        ("weak_signal", None),
    ]
    assert [frame["start_s"] - TURNAROUND for frame in frames] == pytest.approx(TIMES["f1"])
    assert [frames[n]["sinr_db"] for n in (0, 1, 3)] == pytest.approx([20, -5.15, -20], abs=1)
    links, frame = run.summary["trace"]["links"], 1 / 13
    expected = {"decoded": frame, "lost": 3 * frame, "overhead": 0, "deferring": frame / 8}
    assert links["l1"]["time"] == pytest.approx(expected | {"idle": 1 - sum(expected.values())})
    assert links["l1"]["destroyed_by"] == {"l2": 1, "back": 1}
    assert links["l3"]["deferred_to"] == pytest.approx({"l2": 0.001 / FRAME_TIME * frame})


def test_tracing_changes_no_result_and_agrees_with_the_counts(tmp_path):
    scenario = sdrbed.load(
        command.ROOT / "examples/threshold.yaml", {"duration": 2, "warmup": 0, "events": []}
    )
    plain, traced = (
        sdrbed.run(scenario, store=False),
        sdrbed.run(scenario, out=tmp_path, trace=True),
    )
    assert traced.summary["flows"] == plain.summary["flows"]
    table = command.sdrbed("export", tmp_path, "--table", "frames").stdout
    frames = list(csv.DictReader(table.splitlines()))
    delivered = sum(flow["packets"]["delivered"] for flow in plain.summary["flows"].values())
    assert len(frames) == plain.summary["frames_sent"]
    assert sum(frame["outcome"] == "decoded" for frame in frames) == delivered
    command.sdrbed("report", tmp_path)
    assert "A lost frame and its cause" in (tmp_path / "report.html").read_text()
    with pytest.raises(sdrbed.BadInput, match="--trace"):
        plain.frames()


def test_a_trace_ends_at_its_limit_and_says_so(monkeypatch):
    monkeypatch.setattr(trace, "MOST_FRAMES", 3)
    run = sdrbed.run(scripted(), store=False, trace=True)
    assert len(run.frames()) == 3
    assert "The trace ends at 0.024 s" in run.summary["notes"][-1]
