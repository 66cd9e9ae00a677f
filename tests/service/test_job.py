"""A daemon's supervision of its worker, on a clock that the test moves."""

import sys
import time
from pathlib import Path

import pytest
from msgspec.structs import replace

from node_daemon.config import NodeConfig
from node_daemon.job import Job, Timeouts
from sdrbed_core.scenario.deploy import node_setups
from sdrbed_core.system.processes import python_module
from sdrbed_core.wire import control
from sdrbed_core.wire.codec import Decoder
from sdrbed_core.wire.deployment import Deployment, Start
from tests.support.protocol_clients import usrp_scenario
from tests.support.scenarios import build
from tests.support.service_rig import alive, eventually

SILENT = [sys.executable, "-c", "import time; time.sleep(600)"]


@pytest.fixture
def prepare():
    jobs = []

    def prepare(radio="usrp", command=SILENT, **changes):
        setup = node_setups(build(usrp_scenario(duration=100), radio="usrp"))["a"]
        jobs.append(Job("job", NodeConfig(name="a"), command, Timeouts(), print))
        jobs[-1].obey(control.Prepare(Deployment("run", radio, replace(setup, **changes))), 0.0)
        return jobs[-1]

    yield prepare
    for job in jobs:
        if job.worker:
            job.worker.process.kill()
        job.close()


def begin(job):
    job.obey(control.Begin(Start(time.time() + 2.0, {}, 1e-3)), 0.0)
    return job


def reports(job):
    return list(map(Decoder(control.NodeReport), job.stream.batch(1e9).items))


def test_a_permit_counts_from_the_heartbeat_and_ends_with_the_run(prepare):
    job = prepare()
    gauges = job.worker.gauges
    job.renew(True, 0.0, 0.0)
    begin(job).renew(False, 0.5, 0.5)
    assert gauges.permitted_until == 0.0
    job.renew(True, 1.0, 1.2)
    assert gauges.permitted_until == 2.5
    job.renew(True, 2.0, 9.0)
    assert gauges.permitted_until == 2.5, "an answer that was held up permits nothing"
    job.renew(True, 1e6, 10.0)
    assert gauges.permitted_until == 11.5
    assert reports(job) == [control.Muted(7.5)]
    job.renew(True, 200.0, 200.0)
    assert gauges.permitted_until == 11.5


def test_a_stop_withdraws_the_permit_for_good(prepare):
    job = begin(prepare())
    job.renew(True, 1.0, 1.0)
    job.obey(control.Stop(), 1.1)
    job.renew(True, 1.2, 1.2)
    assert job.worker.gauges.permitted_until == 0.0


def test_virtual_time_does_not_depend_on_the_controller(prepare):
    job = begin(prepare("iq"))
    for now in range(60, 600, 60):
        job.worker.gauges.samples_received = now
        job.tick(now)
    assert job.may_transmit and reports(job) == []


@pytest.mark.parametrize(
    ("started", "advancing", "now", "words"),
    [
        (False, False, 181, "not ready within 180 s"),
        (True, False, 8, "no samples came for 5 s"),
        (True, True, 61, "controller was out of reach for 60 s"),
        (True, True, 140, "past the end of the run"),
    ],
)
def test_every_wait_for_a_worker_ends(prepare, started, advancing, now, words):
    descriptors = len(list(Path("/proc/self/fd").iterdir()))
    job = begin(prepare()) if started else prepare()
    worker = job.worker.process.pid
    job.worker.gauges.samples_received = int(advancing)
    job.tick(now)
    assert words in reports(job)[-1].error
    eventually(lambda: not alive(worker))
    assert len(list(Path("/proc/self/fd").iterdir())) <= descriptors


def ending(job):
    eventually(lambda: job.tick(0.0) or job.worker is None)
    return reports(job)


def test_a_crash_is_reported(prepare):
    job = prepare(command=[sys.executable, "-c", "raise SystemExit(3)"])
    assert ending(job) == [control.Ended("the radio's process exited with status 3")]


def test_a_host_without_the_plug_in_refuses_before_the_start(prepare):
    job = prepare(command=python_module("node_daemon.worker"), algorithm={"name": "elsewhere"})
    (report,) = ending(job)
    assert "is the plug-in installed on this host?" in report.error
