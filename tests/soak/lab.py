"""A controller and two daemons that outlive many runs, on hosts and a disk made for them.

It must be built inside the namespaces that `enclosed` makes: it mounts, sets links down, and takes
every process that it can see for its own.
"""

import os
import signal
import time
from contextlib import suppress
from pathlib import Path

from sdrbed_core.errors import RunFailed
from sdrbed_core.wire.keys import Party, make_keys
from sdrbed_core.wire.requests import RunInfo, StopRun
from tests.soak.faults import DURATION_S, NODES
from tests.support.protocol_clients import usrp_scenario
from tests.support.service_rig import Rig, alive, descendants, eventually, must
from tests.support.usrp import is_isolated

_SIGNALS = {"kill": signal.SIGKILL, "terminate": signal.SIGTERM, "pause": signal.SIGSTOP}
_ADDRESSES = {"controller": "192.0.2.1", "a": "192.0.2.2", "b": "192.0.2.3"}
_FIRST_PROCESS = '"$@" & wait $!'
"""A shell, because it reaps orphans."""


def enclosed(command):
    """The command in new user, network, mount and process namespaces, which end with it."""
    spaces = "--map-root-user", "--net", "--mount", "--pid", "--mount-proc", "--kill-child"
    return ["unshare", *spaces, "sh", "-c", _FIRST_PROCESS, "sh", *command]


def scenario(radio):
    data = usrp_scenario(duration=DURATION_S[radio], sample_interval=0.5)
    if radio == "iq":
        data["channel"] |= {"noise": "-100 dBm", "gains": {"a": {"b": 1e-8}, "b": {"a": 1e-8}}}
    return data


class Lab(Rig):
    def __init__(self, folder):
        first = Path("/proc/1/cmdline").read_text()
        if not (os.getppid() == 1 and _FIRST_PROCESS in first and is_isolated()):
            raise RuntimeError("refusing to build a lab outside its own namespaces")
        super().__init__(folder)
        os.environ["PATH"] += ":/usr/sbin:/sbin"
        self.temporary, self.disk = folder / "temporary", folder / "disk"
        for place, size in (self.temporary, "64m"), (self.disk, "8m"):
            place.mkdir()
            must("mount", "-t", "tmpfs", "-o", f"size={size}", "tmpfs", place)
        os.environ["TMPDIR"] = str(self.temporary)
        self.runs, self.keys = self.disk / "runs", folder / "keys"
        make_keys(self.keys, [Party("operators", "ada"), *(Party("nodes", n) for n in NODES)])
        self.address = f"{_ADDRESSES['controller']}:7460"
        self._hosts = self._wire()
        self.services = {}
        self.revive()

    def revive(self):
        """Start those of the services that have ended."""
        for name in "controller", *NODES:
            if name in self.services and self.services[name].poll() is None:
                continue
            if name == "controller":
                self.services[name] = self.controller()
            else:
                inside = ["nsenter", "--net", f"--target={self._hosts[name]}"]
                prices = {"bind": _ADDRESSES[name]}
                self.services[name] = self.node(name, inside=inside, prices=prices)

    def strays(self):
        known = {1, os.getpid(), *self._hosts.values(), *(p.pid for p in self.services.values())}
        pids = (int(path.name) for path in Path("/proc").glob("[0-9]*"))
        return [pid for pid in pids if pid not in known and alive(pid)]

    def inject(self, fault, run):
        """Returns the function that takes the fault away, or None if its target is not there."""
        if fault.action == "stop":
            with suppress(RunFailed):  # it is over
                self.ask(StopRun(run), RunInfo)
                return lambda: None
            return None
        if fault.action == "fill":
            filler = self.disk / "filler"
            with suppress(OSError), filler.open("wb", buffering=0) as file:
                while True:
                    file.write(bytes(1 << 20))
            return filler.unlink
        if fault.action == "cut":
            must("ip", "link", "set", "dev", f"to-{fault.node}", "down")
            return lambda: must("ip", "link", "set", "dev", f"to-{fault.node}", "up")
        if (pid := self._process(fault)) is None:
            return None
        handle = os.pidfd_open(pid)

        def undo():
            with suppress(ProcessLookupError):
                signal.pidfd_send_signal(handle, signal.SIGCONT)
            os.close(handle)
            if fault.target in ("controller", "daemon") and fault.action != "pause":
                self.services["controller" if fault.target == "controller" else fault.node].wait(60)
                self.revive()

        signal.pidfd_send_signal(handle, _SIGNALS[fault.action])
        return undo

    def _process(self, fault):
        """One that this lab started, or its child, for which it waits a little."""
        parent = self.services[fault.node if fault.target in ("daemon", "worker") else "controller"]
        if fault.target in ("controller", "daemon"):
            return parent.pid
        for _ in range(100):
            for pid, command in descendants(parent.pid).items():
                if ("worker" if fault.target == "worker" else "sim_backend.air") in command:
                    return pid
            time.sleep(0.02)
        return None

    def _wire(self):
        """Each node gets a network namespace, with a cable to a switch at the controller's."""
        must("ip", "link", "add", "name", "switch", "type", "bridge")
        _bring_up([], "switch", "controller")
        hosts = {}
        for name in NODES:
            holder = ["unshare", "--net", "sh", "-c", "echo ready; exec sleep infinity"]
            pid = hosts[name] = self.start(f"host-{name}", holder).pid
            eventually(lambda label=f"host-{name}": self.log(label) == "ready\n")
            must("ip", "link", "add", f"to-{name}", "type", "veth", "peer", "cable", "netns", pid)
            must("ip", "link", "set", "dev", f"to-{name}", "master", "switch", "up")
            _bring_up(["nsenter", "--net", f"--target={pid}"], "cable", name)
        return hosts


def _bring_up(inside, device, host):
    must(*inside, "ip", "address", "add", f"{_ADDRESSES[host]}/24", "dev", device)
    for each in device, "lo":
        must(*inside, "ip", "link", "set", "dev", each, "up")
