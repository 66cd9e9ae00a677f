"""Whole runs of the iq radio: repeating, stopping, and nodes that misbehave."""

import json
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from msgspec import to_builtins

from node_daemon.config import NodeConfig
from node_daemon.radio.air_front_end import AirFrontEnd
from node_daemon.radio.front_end import Block
from sdrbed_core.node.network import RateChange, SlotPlan
from sdrbed_core.wire.keys import Party, make_keys
from tests.support.iq import Host, IqRun
from tests.support.probes import FRAME_TIME, NOISE_W, EverySlot, probe
from tests.support.scenarios import build
from tests.support.scripted import Eager, algorithm

TWO = ("saturated", "saturated")
CROSSED = {"s1 d1": 12, "s2 d2": 12, "s1 d2": 6, "s2 d1": 6, "s1 s2": 12, "s2 s1": 12}


class Gossip(EverySlot):
    """Sends or not by what it has been told, so that any change in a message's timing shows."""

    def on_slot(self, slot):
        told = sum(self.radio.latest("gain", 1.0).values())
        self.radio.publish("gain", self.radio.gains().sum())
        if int(told * 1e16) % 3:
            super().on_slot(slot)


class Hook(Host):
    """Acts from the node's own thread, once the run has reached a time."""

    def __init__(self, at, action):
        super().__init__()
        self.at, self.action = at, action

    def report(self, sample):
        super().report(sample)
        if sample.end >= self.at and self.action:
            action, self.action = self.action, None
            action()


class Dawdler(Host):
    def advance(self, samples_received):
        time.sleep(float(np.random.default_rng(samples_received + id(self)).random()) ** 8 * 0.01)


def deliveries(run, node="d1"):
    return [
        sample.flows["f1"].delivered if sample.flows else 0 for sample in run.hosts[node].samples
    ]


def slotted(frames, **more):
    return probe(algorithm(EverySlot, SlotPlan(("s1",))), {"s1 d1": 20}, frames, **more)


@pytest.mark.parametrize("kind", ["unslotted", "slotted"])
def test_a_seed_gives_the_same_samples_however_the_nodes_are_held_up(kind):
    section = {"name": "csma"} if kind == "unslotted" else algorithm(Gossip, SlotPlan(("s1", "s2")))
    control, fading = {"loss": 0.2, "delay": 0.003}, {"fading": {"model": "rayleigh"}}
    data = probe(section, CROSSED, 50, rates=TWO, control=control, channel=fading)

    def samples(host, seed):
        run = IqRun(data | {"seed": seed})
        run.hosts = {name: host() for name in run.hosts}
        assert run.run()["frames_sent"] > 10
        return to_builtins([host.samples for host in run.hosts.values()])

    assert samples(Host, 1) == samples(Dawdler, 1) != samples(Host, 2)


def test_an_early_stop_ends_with_every_nodes_ledger():
    run = IqRun(probe(algorithm(Eager), {"s1 d1": 20}, 100_000, rates=[300]))
    run.hosts["d1"] = Hook(0.15, run.stop)
    packets = run.run()["flows"]["f1"]["packets"]
    for host in run.hosts.values():
        assert host.samples[-1].ledger is not None
        assert 0.15 < host.samples[-1].end < 0.17
    assert packets["delivered"] > 10
    assert packets["dropped"] == 0


def test_a_node_without_permission_sends_nothing():
    run = IqRun(slotted(30))
    run.hosts["s1"] = Hook(0.07, lambda: setattr(run.hosts["s1"], "permitted", False))
    assert run.run()["nodes"]["s1"]["counts"]["muted_bursts"] > 30
    assert deliveries(run) == [10, 0, 0]


def test_a_live_change_applies_at_its_time():
    run = IqRun(slotted(30, rates=[0]))
    run.hosts["s1"].events.append(RateChange(20 * FRAME_TIME, "f1", "saturated"))
    run.run()
    assert deliveries(run) == [0, 0, 10]


def test_a_wedged_node_is_silent_and_then_comes_back(caplog):
    run = IqRun(slotted(80), reply_deadline_s=3.0)
    others_went_on = threading.Event()
    run.hosts["s1"] = Hook(0.07, lambda: others_went_on.wait(120))
    run.hosts["d1"] = Hook(0.23, lambda: (others_went_on.set(), time.sleep(0.5)))
    summary = run.run()
    assert "node s1 has not answered" in caplog.text
    assert summary["nodes"]["s1"]["counts"]["lost_samples"] > 0
    assert deliveries(run)[:3] == [10, 0, 0]
    assert deliveries(run)[-1] == 10


