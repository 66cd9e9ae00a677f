"""Checks of GNU Radio and UHD. They run in a child, as what they look for can crash or hang."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path

import msgspec

from node_daemon.doctor.finding import Finding
from node_daemon.usrp.config import UsrpConfig
from sdrbed_core.errors import RunFailed
from sdrbed_core.node.network import NodeSetup
from sdrbed_core.system import processes
from sdrbed_core.system.requirements import GNU_RADIO_REMEDY

_PATIENCE_S = 180.0
"""A USRP may have to load its FPGA first."""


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
        yield Finding("uhd", "fault" if request.devices else "warning", detail, GNU_RADIO_REMEDY)
        return
    yield Finding("uhd", "ok", f"UHD {uhd.get_version_string()}")
    if request.devices:
        from node_daemon.doctor.device import device_findings

        yield from device_findings(request.usrp, request.node, request.echo)
    else:
        yield Finding("device", "skipped", "give a node's configuration, or --devices")


def _numpy() -> Finding:
    """Bindings that were built with numpy 1 do not load under numpy 2."""
    import numpy

    try:
        from gnuradio import gr  # noqa: F401
    except ImportError as error:
        if not numpy.__version__.startswith("1.") and _has_numpy_1_beside_gnu_radio():
            detail = f"GNU Radio does not load under numpy {numpy.__version__}: {error}"
            return Finding("numpy", "fault", detail, f"{sys.executable} -m pip install 'numpy<2'")
    return Finding("numpy", "ok", f"numpy {numpy.__version__}")


def _has_numpy_1_beside_gnu_radio() -> bool:
    if (package := find_spec("gnuradio")) is None:
        return False
    folders = [str(Path(each).parent) for each in package.submodule_search_locations or ()]
    return any(each.version.startswith("1.") for each in distributions(name="numpy", path=folders))


def _gnu_radio() -> Finding:
    try:
        from gnuradio import blocks, gr

        from flowgraphs.stock import VERSION
    except ImportError as error:
        detail = f"{sys.executable} cannot import it, so only the packet radio runs: {error}"
        return Finding("gnuradio", "fault", detail, GNU_RADIO_REMEDY)
    except RunFailed as error:
        detail, _, remedy = str(error).rpartition("; ")
        return Finding("gnuradio", "fault", detail, remedy)
    graph = gr.top_block()
    graph.connect(blocks.vector_source_f([1.0]), blocks.null_sink(gr.sizeof_float))
    try:
        graph.run()
    except RuntimeError as error:
        remedy = "set HOME to a folder in which this user can write"
        return Finding("gnuradio", "fault", f"a flowgraph does not start: {error}", remedy)
    return Finding("gnuradio", "ok", f"GNU Radio {VERSION} runs a flowgraph")


def main() -> None:
    # Pickle is safe here alone: the standard input is a pipe from our own parent.
    for finding in _findings(pickle.load(sys.stdin.buffer)):
        os.write(int(sys.argv[1]), msgspec.json.encode(finding) + b"\n")
    os._exit(0)  # a block that is stuck in `work` would hang the interpreter's own shutdown


if __name__ == "__main__":
    main()
