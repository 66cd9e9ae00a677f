"""Each figure means one thing, wherever it is shown."""

import numpy as np
import pytest

import sdrbed
from controller.runs.summary import Totals
from sdrbed_core.metrics.samples import FlowSample, LinkSample, Sample
from tests.support import command
from tests.support.probes import FRAME_TIME, probe
from tests.support.scenarios import build, simulate
from tests.support.scripted import Eager, algorithm, send_next

EAGER = algorithm(Eager)


def codes(summary):
    return [each["code"] for each in summary["findings"]]


def test_the_terminal_the_report_and_a_sweep_give_one_jains_index(tmp_path):
    data = probe(EAGER, {"s1 d1": 30, "s2 d2": 30}, 500, rates=[20, 20])
    sizes = {"flows.f1.size": "20 B", "flows.f2.size": "100 B"}
    swept = sdrbed.sweep(data, changes=sizes, out=tmp_path / "sweep", jobs=1)
    folder = tmp_path / "sweep" / swept.rows[0]["run"]
    small, large = (f["delivered_bps"] for f in sdrbed.open_run(folder).summary["flows"].values())
    index = (small + large) ** 2 / (2 * (small**2 + large**2))
    assert {k: v for k, v in swept.rows[0].items() if "jain" in k or "fair" in k} == {
        "jain_index": pytest.approx(index)
    }
    assert f"Jain's index of goodputs: {index:.4g}" in command.sdrbed("show", folder).stdout
    command.sdrbed("report", folder)
    assert f">{index:.4g}<" in (folder / "report.html").read_text()


def test_a_light_flow_that_delivers_nothing_is_starved():
    data = probe(EAGER, {"s1 d1": 30, "s2 d2": -20}, 500, rates=[50, 2])
    summary = simulate(data)
    offered = summary["flows"]["f2"]["packets"]["offered"]
    assert 0 < offered < 20
    assert f"Starved: f2 delivered 0 of {offered} packets." in summary["notes"]
    assert summary["findings"][codes(summary).index("starved")]["severity"] == "warning"
    assert summary["flows"]["f2"]["delivery_ratio"] == 0


def test_a_broadcasts_airtime_is_counted():
    class Beacon(sdrbed.Agent):
        def on_start(self):
            if self.radio.node.outgoing:
                self.radio.send(sdrbed.ControlFrame(sdrbed.BROADCAST, duration=FRAME_TIME))
                self.radio.after(4 * FRAME_TIME, self.on_start)

    summary = simulate(probe(algorithm(Beacon), {"s1 d1": 30}, 100, rates=[0]))
    assert summary["nodes"]["s1"]["control_airtime"] == pytest.approx(0.25)
    assert summary["control"]["airtime"] == pytest.approx(0.125)


@pytest.mark.parametrize("control", [False, True])
def test_no_interval_holds_more_airtime_than_it_lasts(control):
    class Unceasing(sdrbed.Agent):
        def on_start(self):
            radio = self.radio
            for queue in radio.queues.values():
                if control:
                    radio.send(frame := sdrbed.ControlFrame(queue.link, duration=FRAME_TIME))
                else:
                    radio.send(frame := sdrbed.Frame(queue.link, (queue.take(),), auto_ack=False))
                    radio.settle(frame, True)
                radio.at(frame.end - radio.network.turnaround, self.on_start)

    data = probe(algorithm(Unceasing), {"s1 d1": 30}, 50, sample_interval=2.5 * FRAME_TIME)
    series = sdrbed.run(data, store=False).series("links", "l1")
    assert series["control_airtime" if control else "airtime"][1:] == pytest.approx(1)


def test_a_routed_flows_queue_counts_on_the_link_that_it_takes():
    class FirstLink(Eager):
        def on_arrival(self, queue=None):
            for queue in self.radio.queues.values():
                if self.radio.node.outgoing and not self.sending and queue.ready():
                    self.sending = True
                    send_next(self.radio, queue, self.radio.node.outgoing[0])

    snrs = {"s1 a": 30, "a d1": 30, "s1 d1": -20}
    data = probe(algorithm(FirstLink, routes=True), snrs, 500, nodes="a")
    ends = {"first": ("s1", "a"), "second": ("a", "d1"), "idle": ("s1", "d1")}
    data["links"] = {name: {"from": one, "to": other} for name, (one, other) in ends.items()}
    data["flows"] = {"f": {"from": "s1", "to": "d1", "rate": 20}}
    summary = simulate(data)
    assert summary["links"]["idle"]["mean_queue"] == 0 < summary["links"]["first"]["mean_queue"]
    assert summary["flows"]["f"]["mean_hops"] == 2


@pytest.mark.parametrize(
    ("early", "late", "faults"),
    [
        ({}, {"late_bursts": 150}, ["late_bursts"]),
        ({}, {"underflows": 6, "muted_bursts": 6}, ["late_bursts"]),
        ({}, {"lost_samples": 2e4}, ["lost_samples"]),
        ({}, {"late_bursts": 10, "lost_samples": 1e4}, []),
        ({"late_bursts": 500}, {}, []),
    ],
)
def test_a_radio_that_fails_over_a_hundredth_degrades_the_run(early, late, faults):
    totals = Totals(build(probe(EAGER, {"s1 d1": 30}, 250, warmup=1)).to_data())
    for start, counts in enumerate((early, late)):
        totals.add(Sample("s1", start, start + 1, counts=counts | {"bursts": 1e3, "samples": 1e6}))
    facts = {"radio": "usrp", "slotted": False, "theory": {}, "notes": []}
    summary = totals.summary(facts, "completed", None)
    assert [each["code"] for each in summary["findings"] if each["severity"] == "fault"] == faults
    assert summary["status"] == ("degraded" if faults else "completed")
    assert ("Over 1% of" in (summary["reason"] or "")) == bool(faults)


def test_counts_are_divided_by_the_time_for_which_their_node_reported():
    totals = Totals(build(probe(EAGER, {"s1 d1": 30}, 500)).to_data())
    for start in range(4):
        link = LinkSample(airtime_s=0.5, state={"price": 3.0} if start else {})
        if start < 3:
            totals.add(Sample("s1", start, start + 1, {"l1": link}, {"f1": FlowSample(offered=60)}))
        if start < 2:
            totals.add(Sample("d1", start, start + 1, flows={"f1": FlowSample(delivered=50)}))
    totals.time = 4.0
    facts = {"radio": "usrp", "slotted": False, "theory": {}, "notes": []}
    summary = totals.summary(facts, "degraded", "Both died.")
    flow, link = summary["flows"]["f1"], summary["links"]["l1"]
    assert (flow["offered_pps"], flow["delivered_pps"]) == (60, 50)
    assert (link["airtime"], link["mean_state"]) == (0.5, {"price": 3})


def test_a_sweeps_table_has_a_plugins_counters(tmp_path):
    class Counting(Eager):
        def node_state(self):
            return {"requests": 3 + self.radio.node.index}

    data = probe(algorithm(Counting), {"s1 d1": 30}, 20)
    (row,) = sdrbed.sweep(data, out=tmp_path, jobs=1).rows
    assert (row["node_sum.state.requests"], row["mean_hops"], row["control.airtime"]) == (7, 1, 0)
    assert np.isclose(row["delivery_ratio"], 1, atol=0.1)
