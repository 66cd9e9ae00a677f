"""The figure that a dry run gives, and the priority's safeguards."""

import json
import subprocess
import sys

import numpy as np
import pytest
from msgspec.structs import replace

from node_daemon.radio.chain import SignalChain
from node_daemon.radio.front_end import Block
from node_daemon.usrp.turnaround import DryRun, Turnaround
from sdrbed_core.phy.band import Band
from sdrbed_core.scenario.deploy import node_setups
from tests.support.command import ROOT
from tests.support.priority import UNPRIVILEGED
from tests.support.scenarios import build
from tests.support.usrp import one_link

CALM = [2.0e-3, 2.1e-3, 2.2e-3, 2.3e-3, 2.4e-3] * 2


class ScriptedDevice:
    """Gives a millisecond of noise at a time, on a clock that only its one pause holds up."""

    def __init__(self, band, pause):
        self._rate, self._pause, self._end, self.bursts = band.sample_rate, pause, 0, []
        self._noise = np.random.default_rng(1).standard_normal(10**6, np.float32).view(np.complex64)

    def receive(self, timeout):
        start, seconds = self._end, 1e-3
        if start > 0.35 * self._rate and self._pause:
            seconds, self._pause = self._pause, 0.0
        self._end += round(seconds * self._rate)
        return Block(start, self._noise[start : self._end])

    def age(self, position):
        return (self._end - position) / self._rate + 0.5e-3

    def rehearse(self, bursts):
        self.bursts += bursts


@pytest.mark.parametrize(("name", "pause"), [("a", 0.0), ("b", 0.25)])
@pytest.mark.parametrize("algorithm", ["csma", "threshold"])
def test_a_dry_run_works_the_modem_and_is_not_set_by_one_pause(name, pause, algorithm, monkeypatch):
    changes = {"radio.turnaround": "10 ms", "algorithm.policy": "fixed"}
    node = node_setups(build(one_link(algorithm), changes, "usrp"))[name]
    band, decoded, decode = Band.guarded(node.network), [], SignalChain.decode
    monkeypatch.setattr(SignalChain, "decode", lambda *given: decoded.append(decode(*given)))
    device = ScriptedDevice(band, pause)

    measured = DryRun(node, band).measure(device, round_trip=0.1e-3)

    # The block, the way in, the same way out, the round trip, and the agent's allowance.
    assert measured == pytest.approx((1e-3 + 0.5e-3 + 0.5e-3 + 0.1e-3 + 0.25e-3, 4e-3))
    assert len(device.bursts) > (25 if name == "a" else 6)
    assert len(decoded) > 25 and all(decoded) if name == "b" else not decoded


def test_a_dry_run_passes_over_a_backlog():
    class Behind(ScriptedDevice):
        def age(self, position):
            return super().age(position) + max(0.6 - self._end / self._rate, 0.0)

        def receive(self, timeout):
            start, self._end = self._end, self._end + round(1e-3 * self._rate)
            return Block(start, self._noise[: self._end - start])

    node = node_setups(build(one_link(), {}, "usrp"))["a"]
    band = Band.guarded(node.network)
    assert DryRun(node, band).measure(Behind(band, 0.0), 0.1e-3).safe == 4e-3


def test_a_node_without_links_has_a_dry_run_too():
    node = node_setups(build(one_link(), {}, "usrp"))["a"]
    node = replace(node, outgoing=(), network=replace(node.network, links={}))
    band = Band.guarded(node.network)
    assert DryRun(node, band).measure(ScriptedDevice(band, 0.0), 0.1e-3).safe == 4e-3


def test_a_pause_and_its_catching_up_do_not_set_the_turnaround():
    paused = [*CALM[:3], 0.25, 0.04, *CALM[5:]]
    assert Turnaround.of(paused, 0.5e-3).safe == Turnaround.of(CALM, 0.5e-3).safe == 5e-3


def test_pauses_that_keep_coming_do():
    measured = Turnaround.of([*CALM[:7], 0.02, 0.02, 0.02], 0.5e-3)
    assert measured.safe == 0.04
    assert measured.least < 4e-3


LOOPING = """
import json, os, threading, time
from node_daemon.radio.priority import RealTimePriority

def real_time():
    return os.sched_getscheduler(0) & ~os.SCHED_RESET_ON_FORK == os.SCHED_FIFO

def until(condition, step):
    deadline = time.monotonic() + 3
    while not condition() and time.monotonic() < deadline:
        step()
    return real_time()

def wait_for_samples():
    time.sleep(0.01)
    RealTimePriority.idle_s += 0.01

priority = RealTimePriority()
seen = {"granted": priority.granted, "taken": real_time()}
if priority.granted:
    thread = threading.Thread(target=lambda: seen.update(in_a_new_thread=real_time()))
    thread.start()
    thread.join()
    seen["looping"] = until(lambda: not real_time(), lambda: None)
    seen["waiting"] = until(real_time, wait_for_samples)
    priority.release()
    seen |= {"released": real_time(), "lapses": priority.lapses}
print(json.dumps(seen))
"""


def looping(*prefix):
    command = [*prefix, sys.executable, "-c", LOOPING]
    return json.loads(subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout)


@pytest.mark.realtime
def test_a_loop_loses_the_priority_until_the_radio_waits_again():
    seen = looping()
    if not seen.pop("granted"):
        pytest.skip("this user may not take real-time priority")
    assert seen == {
        "taken": True,
        "in_a_new_thread": False,
        "looping": False,
        "waiting": True,
        "released": False,
        "lapses": 1,
    }


def test_where_priority_is_not_allowed_the_process_goes_on_without():
    assert looping(*UNPRIVILEGED) == {"granted": False, "taken": False}
