"""The compiled modules give the results of their source, and never outlive it."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from sdrbed_core import compiled
from tests.support.probes import probe

ROOT = Path(__file__).parents[2]
needs_build = pytest.mark.skipif(not compiled.IN_USE, reason="this install is plain Python")
WHERE = "from sdrbed_core.node import clock, frames; print(clock.__file__, frames.__file__)"

WITH_NUMPY = """\
import numpy as np
import sdrbed

class Sender(sdrbed.Agent):
    def on_start(self):
        for queue in self.radio.queues.values():
            self.radio.at(np.float64(0.01), lambda: self.send(queue))
            self.radio.after(np.float32(0.03), lambda: self.send(queue))

    def send(self, queue):
        whole = {"channel": np.int64(0), "rate": np.int64(1)}
        real = {"power_w": np.float32(1e-4), "duration": np.float64(0.008)}
        self.radio.send(sdrbed.Frame(queue.link, (queue.take(),), **whole, **real))

ALGORITHM = sdrbed.Algorithm(name="mine", agent=Sender)
"""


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


@pytest.mark.parametrize("radio", ["packet", "iq"])
def test_a_plain_install_takes_numpys_numbers_as_a_compiled_one_does(tmp_path, radio):
    (tmp_path / "mine.py").write_text(WITH_NUMPY)
    (tmp_path / "s.json").write_text(json.dumps(probe("mine", {"s1 d1": 40}, frames=8)))
    command = ["-m", "sdrbed", "run", "s.json", "--plugin", "mine.py", "--radio", radio]
    summary = json.loads(python(*command, "--trace", "--json", cwd=tmp_path, SDRBED_COMPILE="0"))
    assert summary["flows"]["f1"]["packets"]["delivered"] == 2


@needs_build
def test_one_edited_source_puts_every_compiled_module_out_of_use(tmp_path):
    for package in compiled.PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / package)
    before = python("-c", WHERE, cwd=tmp_path).split()
    with (tmp_path / "sdrbed_core/node/clock.py").open("a") as source:
        source.write("# edited\n")
    after = python("-c", WHERE, cwd=tmp_path).split()
    assert [Path(path).suffix for path in before + after] == [".so", ".so", ".py", ".py"]
    assert all(Path(path).is_relative_to(tmp_path) for path in before + after)


def test_compiled_classes_declare_every_attribute_that_they_set():
    """One that is missing fails only when compiled, and only when that line runs."""
    declared, bases, assigned = {}, {}, {}
    for path in ROOT.glob("[fs]*/**/*.pxd"):
        classes = re.findall(
            r"^cdef class (\w+)(?:\((\w+)\))?:\n((?: .*\n|\n)*)", path.read_text(), re.M
        )
        for name, base, body in classes:
            fields = " ".join(re.findall(r"^ +cdef [^(\n]*$", body, re.M))
            declared[name], bases[name] = set(re.findall(r"\w+", fields)), base
        for node in ast.parse(path.with_suffix(".py").read_text()).body:
            if isinstance(node, ast.ClassDef) and node.name in {each[0] for each in classes}:
                assigned[node.name] = {
                    each.attr
                    for each in ast.walk(node)
                    if isinstance(each, ast.Attribute)
                    and isinstance(each.ctx, ast.Store)
                    and ast.unparse(each.value) == "self"
                }

    def known(name):
        return declared[name] | known(bases[name]) if name else set()

    assert len(assigned) > 20
    missing = {name: attributes - known(name) for name, attributes in assigned.items()}
    assert {name: each for name, each in missing.items() if each} == {}
