"""Which checks are made, and in what order."""

from pathlib import Path

from node_daemon.config import NodeConfig
from node_daemon.doctor import host
from node_daemon.doctor.finding import Finding
from node_daemon.doctor.probe import Request, run_probe
from sdrbed_core.node.network import NodeSetup


def examine(
    config: NodeConfig, keys: Path | None, devices: bool, node: NodeSetup | None, echo: bool
) -> list[Finding]:
    """Looks for devices only if asked to or if one is configured, because UHD broadcasts."""
    usrp = config.usrp
    findings = run_probe(Request(usrp, devices or usrp is not None, node, echo))
    if devices or usrp:
        findings += host.usb()
    findings += [host.compilation(), host.socket_buffers(), host.clock(usrp)]
    findings.append(host.keys(keys or config.keys))
    if usrp:
        findings += host.limits(usrp)
    return findings
