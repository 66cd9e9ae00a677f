"""Checks of GNU Radio and UHD. They run in a child, as what they look for can crash or hang."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec

import msgspec

from node_daemon.doctor.finding import Finding
from node_daemon.usrp.config import UsrpConfig
from sdrbed_core.node.network import NodeSetup
from sdrbed_core.system import processes

_PATIENCE_S = 180.0
"""A USRP may have to load its FPGA first."""
_ENVIRONMENT = (
    "sudo apt install gnuradio, and install sdrbed in an environment made by "
    "`/usr/bin/python3 -m venv --system-site-packages`; scripts/setup does both"
)


@dataclass(frozen=True)
class Request:
    usrp: UsrpConfig | None
    devices: bool
    node: NodeSetup | None
    echo: bool


def run_probe(request: Request) -> list[Finding]:
    with tempfile.TemporaryFile() as answers:
        command = processes.python_module(__name__, str(answers.fileno()))
        child = processes.spawn(command, stdin=subprocess.PIPE, pass_fds=[answers.fileno()])
        try:
            child.communicate(pickle.dumps(request), _PATIENCE_S)
            trouble = processes.describe_exit(child.returncode) if child.returncode else None
        except subprocess.TimeoutExpired:
            trouble = f"did not finish in {_PATIENCE_S:g} s"
        finally:
            processes.kill(child)
        answers.seek(0)
        findings = [msgspec.json.decode(line, type=Finding) for line in answers]
    if trouble:
        remedy = "see its messages above; power-cycle the USRP, or reinstall gnuradio"
        findings.append(Finding("gnuradio", "fault", f"the check's process {trouble}", remedy))
    return findings


def _findings(request: Request) -> Iterator[Finding]:
    for check in _numpy, _gnu_radio:
        yield (finding := check())
        if finding.status == "fault":
            return
    try:
        from gnuradio import uhd
    except ImportError as error:
        detail = f"gr-uhd does not load, so the usrp radio cannot run: {error}"
        yield Finding("uhd", "fault" if request.devices else "warning", detail, _ENVIRONMENT)
        return
    yield Finding("uhd", "ok", f"UHD {uhd.get_version_string()}")
    if request.devices:
        from node_daemon.doctor.device import device_findings

        yield from device_findings(request.usrp, request.node, request.echo)
    else:
        yield Finding("device", "skipped", "give a node's configuration, or --devices")


def _numpy() -> Finding:
    """GNU Radio's bindings load only under the major version that they were built with."""
    import numpy

    if find_spec("gnuradio") is None:
        return Finding("numpy", "ok", f"numpy {numpy.__version__}")
    try:
        from gnuradio import gr  # noqa: F401
    except ImportError as error:
        if numpy.__version__.startswith("1."):
            return Finding("numpy", "ok", f"numpy {numpy.__version__}")
        detail = f"GNU Radio does not load under numpy {numpy.__version__}: {error}"
        return Finding("numpy", "fault", detail, f"{sys.executable} -m pip install 'numpy<2'")
    return Finding("numpy", "ok", f"numpy {numpy.__version__}, which GNU Radio accepts")


def _gnu_radio() -> Finding:
    try:
        from gnuradio import blocks, gr
    except ImportError as error:
        detail = f"{sys.executable} cannot import it, so only the packet radio runs: {error}"
        return Finding("gnuradio", "fault", detail, _ENVIRONMENT)
    if not gr.version().lstrip("v").startswith("3.10."):
        return Finding("gnuradio", "fault", f"version {gr.version()} is not 3.10", _ENVIRONMENT)
    graph = gr.top_block()
    graph.connect(blocks.vector_source_f([1.0]), blocks.null_sink(gr.sizeof_float))
    try:
        graph.run()
    except RuntimeError as error:
        remedy = "set HOME to a folder in which this user can write"
        return Finding("gnuradio", "fault", f"a flowgraph does not start: {error}", remedy)
    return Finding("gnuradio", "ok", f"GNU Radio {gr.version()} runs a flowgraph")


def main() -> None:
    # Pickle is safe here alone: the standard input is a pipe from our own parent.
    for finding in _findings(pickle.load(sys.stdin.buffer)):
        os.write(int(sys.argv[1]), msgspec.json.encode(finding) + b"\n")
    os._exit(0)  # a block that is stuck in `work` would hang the interpreter's own shutdown


if __name__ == "__main__":
    main()
