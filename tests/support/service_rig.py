"""Starts real controllers and daemons, and ends exactly those."""

import json
import re
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from controller.service.client import Client
from sdrbed_core.system import processes
from sdrbed_core.wire.requests import ListNodes, Nodes, RunInfo, ShowRun, Submit
from tests.support.command import ROOT, SDRBED


def eventually(condition, seconds=90.0):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never came about"
        time.sleep(0.05)
    return result


def descendants(pid):
    """Each process under `pid`, with its command line."""
    found = {}
    for task in Path(f"/proc/{pid}/task").glob("*"):
        with suppress(OSError):
            for child in map(int, (task / "children").read_text().split()):
                found[child] = Path(f"/proc/{child}/cmdline").read_text().replace("\0", " ")
                found |= descendants(child)
    return found


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] not in "ZX"
    except OSError:
        return False


class Rig:
    def __init__(self, folder):
        self.folder, self.runs = folder, folder / "runs"
        self.address, self.keys = "127.0.0.1:0", None
        self._started = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._started:
            processes.kill(process)

    def start(self, label, command):
        with (self.folder / f"{label}.log").open("w") as log:
            self._started.append(processes.spawn(command, stdout=log, stderr=log, cwd=ROOT))
        return self._started[-1]

    def log(self, label):
        return (self.folder / f"{label}.log").read_text()

    def controller(self, inside=(), options=()):
        """A second call starts one at the first one's address."""
        options = ["--listen", self.address, "--runs", self.runs, *options]
        options += ["--keys", self.keys] if self.keys else []
        process = self.start("controller", [*inside, *SDRBED, "controller", *options])

        def listening():
            assert process.poll() is None, self.log("controller")
            return re.search(r"listening on (\S+),", self.log("controller"))

        self.address = eventually(listening)[1]
        return process

    def node(self, name, paper=True, inside=(), options=(), **config):
        config = {"name": name, "controller": self.address} | config
        if self.keys:
            config["keys"] = str(self.keys / "nodes" / f"{name}.secret")
        file = self.folder / f"{name}.yaml"
        file.write_text(json.dumps(config))
        program = (
            [sys.executable, "-m", "tests.support.paper_radio"] if paper else [*SDRBED, "node"]
        )
        return self.start(name, [*inside, *program, file, *options])

    def client(self):
        return Client(self.address, self.keys and self.keys / "operators" / "ada.secret")

    def ask(self, question, expected):
        with self.client() as client:
            return client.ask(question, expected)

    def states(self):
        return {node.name: node.state for node in self.ask(ListNodes(), Nodes).nodes}

    def await_idle(self, names):
        eventually(lambda: self.states() == dict.fromkeys(names, "idle"))

    def submit(self, scenario, radio="usrp", **more):
        return self.ask(Submit(scenario, radio, **more), RunInfo).name

    def await_time(self, run, seconds):
        def reached():
            info = self.ask(ShowRun(run), RunInfo)
            assert not info.over, info
            return info.time_s >= seconds

        eventually(reached)

    def summary(self, run, folder=None):
        with self.client() as client:
            return client.fetch(run, folder)

    def sent(self, name, log="sent"):
        """The Unix times at which a paper radio transmitted, or another of its logs."""
        file = self.folder / f"{name}.{log}"
        return list(map(float, file.read_text().split())) if file.exists() else []


def must(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout
