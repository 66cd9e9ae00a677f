"""What runs, the controller and daemons export."""

import re
import socket

import pytest

from controller.runs.recorder import Recorder
from controller.service.metrics import ControllerMetrics
from sdrbed import SlotPlan
from sdrbed_core.metrics import states
from sdrbed_core.metrics.catalogue import METRICS
from sdrbed_core.metrics.endpoint import serving
from sdrbed_core.metrics.samples import LinkSample, Sample, sample_times
from sdrbed_core.plugins.registry import register
from sdrbed_core.wire.address import LOOPBACK, Address
from sdrbed_core.wire.requests import RunInfo, StopRun
from sim_backend.packet import Simulation
from tests.support import dice
from tests.support.command import ROOT, SDRBED, sdrbed
from tests.support.monitoring import PAIR, Scraped, announced, scraped_when
from tests.support.probes import EverySlot, probe
from tests.support.scenarios import build
from tests.support.scripted import algorithm
from tests.support.service_rig import Rig


@pytest.fixture
def record(tmp_path, monkeypatch):
    """Gives a scenario's recorder, and the URL at which it shows."""
    monkeypatch.setattr("sdrbed_core.plugins.registry._loaded", {})
    register(dice.ALGORITHM)
    metrics = ControllerMetrics()

    def start(data, changes=None):
        recorder = Recorder(build(data, changes), "packet", tmp_path / 'my "run"\udcff')
        metrics.watch_recorder(recorder)
        return recorder, url

    with serving(Address(LOOPBACK, 0), metrics.fill) as url:
        yield start


def test_metrics_agree_with_the_summary_keep_names_and_end_with_the_run(record):
    recorder, url = record(dice.awkward_scenario(), {"radio.queue_limit": 5})
    Scraped(url).lint()
    simulation = Simulation(recorder.scenario)
    for end in sample_times(simulation.network):
        simulation.clock.run_until(end)
        recorder.add(simulation.sample(final=end == 2))
    scraped = Scraped(url)
    summary = recorder.finish("completed")
    scraped.lint()
    assert scraped.total("run_time_seconds_total", run='my "run"?') == 2
    assert scraped.total("link_sent_frames_total") == summary["frames_sent"]
    for name in dice.AWKWARD_NAMES:
        flow, link = summary["flows"][name], summary["links"][name]
        delivered = flow["packets"]["delivered"]
        assert scraped.total("flow_delivered_packets_total", flow=name) == delivered > 0
        assert scraped.total("flow_delay_seconds_bucket", flow=name, le="+Inf") == delivered
        assert scraped.total("flow_delay_seconds_bucket", flow=name, le="0.002") == 0  # one frame
        waited = scraped.total("flow_delay_seconds_sum", flow=name)
        assert waited / delivered == pytest.approx(flow["mean_delay_s"])
        full = scraped.total("flow_lost_packets_total", flow=name, cause="queue_full")
        assert full == flow["losses"]["queue_full"] > 0
        airtime = scraped.total("link_airtime_seconds_total", link=name)
        assert airtime / 2 == pytest.approx(link["airtime"])
        assert scraped.total("link_state", link=name, field="faces", item="1") == 6
        assert scraped.find("link_state_info", link=name, field="mood", value="<b>$x")
        assert scraped.total("theory_link_state", link=name, point="optimum") == 0.2
    assert "sdrbed_" not in Scraped(url).text


def test_a_packet_that_arrived_is_no_loss_though_its_acknowledgement_was_lost(record):
    data = probe(algorithm(EverySlot, SlotPlan()), {"s1 d1": 2.6}, 250, control={"loss": 0.5})
    recorder, url = record(data)
    simulation, seen = Simulation(recorder.scenario), []
    for end in 1, 2:
        simulation.clock.run_until(end)
        for sample in simulation.sample(final=end == 2):
            recorder.add([sample])
            seen.append(Scraped(url).total("flow_lost_packets_total", cause="channel"))
    lost = recorder.finish("completed")["flows"]["f1"]["losses"]["channel"]
    assert seen == sorted(seen) and seen[-1] == lost > 20
    assert recorder.totals.flows["f1"].losses["channel"] > 1.5 * lost


def test_a_healthy_runs_messages_and_control_frames_are_no_faults(record):
    recorder, url = record(PAIR, {"algorithm": "csma", "control.via": "air"})
    simulation = Simulation(recorder.scenario)
    simulation.clock.run_until(1)
    recorder.add(simulation.sample(final=False))
    assert recorder.totals.counts["b"]["control_frames"] > 0
    assert "node_faults_total" not in Scraped(url).text
    recorder.finish("interrupted")


