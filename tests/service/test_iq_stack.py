"""The whole iq stack: controller, daemons, workers with GNU Radio, and the air."""

import json
import os
import signal
import sys
import time
from contextlib import suppress

import msgspec
import pytest
import sigmf
import zmq

from controller.runs import local_testbed
from controller.runs.options import RunOptions
from controller.runs.store import StoredRun
from controller.service.air import AirProcess
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.wire.curve import secure_client
from sdrbed_core.wire.keys import new_keys
from sdrbed_core.wire.requests import ChangeRun, RunInfo, StopRun
from sim_backend.air import protocol
from tests.support.command import SDRBED, sdrbed, sdrbed_json
from tests.support.scenarios import build
from tests.support.service_rig import Rig, alive, descendants, eventually

SCENARIO = {
    "duration": 3,
    "sample_interval": 0.25,
    "nodes": {"a": {}, "b": {}},
    "links": {"ab": {"from": "a", "to": "b"}, "ba": {"from": "b", "to": "a"}},
    "flows": {"up": {"path": ["a", "b"], "rate": 10}, "down": {"path": ["b", "a"], "rate": 10}},
    "channel": {
        "bandwidth": "125 kHz",
        "noise": "-100 dBm",
        "gains": {"a": {"b": "-85 dB"}, "b": {"a": "-85 dB"}},
        "fading": {"model": "rayleigh"},
    },
    "radio": {"frame_time": "16 ms", "max_power": "0 dBm"},
    "control": {"loss": 0.1},
    "algorithm": {"name": "csma"},
}


