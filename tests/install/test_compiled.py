"""The compiled modules give the results of their source, and never outlive it."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from sdrbed_core import compiled

ROOT = Path(__file__).parents[2]
needs_build = pytest.mark.skipif(not compiled.IN_USE, reason="this install is plain Python")
WHERE = "from sdrbed_core.node import clock, frames; print(clock.__file__, frames.__file__)"


def python(*arguments, cwd=ROOT, **environment):
    return subprocess.check_output(
        [sys.executable, *arguments], cwd=cwd, env=os.environ | environment, text=True
    )


@needs_build
@pytest.mark.parametrize(
    ("example", "changes"),
    [
        ("csma", []),
        (
            "csma",
            ["algorithm.policy=dcf", "algorithm.rts_cts=true", "control.delay=3ms", "duration=8s"],
        ),
        ("csma", ["channel.fading={model: rayleigh}", "control={delay: 3 ms, loss: 0.1}"]),
        ("threshold_jammer", ["control={delay: 10 ms, loss: 0.1}"]),
        ("power", ["radio.estimation_error=true"]),
        ("relay", []),
    ],
)
def test_compiled_and_plain_runs_agree_to_the_last_digit(example, changes):
    command = ["-m", "sdrbed", "run", f"examples/{example}.yaml", "--no-store", "--json"]
    for change in "duration=4s", "warmup=1s", "events=[]", *changes:
        command += ["--set", change]
    fast, plain = (json.loads(python(*command, SDRBED_COMPILE=flag)) for flag in "10")
    assert fast["frames_sent"] > 100
    assert (fast["links"], fast["flows"]) == (plain["links"], plain["flows"])


@needs_build
def test_one_edited_source_puts_every_compiled_module_out_of_use(tmp_path):
    for package in "sdrbed_core", "sim_backend", "sdrbed_algorithms":
        shutil.copytree(ROOT / package, tmp_path / package)
    before = python("-c", WHERE, cwd=tmp_path).split()
    with (tmp_path / "sdrbed_core/node/clock.py").open("a") as source:
        source.write("# edited\n")
    after = python("-c", WHERE, cwd=tmp_path).split()
    assert [Path(path).suffix for path in before + after] == [".so", ".so", ".py", ".py"]
    assert all(Path(path).is_relative_to(tmp_path) for path in before + after)
