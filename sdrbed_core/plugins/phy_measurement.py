"""Has a flowgraph measured by another process, once, and keeps the result."""

import fcntl
import hashlib
import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import click
import msgspec

from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.phy.flowgraph_profile import FlowgraphProfile, Request
from sdrbed_core.plugins.phy_files import PhyFile, cache_folder
from sdrbed_core.system.processes import describe_exit, kill, python_module, spawn
from sdrbed_core.system.requirements import require_gnu_radio

Report = float | str | FlowgraphProfile
"""A line from that process: the share that is done, a fault of the flowgraph's, or the result."""

_METHOD = 1
"""Raise this when a change to the measurement outdates what is cached."""


def measured(file: PhyFile, request: Request, again: bool = False) -> FlowgraphProfile:
    key = msgspec.json.encode([_METHOD, request, _gnu_radio_stamp()], order="sorted")
    path = cache_folder() / f"{request.name}-{hashlib.sha256(key).hexdigest()[:16]}.json"
    with path.open("a+b") as cached:
        fcntl.flock(cached, fcntl.LOCK_EX)  # another command may be measuring the same
        cached.seek(0)
        if not again:
            with suppress(msgspec.DecodeError):
                return msgspec.json.decode(cached.read(), type=FlowgraphProfile)
        profile = _measure(file, request)
        cached.truncate(0)
        cached.write(msgspec.json.encode(profile))
        return profile


def _gnu_radio_stamp() -> int:
    """Changes with an upgrade, and spares importing it."""
    spec = find_spec("gnuradio")
    return Path(spec.origin).stat().st_mtime_ns if spec and spec.origin else 0


def _measure(file: PhyFile, request: Request) -> FlowgraphProfile:
    require_gnu_radio()
    arguments = str(file.path), msgspec.json.encode(request).decode()
    process = spawn(python_module("flowgraphs.custom.measure", *arguments), stdout=subprocess.PIPE)
    assert process.stdout is not None
    label = f"Measuring the PHY {request.name}, once"
    try:
        with process.stdout, click.progressbar(length=100, label=label, file=sys.stderr) as bar:
            for line in process.stdout:
                report = msgspec.json.decode(line, type=Report)
                if isinstance(report, str):
                    raise BadInput(f"{file.path}: {report}")
                if isinstance(report, FlowgraphProfile):
                    bar.update(100 - bar.pos)
                    return report
                bar.update(int(100 * report) - bar.pos)
        raise RunFailed(f"{file.path}: its measurement {describe_exit(process.wait())}")
    finally:
        kill(process)
