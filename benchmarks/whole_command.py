"""Times commands as a user gives them, so that start-up, theory and the store all count."""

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
        compileall.compile_dir(package.parent, quiet=2)
    if tree == ROOT:
        print("Compiled." if compiled.IN_USE else "Plain Python: this install is not compiled.")


def other_tree(given, folder):
    """A tree that is compiled already, or a revision, which is then installed in `folder`."""
    if not Path(given).is_dir():
        install = ["pip", "install", "-q", "--no-deps", "--target", folder]
        subprocess.run([sys.executable, "-m", *install, f"git+{ROOT.as_uri()}@{given}"], check=True)
        given = folder
    prepare(given)
    return Path(given).resolve()


def timed(arguments, folder, tree=ROOT, **environment):
    """Python's CPU-seconds, peak MB and output, with the source in `tree`."""
    command, environment = [sys.executable, *arguments], os.environ | environment
    environment["PYTHONPATH"] = str(tree)
    with tempfile.TemporaryFile() as errors:
        streams = {"stdout": subprocess.PIPE, "stderr": errors}
        with subprocess.Popen(command, cwd=folder, env=environment, **streams) as run:
            output = run.stdout.read()
            _, status, usage = os.wait4(run.pid, 0)
            run.returncode = os.waitstatus_to_exitcode(status)
        if run.returncode:
            errors.seek(0)
            raise RuntimeError(
                f"{arguments} gave {run.returncode}: {errors.read()[-500:].decode()}"
            )
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output


def timed_run(data, tree=ROOT, **environment):
    """The CPU-seconds of `sdrbed run`, and its summary."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "scenario.json").write_text(json.dumps(data))
        arguments = "-m", "sdrbed", "run", "scenario.json", "--out", "run", "--json"
        seconds, _, summary = timed(arguments, folder, tree, **environment)
    return seconds, json.loads(summary)
