"""Runs with addresses, and real programs in their namespaces."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
import yaml

from sdrbed_core.system import processes
from tests.support.command import ROOT, SDRBED
from tests.support.service_rig import must

needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="network namespaces need root")

A, B, C = (f"{letter}{os.getpid()}" for letter in "abc")
"""Namespaces' names are the machine's, so these are this process's own."""
FAR_V4, FAR_V6 = "192.0.2.3", "2001:db8::3"

_RECEIVER = """
import socket, sys
with socket.create_server(("", 5000)) as server:
    print(flush=True)
    sys.stdout.buffer.write(server.accept()[0].makefile("rb").read())
"""
_SENDER = """
import socket, sys
with socket.create_connection((sys.argv[1], 5000)) as link:
    link.sendall(sys.stdin.buffer.read())
"""


def two_hops():
    """The manual's example."""
    data = yaml.safe_load((ROOT / "examples/ping.yaml").read_text())
    text = json.dumps(data)
    for old, new in zip("abc", (A, B, C), strict=True):
        text = text.replace(f'"{old}"', f'"{new}"')
    return json.loads(text)


def names():
    return sorted(path.name for path in Path("/run/netns").glob(f"sdrbed-?{os.getpid()}"))


def on(node, *command):
    return [*SDRBED, "exec", node, "--wait", "120", "--", *map(str, command)]


def output(node, *command, status=0, **options):
    done = subprocess.run(on(node, *command), capture_output=True, timeout=200, **options)
    assert done.returncode == status, (done.stdout, done.stderr)
    return done.stdout.decode()


@contextmanager
def background(command, **options):
    with processes.spawn(command, stdout=subprocess.PIPE, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def run_arguments(folder, data, *options):
    folder.mkdir(exist_ok=True)
    (file := folder / "ip.json").write_text(json.dumps(data))
    return ["run", str(file), "--out", str(folder / "run"), "--json", *map(str, options)]


def running(folder, data, *options):
    return background([*SDRBED, *run_arguments(folder, data, *options)])


def stopped(run):
    """Its summary."""
    run.send_signal(signal.SIGINT)
    return json.loads(run.communicate(timeout=60)[0])


def iperf(*options, server=C, client=A, address=FAR_V4):
    with background(on(server, "iperf3", "--server", "--one-off", "--forceflush")) as listening:
        while b"listening" not in (line := listening.stdout.readline()):
            assert line
        return json.loads(output(client, "iperf3", "--client", address, "--json", *options))["end"]


def udp_arrivals(capture, length):
    """At the far node. iperf3 leaves out those that its end marker overtakes, after a retry."""
    wanted = f'frame.interface_name == "{C}" and udp.length == {length + 8} and not icmp'
    return len(must("tshark", "-r", capture, "-Y", wanted).splitlines())


def sent_by_tcp(content):
    """What arrives at the far node."""
    with background(on(C, sys.executable, "-c", _RECEIVER)) as receiver:
        assert receiver.stdout.readline() == b"\n"
        output(A, sys.executable, "-c", _SENDER, FAR_V4, input=content)
        return receiver.communicate(timeout=200)[0]


def frame_loss(summary):
    """On the way out."""
    return 1 - (summary["links"]["ab"]["success"] + summary["links"]["bc"]["success"]) / 2
