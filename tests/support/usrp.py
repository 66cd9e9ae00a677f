"""Fake USRPs on a shared medium. UHD broadcasts, so they open only in a bare network namespace."""

import hashlib
import json
import os
import socket
import subprocess
from pathlib import Path

from tests.support.command import ROOT

FREQUENCY = 915e6
TX_FULL_SCALE = [
    {"frequency": FREQUENCY, "gain": gain, "full_scale": f"{gain - 30} dBm"} for gain in (0, 60)
]
RX_FULL_SCALE = [
    {"frequency": FREQUENCY, "gain": gain, "full_scale": f"{-10 - gain} dBm"} for gain in (0, 60)
]
ALLOW = {"bands": [["902 MHz", "928 MHz"]], "max_power": "10 dBm"}


def is_isolated():
    return [name for _, name in socket.if_nameindex()] == ["lo"]


def isolated(command):
    """The command, in a network namespace of its own that has only loopback."""
    unshare = ["unshare", "-n" if os.geteuid() == 0 else "-rn"]
    return [*unshare, "sh", "-c", 'PATH=$PATH:/sbin ip link set lo up && exec "$@"', "sh", *command]


def fake_driver():
    """The folder of the compiled driver, which is built once for each version of its source."""
    source = ROOT / "tests/usrp/fake_device.cpp"
    folder = ROOT / ".cache/fake-usrp" / hashlib.sha256(source.read_bytes()).hexdigest()[:16]
    if not (module := folder / "libsdrbedFake.so").exists():
        folder.mkdir(parents=True, exist_ok=True)
        partial = folder.with_suffix(f".{os.getpid()}")
        flags = ["-std=c++17", "-O1", "-shared", "-fPIC", "-pthread"]
        subprocess.run(["g++", *flags, source, "-o", partial, "-lSoapySDR"], check=True)
        partial.replace(module)
    return folder


class Medium:
    """See fake_device.cpp for the devices' arguments, log and faults."""

    def __init__(self, folder):
        if not is_isolated():
            raise RuntimeError("refusing to use UHD outside a loopback-only network namespace")
        os.environ["SOAPY_SDR_PLUGIN_PATH"] = str(fake_driver())
        self.folder = Path(folder) / "medium"
        self.folder.mkdir()

    def section(self, name, fake=None, **changes):
        """A node's `usrp` section: calibrated, allowed to send, and sharing this host's clock."""
        arguments = {"type": "soapy", "driver": "sdrbed_fake", "medium": self.folder}
        arguments |= {"serial": name, **(fake or {})}
        return {
            "device": ",".join(f"{key}={value}" for key, value in arguments.items()),
            "host_clock_error": 0,
            "rx_gain": 20,
            "allow": ALLOW,
            "calibration": {"tx": TX_FULL_SCALE, "rx": RX_FULL_SCALE},
        } | changes

    def cause(self, name, fault):
        (self.folder / f"{name}.{fault}").touch()

    def writes(self, name):
        """Everything that the device was given to transmit."""
        log = self.folder / f"{name}.log"
        lines = log.read_text().split("\n")[:-1] if log.exists() else []
        return [json.loads(line) for line in lines]


def one_link(algorithm="csma"):
    """Slow enough for a busy machine."""
    return {
        "duration": "5 s",
        "nodes": {"a": {}, "b": {}},
        "links": {"l": {"from": "a", "to": "b"}},
        "flows": {"f": {"path": ["a", "b"], "rate": "saturated"}},
        "channel": {"frequency": FREQUENCY, "bandwidth": "50 kHz"},
        "radio": {"frame_time": "40 ms", "turnaround": "500 ms", "max_power": "0 dBm"},
        "algorithm": {"name": algorithm},
    }
