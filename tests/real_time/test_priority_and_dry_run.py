"""The figure that a dry run gives, and the priority's safeguards."""

import json
import subprocess
import sys

import pytest

from node_daemon.usrp.turnaround import Turnaround
from tests.support.command import ROOT
from tests.support.priority import UNPRIVILEGED

CALM = [2.0e-3, 2.1e-3, 2.2e-3, 2.3e-3, 2.4e-3] * 2


def test_one_pause_and_its_catching_up_do_not_set_the_turnaround():
    paused = [*CALM[:3], 0.25, 0.04, *CALM[5:]]
    assert Turnaround.of(paused, 0.5e-3).safe == Turnaround.of(CALM, 0.5e-3).safe == 4e-3


def test_pauses_that_keep_coming_do():
    measured = Turnaround.of([*CALM[:7], 0.02, 0.02, 0.02], 0.5e-3)
    assert measured.safe == 0.03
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
