"""Real controllers, daemons and workers on the wall clock, with a paper radio for the USRP."""

import json
import os
import shutil
import socket
import time
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import pytest

from controller.runs.store import StoredRun
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.metrics.samples import Sample
from sdrbed_core.wire import control
from sdrbed_core.wire.address import parse_address
from sdrbed_core.wire.requests import RunInfo, ShowRun
from tests.support.command import SDRBED, sdrbed, sdrbed_json
from tests.support.protocol_clients import Crowd, usrp_scenario
from tests.support.service_rig import Rig, alive, descendants, eventually, must

pytestmark = pytest.mark.realtime


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as rig:
        yield rig


def test_a_day_at_the_testbed(rig):
    """A refusal, then a run whose client dies, is changed from elsewhere and is stopped."""
    controller = rig.controller()
    daemons = [controller, rig.node("a"), rig.node("b")]
    rig.await_idle("ab")
    there = "--controller", rig.address

    (rig.folder / "b.refuse").touch()
    with pytest.raises(BadInput, match=r"node b refused the run: 2\.45 GHz is outside"):
        rig.summary(rig.submit(usrp_scenario()))
    (rig.folder / "b.refuse").unlink()
    eventually(lambda: not any(descendants(daemon.pid) for daemon in daemons))
    assert rig.sent("a") == rig.sent("b") == []

    file = rig.folder / "scenario.yaml"
    file.write_text(json.dumps(usrp_scenario(duration=600)))
    options = "--radio", "usrp", "--out", rig.folder / "unused", *there
    client = rig.start("client", [*SDRBED, "run", file, *options])
    eventually(lambda: rig.sent("a"))
    client.kill()
    run = sdrbed_json("runs", *there)["runs"][0]["name"]
    assert run in rig.log("client")
    assert sdrbed("nodes", *there).stdout.count(run) == 2
    sdrbed("set", run, "flows.fa.rate=5", *there)
    assert sdrbed_json("stop", run, *there)["status"] == "interrupted"
    stopped = time.time()

    summary = sdrbed_json("runs", run, "--out", rig.folder / "copy", *there)
    assert summary == sdrbed_json("show", rig.folder / "copy")
    assert [summary["nodes"][node]["counts"]["live_events"] for node in "ab"] == [1, 0]
    start = summary["nodes"]["a"]["state"]["start"]
    assert all(start <= rig.sent(node)[0] < start + 0.5 for node in "ab")
    assert max(rig.sent("a") + rig.sent("b")) < stopped
    for daemon in daemons:
        daemon.terminate()
    assert [daemon.wait(30) for daemon in daemons] == [0, 0, 0]


def test_a_run_outlives_a_killed_daemon_and_a_wedged_flowgraph(rig):
    rig.controller()
    daemons = {name: rig.node(name) for name in "abc"}
    rig.await_idle("abc")
    run = rig.submit(usrp_scenario("abc", duration=7))
    rig.await_time(run, 0.5)
    workers = [*descendants(daemons["b"].pid), *descendants(daemons["c"].pid)]
    daemons["b"].kill()
    killed = time.time()
    (rig.folder / "c.wedge").touch()
    rig.node("b")
    summary = rig.summary(run)

    assert (summary["status"], summary["duration_s"]) == ("degraded", 7)
    assert "node b lost its daemon" in summary["reason"]
    assert "node c failed" in summary["reason"] and "flowgraph is stuck" in summary["reason"]
    assert "node a" not in summary["reason"]
    assert len(workers) == 2 and not any(map(alive, workers))
    assert not [at for at in rig.sent("b") if killed + 0.2 < at < killed + 1.5]
    assert rig.sent("b")[-1] > rig.sent("a")[-1] - 0.5, "it rejoined"
    assert summary["nodes"]["a"]["counts"]["moved_peers"] == 1
    assert rig.states() == dict.fromkeys("abc", "idle")


def namespace(rig, label, *unshare):
    """A new namespace that lasts as long as the rig, and the command prefix that enters it."""
    holder = rig.start(label, [*unshare, "sh", "-c", "echo ready; exec sleep 600"])
    eventually(lambda: rig.log(label) or holder.poll() is not None)
    assert rig.log(label) == "ready\n"
    return holder.pid, ["nsenter", "--preserve-credentials", "--user", f"--target={holder.pid}"]


