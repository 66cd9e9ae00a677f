"""Fake USRPs on a shared medium. UHD broadcasts, so they open only in a bare network namespace."""

import hashlib
import json
import os
import re
import socket
import subprocess
import tempfile
import textwrap
from pathlib import Path

import yaml

from tests.support.command import ROOT

FREQUENCY = 915e6
ALLOW = {"bands": [["902 MHz", "928 MHz"]], "max_power": "10 dBm"}
PULSED = {"clock_source": "external", "time_source": "external"}
_MEMORY = "/dev/shm"
_DEVICES = {"a": {"model": "b200", "ppm": 2.5}, "b": {"model": "n210", "ppm": -2.5}}
_OTHER_DEVICE = {"model": "x310", "ppm": 1.1}


def _table(most_gain, at_no_gain, slope):
    return [
        {"frequency": frequency, "gain": gain, "full_scale": f"{at_no_gain + slope * gain} dBm"}
        for frequency in (50e6, 6e9)
        for gain in (0, most_gain)
    ]


def _calibration(model):
    if model.startswith("b200"):
        return {"tx": _table(89.75, -75, 1), "rx": _table(76, -10, -1)}
    return {"tx": _table(31.5, -15, 1), "rx": _table(31.5, -10, -1)}


def is_isolated():
    return [name for _, name in socket.if_nameindex()] == ["lo"]


def isolated(command):
    """The command, with a network of its own that has only loopback, and its own /dev/shm."""
    unshare = ["unshare", "-mn" if os.geteuid() == 0 else "-rmn"]
    prepare = f"PATH=$PATH:/sbin ip link set lo up && mount -t tmpfs tmpfs {_MEMORY}"
    return [*unshare, "sh", "-c", f'{prepare} && exec "$@"', "sh", *command]


def fake_driver():
    """The folder of the compiled driver, which is built once for each version of its source."""
    source = ROOT / "tests/usrp/fake_device/device.cpp"
    code = b"".join(path.read_bytes() for path in sorted(source.parent.iterdir()))
    folder = ROOT / ".cache/fake-usrp" / hashlib.sha256(code).hexdigest()[:16]
    if not (module := folder / "libsdrbedFake.so").exists():
        folder.mkdir(parents=True, exist_ok=True)
        partial = folder.with_suffix(f".{os.getpid()}")
        flags = ["-std=c++17", "-O3", "-fcx-limited-range", "-shared", "-fPIC", "-pthread"]
        subprocess.run(["g++", *flags, source, "-o", partial, "-lSoapySDR"], check=True)
        partial.replace(module)
    return folder


class Medium:
    """See fake_device/device.cpp for the devices' arguments, log and faults."""

    def __init__(self, folder=None):
        """In memory by default: on a disk, a device that waits for a page misses its bursts."""
        if not is_isolated():
            raise RuntimeError("refusing to use UHD outside a loopback-only network namespace")
        os.environ["SOAPY_SDR_PLUGIN_PATH"] = str(fake_driver())
        self.folder = Path(folder or tempfile.mkdtemp(dir=_MEMORY)) / "medium"
        self.folder.mkdir()

    def section(self, name, fake=None, **changes):
        """A node's `usrp` section: calibrated, allowed to send, and sharing this host's clock.

        `a` is a B200 and `b` an N210, whose crystals are 5 ppm apart. Any other is an X310.
        """
        arguments = {"type": "soapy", "driver": "sdrbed_fake", "medium": self.folder}
        arguments |= {"serial": name, **_DEVICES.get(name, _OTHER_DEVICE), **(fake or {})}
        return {
            "device": ",".join(f"{key}={value}" for key, value in arguments.items()),
            "host_clock_error": 0,
            "rx_gain": 20,
            "allow": ALLOW,
            "calibration": _calibration(arguments["model"]),
        } | changes

    def cause(self, name, fault):
        (self.folder / f"{name}.{fault}").touch()

    def writes(self, name):
        """Everything that the device was given to transmit."""
        log = self.folder / f"{name}.log"
        lines = log.read_text().split("\n")[:-1] if log.exists() else []
        return [json.loads(line) for line in lines]


def manual_examples():
    """The first run's scenario, then the nodes' files."""
    blocks = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/testbed.md").read_text(), re.DOTALL)
    return [yaml.safe_load(textwrap.dedent(block)) for block in blocks]


def first_run_radios():
    """Changes to `Medium.section` that make the manual's node, on a B200 and on a bare N210."""
    usrp = manual_examples()[1]["usrp"] | {"calibration": {}, "host_clock_error": None}
    del usrp["device"]
    usrp["allow"]["bands"].append(["5725 MHz", "5875 MHz"])
    return {"a": usrp, "b": usrp | {"tx_gain": 15, "rx_gain": 20, "fake": {"bare": 1}}}


def first_run_saturated(frequency):
    scenario = manual_examples()[0]
    scenario["flows"]["f"]["rate"], scenario["channel"]["frequency"] = "saturated", frequency
    return scenario


def one_link(algorithm="csma"):
    """Slow enough for a busy machine."""
    return {
        "duration": "5 s",
        "nodes": {"a": {}, "b": {}},
        "links": {"l": {"from": "a", "to": "b"}},
        "flows": {"f": {"path": ["a", "b"], "rate": "saturated"}},
        "channel": {"frequency": FREQUENCY, "bandwidth": "250 kHz"},
        "radio": {"frame_time": "40 ms", "turnaround": "500 ms", "max_power": "0 dBm"},
        "algorithm": {"name": algorithm},
    }


FAMILIES = {
    "csma": {"name": "csma"},
    "slotted_csma": {"name": "csma", "access": "slotted"},
    "threshold": {"name": "threshold"},
    "power": {"name": "power"},
    "relay": {"name": "relay"},
}


def thirty_millisecond_link(family, frequency="2.45 GHz", power="-10 dBm"):
    """One saturated link, with every setting of time and clocks left to the radios."""
    return {
        "duration": "15 s",
        "warmup": "3 s",
        "nodes": {"a": {}, "b": {}},
        "links": {"l": {"from": "a", "to": "b"}},
        "flows": {"f": {"path": ["a", "b"], "rate": "saturated"}},
        "channel": {"frequency": frequency, "bandwidth": "500 kHz"},
        "radio": {"frame_time": "30 ms", "max_power": power},
        "algorithm": dict(FAMILIES[family]),
    }


def on_a_desk(model):
    """Changes to `Medium.section` that leave a radio no tables and no word on its host's clock."""
    allow = {
        "bands": [["2400 MHz", "2483.5 MHz"], ["5725 MHz", "5875 MHz"]],
        "max_power": "-10 dBm",
    }
    gain = 77 if model == "b200" else 15
    return {"allow": allow, "calibration": {}, "tx_gain": gain, "host_clock_error": None}