def test_a_node_that_dies_is_missed_at_once_and_may_rejoin(caplog):
    run = IqRun(slotted(100), reply_deadline_s=200.0)
    first_life = run.run_node

    def two_lives(name, session):
        if name != "s1":
            return first_life(name, session)
        run.hosts["s1"] = Hook(0.07, lambda: (session._front_end._socket.close(0), sys.exit()))
        with pytest.raises(SystemExit):
            session.run(run.start(), run.hosts["s1"])
        session.close()
        assert missed.wait(120)
        run.hosts["s1"], session = Host(), run.prepare("s1")
        run.hosts["d1"].moves.append(("s1", run.peers["s1"]))
        return first_life(name, session)

    missed = threading.Event()
    run.run_node = two_lives
    run.hosts["d1"] = Hook(0.23, missed.set)
    # The run dawdles, so that it is not over before the node is back.
    run.hosts["d1"].advance = lambda _: time.sleep(0.2 * (missed.is_set() and not rejoined()))

    def rejoined():
        return type(run.hosts["s1"]) is Host and run.hosts["s1"].received > 0

    run.run()
    assert "node s1 has gone" in caplog.text
    assert deliveries(run)[:3] == [10, 0, 0]
    assert deliveries(run)[-1] == 10
    last = run.hosts["s1"].samples[-1]
    assert not last.flows["f1"].losses, "acknowledgements reach it again"


def test_lost_samples_give_no_measurement_instead_of_a_wrong_one(monkeypatch):
    seen = []

    class Probe(EverySlot):
        def on_slot_end(self, slot):
            if self.radio.node.name == "d1":
                heard = self.radio.interference_w(self.radio.node.incoming[0])
                seen.append((heard, self.radio.gains()[0, 0], self.radio.noise_w()[0]))

    receive = AirFrontEnd.receive

    def lossy(self, timeout):
        block = receive(self, timeout)
        if block and 12_000 <= block.start < 19_900 and len(block.samples) > 2:
            return Block(block.start + len(block.samples) - 2, block.samples[-2:], block.round)
        return block

    monkeypatch.setattr(AirFrontEnd, "receive", lossy)
    summary = IqRun(probe(algorithm(Probe, SlotPlan(("s1",))), {"s1 d1": 30}, 8)).run()
    assert summary["nodes"]["d1"]["counts"]["lost_samples"] > 7000
    assert [slot for slot, (heard, _, _) in enumerate(seen) if heard is None] == [3, 4]
    assert [gain for _, gain, _ in seen] == pytest.approx([1e-7] * 8, rel=0.05)
    assert [noise / NOISE_W for _, _, noise in seen] == pytest.approx([1] * 8, rel=0.05)


def test_nodes_with_keys_hear_each_other(tmp_path):
    run = IqRun(slotted(10))
    make_keys(tmp_path, [Party("nodes", name) for name in run.configs])
    for name in run.configs:
        run.configs[name] = NodeConfig(name=name, keys=tmp_path / "nodes" / f"{name}.secret")
    assert run.run()["flows"]["f1"]["packets"] == {
        "offered": 10,
        "delivered": 10,
        "dropped": 0,
        "queued": 0,
    }
    assert not run.hosts["s1"].samples[-1].flows["f1"].losses


def test_realtime_never_outruns_the_wall_clock():
    run = IqRun(slotted(120), realtime=True)
    began = time.monotonic()
    run.run()
    assert time.monotonic() - began > 120 * FRAME_TIME


def test_the_air_exits_with_its_parent(tmp_path):
    file = tmp_path / "scenario.json"
    file.write_text(
        json.dumps(build(probe({"name": "csma"}, {"s1 d1": 9}, 9), radio="iq").to_data())
    )
    socket = tmp_path / "air"
    parent = f"""
import os, subprocess, sys, time
subprocess.Popen([sys.executable, "-m", "sim_backend.air", {str(file)!r}, "ipc://air"])
while not os.path.exists({str(socket)!r}):
    time.sleep(0.05)
"""
    # The air inherits the pipe, which therefore closes only when the air has gone too.
    done = subprocess.run(
        [sys.executable, "-c", parent], capture_output=True, cwd=tmp_path, timeout=120, check=True
    )
    assert done.stderr == b""