def test_after_a_partition_each_sample_arrives_once(rig):
    _, enter = namespace(rig, "lab", "unshare", "--map-root-user", "--net")
    lab = [*enter, "--net"]
    far, enter = namespace(rig, "roof", *lab, "unshare", "--net")
    roof = [*enter, "--net"]
    must(*lab, "ip", "link", "add", "name", "lab", "type", "veth", "peer", "roof", "netns", far)
    for inside, device, address in (lab, "lab", "192.0.2.1/24"), (roof, "roof", "192.0.2.2/24"):
        must(*inside, "ip", "address", "add", address, "dev", device)
        must(*inside, "sh", "-c", f"ip link set lo up && ip link set dev {device} up")
    rig.keys, rig.address = rig.folder / "keys", "192.0.2.1:7460"
    sdrbed("keys", rig.keys, "--node", "a", "--node", "b", "--operator", "ada")
    rig.controller(lab)
    rig.node("a", inside=lab)
    rig.node("b", inside=roof)
    eventually(lambda: rig.log("controller").count("has registered") == 2)
    file = rig.folder / "scenario.yaml"
    file.write_text(json.dumps(usrp_scenario(duration=7)))
    options = ["--controller", rig.address, "--keys", rig.keys / "operators/ada.secret"]
    options += ["--radio", "usrp", "--out", rig.folder / "copy"]
    client = rig.start("client", [*lab, *SDRBED, "run", file, *options])

    eventually(lambda: len(rig.sent("b")) > 30)
    must(*lab, "ip", "link", "set", "dev", "lab", "down")
    cut = time.time()
    time.sleep(3.5)
    must(*lab, "ip", "link", "set", "dev", "lab", "up")
    assert client.wait(60) == 1

    stored = StoredRun(rig.folder / "copy")
    summary = stored.summary()
    assert summary["status"] == "degraded"
    assert summary["reason"].startswith("node b was muted for")
    assert not [at for at in rig.sent("b") if cut + 2.0 < at < cut + 3.5]
    assert rig.sent("b")[-1] > cut + 3.5
    assert max(later - at for at, later in pairwise(rig.sent("a"))) < 1.0
    assert [s.end for s in stored.samples() if s.node == "b"] == [n / 4 for n in range(1, 29)]
    assert summary["nodes"]["b"]["counts"]["intervals"] == 28


def test_a_full_disk_stops_the_run_and_the_queue_waits_for_room(rig):
    rig.runs.mkdir()
    mount = f'mount -t tmpfs -o size=512k tmpfs "{rig.runs}" && exec "$@"'
    pid = rig.controller(["unshare", "--map-root-user", "--mount", "sh", "-c", mount, "sh"]).pid
    disk = Path(f"/proc/{pid}/root{rig.runs}")
    crowd = Crowd(parse_address(rig.address))
    try:
        a, b = crowd.add("a"), crowd.add("b")
        crowd.register()
        run, early = rig.submit(usrp_scenario()), rig.submit(usrp_scenario(), wait=True)
        crowd.until(lambda: a.ever_permitted)
        for step in range(20):
            a.stream.put(control.Measured(Sample("a", 0, step / 4, state={"x": "x" * 50_000})))
        crowd.until(lambda: a.job is b.job is None and rig.ask(ShowRun(run), RunInfo).over)
        summary = rig.summary(run)
        assert summary["status"] == "failed"
        assert "disk is full" in summary["reason"]
        assert rig.states() == {"a": "idle", "b": "idle"}

        def fill():
            with suppress(OSError):
                (disk / "filler").write_bytes(bytes(1 << 20))

        def all_wait():
            infos = [rig.ask(ShowRun(name), RunInfo) for name in (early, late)]
            return [i.place for i in infos] == [1, 2] and "disk is full" in infos[0].reason

        fill()
        late = rig.submit(usrp_scenario(), wait=True)
        assert all_wait()
        with pytest.raises(RunFailed, match=r"disk is full.*--wait"):
            rig.submit(usrp_scenario())

        # It fills up again while the nodes prepare.
        answer, a.answer = a.answer, None
        shutil.rmtree(disk / run)
        (disk / "filler").unlink()
        crowd.until(lambda: a.job and a.told(control.Prepare))
        assert (disk / f".queue/{late}.json").exists()
        fill()
        a.answer = answer
        a.stream.put(answer)
        crowd.until(all_wait, 20)
        (disk / "filler").unlink()
        crowd.until(lambda: rig.ask(ShowRun(early), RunInfo).status == "running")
    finally:
        crowd.close()


@pytest.mark.parametrize("service", ["controller", "node"])
def test_systemd_hears_ready_watchdog_and_stopping(rig, service):
    address = f"sdrbed-test-{os.getpid()}-{service}"
    environment = ["env", f"NOTIFY_SOCKET=@{address}", "WATCHDOG_USEC=300000"]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{address}")
        systemd.settimeout(60)
        if service == "controller":
            process = rig.controller(environment)
        else:
            rig.controller()
            process = rig.node("a", paper=False, inside=environment)
        assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        process.terminate()
        eventually(lambda: systemd.recv(99) == b"STOPPING=1")
    assert process.wait(30) == 0
