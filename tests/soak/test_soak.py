"""A few of the soak's faults. `scripts/soak` injects hundreds."""

import subprocess
import sys
from itertools import count

import pytest

from tests.soak.faults import Fault
from tests.soak.lab import Lab
from tests.support.command import ROOT


def first_brief(action, target):
    faults = (Fault.draw(1, number) for number in count(1))
    return next(
        fault.number
        for fault in faults
        if (fault.action, fault.target, fault.radio, fault.early) == (action, target, "usrp", False)
        and 1 < fault.at_s < 2
        and 2 < fault.lasts_s < 3
    )


@pytest.mark.realtime
def test_a_kill_a_pause_a_cut_and_a_full_disk_pass_every_check():
    kinds = ("kill", "controller"), ("pause", "daemon"), ("cut", "link"), ("fill", "disk")
    numbers = [str(first_brief(*kind)) for kind in kinds]
    command = [sys.executable, "-m", "tests.soak", "--only", *numbers]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert "4 of 4 faults passed" in done.stdout, done.stderr
    assert [done.stdout.count(f"1 {s} ") for s in ("interrupted", "degraded", "failed")] == [
        1,
        2,
        1,
    ]


def test_a_lab_is_built_only_in_its_own_namespaces(tmp_path, monkeypatch):
    monkeypatch.setattr("tests.soak.lab.must", None)
    with pytest.raises(RuntimeError, match="outside its own namespaces"):
        Lab(tmp_path)