@pytest.fixture
def rig(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    (tmp_path / "scenario.yaml").write_text(json.dumps(SCENARIO))
    with Rig(tmp_path) as rig:
        yield rig


def stored_time(folder):
    with suppress(BadInput):
        return StoredRun(folder).summary()["duration_s"]
    return 0.0


def under_way(rig, *options):
    """A local run that has stored some samples, and every process under it."""
    file, out = rig.folder / "scenario.yaml", rig.folder / "out"
    run = rig.start("run", [*SDRBED, "run", file, "--radio", "iq", "--out", out, *options])
    eventually(lambda: stored_time(out) >= 0.5 or run.poll() is not None, 200)
    children = descendants(run.pid)
    assert len(children) == 5, rig.log("run")
    return run, children


def pid_of(children, words):
    return next(pid for pid, command in children.items() if words in command)


def test_the_same_seed_gives_the_same_summary_idle_and_loaded(rig):
    file = rig.folder / "scenario.yaml"
    idle = sdrbed_json("run", file, "--radio", "iq", "--out", rig.folder / "idle")
    assert idle["status"] == "completed"
    assert all(flow["packets"]["delivered"] >= 10 for flow in idle["flows"].values())

    run, children = under_way(rig, "--realtime")
    rig.start("load", [sys.executable, "-c", "while True: pass"])
    # The first pause outlasts a permit to transmit.
    pauses = {run.pid: 2.0} | dict.fromkeys(children, 0.2)
    for pid in pauses:
        os.kill(pid, signal.SIGSTOP)
    for pid, seconds in reversed(pauses.items()):
        time.sleep(seconds)
        os.kill(pid, signal.SIGCONT)
    assert run.wait(200) == 0, rig.log("run")
    assert StoredRun(rig.folder / "out").summary() == idle


def test_ctrl_c_keeps_what_was_measured_and_leaves_nothing_behind(rig):
    run, children = under_way(rig, "--set", "duration=600")
    os.killpg(run.pid, signal.SIGINT)
    assert run.wait(100) == 1
    assert not any(map(alive, children)) and not list(rig.folder.glob("sdrbed-*"))
    summary = StoredRun(rig.folder / "out").facts["summary"]
    assert (summary["status"], summary["reason"]) == ("interrupted", "stopped by a signal")
    assert summary["frames_sent"] > 0 and "Traceback" not in rig.log("run")


def test_children_die_with_a_killed_controller(rig):
    run, children = under_way(rig, "--set", "duration=600", "--capture", "a")
    eventually(lambda: list(rig.folder.glob("out/captures/*-meta")))
    run.kill()
    run.wait(20)
    eventually(lambda: not any(map(alive, children)), 20)
    summary = StoredRun(rig.folder / "out").summary()
    assert summary["status"] == "interrupted" and summary["duration_s"] >= 0.5
    recording = sigmf.fromfile(str(rig.folder / "out/captures/a.sigmf-meta"))
    assert recording.get_global_field("sdrbed:truncated") and len(recording.read_samples())
    assert not list(rig.folder.glob("sdrbed-*"))


def test_a_killed_process_leaves_no_scratch_folder(rig):
    script = "import time, controller.runs.running as r\nwith r.scratch_folder(): time.sleep(600)"
    process = rig.start("scratch", [sys.executable, "-c", script])
    eventually(lambda: any("cleanup" in each for each in descendants(process.pid).values()))
    (folder,) = rig.folder.glob("sdrbed-run-*")
    process.kill()
    eventually(lambda: not folder.exists())


def test_an_air_that_is_told_to_end_is_a_fault():
    air = AirProcess(build(SCENARIO, radio="iq"), "127.0.0.1", False, {})
    try:
        eventually(air.listening)
        os.kill(pid_of(descendants(os.getpid()), air.endpoint), signal.SIGTERM)
        assert "ended by signal 15" in eventually(air.fault)
    finally:
        air.close()


def test_a_killed_local_daemon_degrades_the_run(rig):
    run, children = under_way(rig, "--realtime")
    os.kill(pid_of(children, "--name radio-1"), signal.SIGKILL)
    assert run.wait(200) == 1
    summary = StoredRun(rig.folder / "out").summary()
    assert (summary["status"], summary["duration_s"]) == ("degraded", 3)
    assert summary["reason"].startswith("node b was lost") and "signal 9" in summary["reason"]
    assert not any(map(alive, children))


def test_the_service_runs_iq_with_keys_and_a_restarted_daemon_rejoins(rig):
    rig.keys = rig.folder / "keys"
    sdrbed("keys", rig.keys, "--node", "a", "--node", "b", "--operator", "ada")
    rig.controller()
    daemons = {name: rig.node(name, paper=False) for name in "ab"}
    rig.await_idle("ab")
    run = rig.submit(SCENARIO | {"duration": 600}, "iq", realtime=True, capture={"a": 2_000_000})
    rig.await_time(run, 0.5)
    daemons["b"].kill()
    rig.node("b", paper=False)
    eventually(lambda: "rejoined" in rig.log("controller"))
    stored = StoredRun(rig.runs / run)
    back = next(event.time_s for event in stored.events() if event.kind == "node_rejoined")

    def since_rejoining(node, flow):
        late = [s for s in stored.samples() if s.node == node and s.start >= back]
        return [sample.flows[flow] for sample in late if flow in sample.flows]

    # Only an acknowledgement, over the keyed price plane, lets a sender go on to its next packet.
    for node, flow in ("a", "down"), ("b", "up"):
        eventually(lambda n=node, f=flow: sum(s.delivered for s in since_rejoining(n, f)) >= 5)
    rig.ask(ChangeRun(run, ("flows.up.rate=2000",)), RunInfo)
    eventually(lambda: since_rejoining("a", "up")[-1].offered > 300)
    rig.ask(StopRun(run), RunInfo)
    summary = rig.summary(run, rig.folder / "copy")
    assert summary["reason"].startswith("stopped by ada; node b lost its daemon")
    assert (rig.folder / "copy/captures/a.sigmf-data").stat().st_size == 2_000_000


def test_the_air_takes_a_key_only_for_its_own_node():
    keys = {name: new_keys() for name in "ab"}
    public = {name: pair.public for name, pair in keys.items()}
    air = AirProcess(build(SCENARIO, radio="iq"), "127.0.0.1", False, public)
    with zmq.Context() as context, context.socket(zmq.DEALER) as node:
        try:
            node.linger, node.rcvtimeo = 0, 60_000
            secure_client(node, keys["a"], air.public_key)
            node.connect(air.endpoint)
            node.send(msgspec.msgpack.encode(protocol.Join("b")))
            answer = msgspec.msgpack.decode(node.recv(), type=protocol.FromAir)
        finally:
            air.close()
    assert answer == protocol.Refusal("this key is not that of 'b'")


def test_without_gnu_radio_iq_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "gnuradio", None)
    with pytest.raises(RunFailed, match="apt install gnuradio"):
        local_testbed.run_local(build(SCENARIO, radio="iq"), tmp_path / "out", RunOptions())
    assert not (tmp_path / "out").exists()