def test_an_algorithm_cannot_make_labels_without_end(record):
    recorder, url = record(dice.SCENARIO)
    seen = set()
    for step in range(50):
        state = {"word": f"w{step}", "peer": "d2", "long": [1] * 999, f"f{step}": 1, "odd": [{}]}
        recorder.add([Sample("s1", step, step + 1, {"l1": LinkSample(state=state)})])
        scraped = Scraped(url)
        seen |= {tuple(s.labels.values()) for s in scraped.samples if "d_link_state" in s.name}
    assert 50 < len(seen) <= states.MOST_FIELDS + states.MOST_ITEMS + states.MOST_WORDS
    assert {s.labels["value"] for s in scraped.find("link_state_info")} == {"other", "d2"}
    recorder.finish("completed")


def test_a_node_that_stops_reporting_loses_its_gauges_but_not_its_counters(record):
    recorder, url = record(dice.SCENARIO)
    link = LinkSample(frames=4, queue_area=1.5, state={"chance": 0.5})
    recorder.add([Sample("s1", 0, 0.5, {"l1": link})])
    assert Scraped(url).total("link_queued_packets", link="l1") == 3
    recorder.add([Sample("s2", 19.5, 20)])
    scraped = Scraped(url)
    assert not scraped.find("link_queued_packets") + scraped.find("link_state")
    assert scraped.total("link_sent_frames_total") == 4
    assert scraped.total("node_lag_seconds", node="s1") == 19.5
    recorder.finish("completed")


@pytest.mark.parametrize("command", ["run s.yaml --out out", "controller --listen 0", "node"])
def test_a_port_in_use_is_refused_before_anything_starts(tmp_path, command):
    dice.write(tmp_path / "s.yaml", PAIR)
    with socket.create_server((LOOPBACK, 0)) as taken:
        port = taken.getsockname()[1]
        arguments = command.split() + (["--controller", port] if command == "node" else [])
        done = sdrbed(*arguments, "--metrics", port, status=2, cwd=tmp_path, timeout=100)
    assert f"metrics at 127.0.0.1:{port}: the port is in use" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["s.yaml"]


def test_a_local_iq_run_shows_its_radios(tmp_path):
    file = dice.write(tmp_path / "s.yaml", PAIR)
    with Rig(tmp_path) as rig:
        options = "--radio", "iq", "--metrics", "0", "--out", tmp_path / "out"
        run = rig.start("run", [*SDRBED, "run", file, *options])
        scraped = scraped_when(
            announced(rig, "run", run),
            lambda s: s.find("link_sinr_decibels") and s.total("radio_received_samples_total"),
        )
    assert scraped.total("radio_up") == 2
    assert scraped.total("link_sinr_decibels", run="out") == pytest.approx(20, abs=3)


def test_the_controller_and_each_daemon_show_a_run_and_then_forget_it(tmp_path):
    with Rig(tmp_path) as rig:
        options = "--listen", "0", "--metrics", "0", "--runs", rig.runs
        controller = rig.start("controller", [*SDRBED, "controller", *options])
        urls = {"all": announced(rig, "controller", controller)}
        rig.address = announced(rig, "controller", controller, r"listening on (\S+),")
        daemons = {name: rig.node(name, paper=False, metrics=0) for name in "ab"}
        urls |= {name: announced(rig, name, daemon) for name, daemon in daemons.items()}
        rig.await_idle("ab")
        run = rig.submit(PAIR, "iq", realtime=True)

        counter = "flow_delivered_packets_total"
        whole = scraped_when(urls["all"], lambda s: s.total(counter, run=run) > 5)
        sender, receiver = Scraped(urls["a"]), Scraped(urls["b"])
        later = receiver.total(counter, run=run)
        assert later >= whole.total(counter)
        scraped_when(urls["all"], lambda s: s.total(counter) >= later)
        assert sender.total("link_sent_frames_total", run=run) > sender.total(counter) == 0
        assert sender.total("radio_phase", radio="a", phase="running") == 1
        assert whole.find("node_faults_total", node="b", fault="overflows")
        for scraped in whole, sender, receiver:
            scraped.lint()

        rig.ask(StopRun(run), RunInfo)
        for url in urls.values():
            scraped_when(url, lambda s: "run=" not in s.text)
        daemons["b"].terminate()
        after = scraped_when(urls["all"], lambda s: s.total("radio_up") == 1)
        assert after.total("controller_runs_total", status="interrupted") == 1
        assert after.find("radio_up", radio="b") and not after.find("radio_phase", radio="b")


def test_the_manual_lists_every_metric_with_its_labels():
    page = (ROOT / "docs/monitoring.md").read_text()
    rows = re.findall(r"^\| ([a-z_, ]*) \| (`.*) \|", page, re.MULTILINE)
    listed = {name: labels for labels, names in rows for name in re.findall(r"\w+", names)}
    assert listed == {name: ", ".join(metric.labels.split()) for name, metric in METRICS.items()}
