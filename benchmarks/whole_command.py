"""Times `sdrbed run` as a user gives it, so that start-up, theory and the store all count."""

import compileall
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from sdrbed_core import compiled

ROOT = Path(__file__).resolve().parents[1]


def prepare(tree=ROOT):
    """An install has its bytecode, but a clone may not."""
    for package in Path(tree).glob("*/__init__.py"):
        compileall.compile_dir(package.parent, quiet=1)


def say_build():
    print("Compiled." if compiled.IN_USE else "Plain Python: this install is not compiled.")


def timed_run(data, tree=ROOT, **environment):
    """The command's CPU-seconds and its summary, with the source in `tree`."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "scenario.json").write_text(json.dumps(data))
        command = [sys.executable, "-m", "sdrbed", "run", "scenario.json", "--out", "run", "--json"]
        environment = os.environ | {"PYTHONPATH": str(tree)} | environment
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, cwd=folder, env=environment, **streams) as run:
            summary = run.stdout.read()
            _, status, usage = os.wait4(run.pid, 0)
            run.returncode = os.waitstatus_to_exitcode(status)
    if run.returncode:
        raise subprocess.CalledProcessError(run.returncode, command)
    return usage.ru_utime + usage.ru_stime, json.loads(summary)
