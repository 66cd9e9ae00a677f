"""Every test that runs the command asks for `medium`, and so has no network."""

import json
import os
import re

import pytest

from node_daemon.doctor import host
from sdrbed_core.wire.keys import Party, make_keys
from tests.support.command import sdrbed, sdrbed_json
from tests.support.usrp import one_link


def checks(*arguments, **options):
    report = sdrbed_json("doctor", *arguments, **options)
    assert report["healthy"] == (options.get("status", 0) == 0)
    for check in report["checks"]:
        assert check["remedy"] or check["status"] in ("ok", "skipped")
    return {check["check"]: check for check in report["checks"]}


def written(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(data if isinstance(data, str) else json.dumps(data))
    return path


def test_a_sound_machine_passes_and_a_missing_device_or_pulse_does_not(medium, tmp_path):
    found = checks()
    assert [found[name]["status"] for name in ("numpy", "gnuradio", "uhd", "run")] == ["ok"] * 4
    assert found["device"]["status"] == "skipped"
    assert "To mend: check its power" in sdrbed("doctor", "--devices", status=1).stdout

    section = medium.section("a", {"pps": "none"}, time_source="external", allow=None)
    found = checks(written(tmp_path / "a.yaml", {"usrp": section}), status=1)
    assert "serial=a" in found["device"]["detail"]
    assert found["setup"]["remedy"].startswith("check the PPS input")
    assert found["transmit"]["status"] == "warning"


NUMPY_2 = {"sitecustomize.py": "import numpy; numpy.__version__ = '2.1.0'"}
BESIDE_NUMPY_1 = {"numpy-1.24.2.dist-info/METADATA": "Name: numpy\nVersion: 1.24.2"}
HOLLOW = {"gnuradio/__init__.py": ""}
OTHER_BINDINGS = """
import sys
if "node_daemon.doctor.probe" in sys.orig_argv:
    from gnuradio import gr
    del gr.cast_to_block_sptr
"""
NO_WORKER = "import os, sys; 'node_daemon.worker' in sys.orig_argv and os._exit(7)"


def on_a_path(folder, files):
    for name, text in files.items():
        written(folder / "path" / name, text)
    return os.environ | {"PYTHONPATH": str(folder / "path")}


@pytest.mark.parametrize(
    ("files", "check", "words"),
    [
        (NUMPY_2 | HOLLOW | BESIDE_NUMPY_1, "numpy", "install 'numpy<2'"),
        (NUMPY_2 | HOLLOW, "gnuradio", "apt install gnuradio"),
        ({"gnuradio/__init__.py": "import os; os._exit(9)"}, "gnuradio", "reinstall gnuradio"),
        ({"sitecustomize.py": OTHER_BINDINGS}, "gnuradio", "GNU Radio 3.* for 3.10.1 to 3.10.12"),
        ({"sitecustomize.py": NO_WORKER}, "run", "status 7"),
    ],
)
def test_a_broken_installation_is_named(medium, tmp_path, files, check, words):
    found = checks(status=1, env=on_a_path(tmp_path, files))[check]
    assert found["status"] == "fault"
    assert re.search(words, f"{found['detail']} {found['remedy']}")


LEAST_BINDINGS = """
import os, sys
del os.memfd_create  # conda's Python
if {"node_daemon.doctor.probe", "node_daemon.worker"} & set(sys.orig_argv):
    from gnuradio import gr, uhd
    vars(gr).pop("make_block_detail", None)  # GNU Radio's main branch
    del gr.logging, uhd.find  # Ubuntu 22.04
"""


@pytest.mark.realtime
def test_the_echo_measures_the_filters_delay_with_one_burst(medium, tmp_path):
    """It does so without the functions that some systems lack."""
    section = medium.section("a", clock_source="external", time_source="external")
    config = written(tmp_path / "a.yaml", {"name": "a", "usrp": section | {"tx_advance": 10}})
    options = "--scenario", written(tmp_path / "s.json", one_link()), "--echo"
    found = checks(config, *options, env=on_a_path(tmp_path, {"sitecustomize.py": LEAST_BINDINGS}))
    assert (found["device"]["status"], found["run"]["status"]) == ("skipped", "ok")
    advice = float(found["echo"]["remedy"].removeprefix("set usrp.tx_advance to "))
    assert advice == pytest.approx(35, abs=1)
    assert found["turnaround"]["status"] == "ok"
    writes = medium.writes("a")
    assert sum(write["opens"] for write in writes) == 1
    assert writes[-1]["end"] - writes[0]["start"] < 0.05


def test_small_socket_buffers_are_named(tmp_path):
    assert host.socket_buffers(tmp_path).status == "skipped"
    written(tmp_path / "proc/sys/net/core/rmem_max", "212992\n")
    written(tmp_path / "proc/sys/net/core/wmem_max", "50000000\n")
    assert host.socket_buffers(tmp_path).remedy.startswith(
        "sudo sysctl -w net.core.rmem_max=50000000,"
    )
    written(tmp_path / "proc/sys/net/core/rmem_max", "50000000\n")
    assert host.socket_buffers(tmp_path).status == "ok"


def test_a_usb_device_needs_access_speed_and_firmware(tmp_path, monkeypatch):
    images = tmp_path / "usr/share/uhd/images"
    said = f"Install prefix: {tmp_path}/usr\nImages directory: "  # until that folder is made
    tool = written(tmp_path / "bin/uhd_config_info", f"#!/bin/sh\necho '{said}'")
    tool.chmod(0o755)
    monkeypatch.setenv("PATH", str(tool.parent))
    assert host.usb(tmp_path) == []
    facts = {"idVendor": "2500", "idProduct": "0023", "busnum": "2", "devnum": "7", "speed": "480"}
    for name, value in facts.items():
        written(tmp_path / "sys/bus/usb/devices/2-1" / name, value)
    access, firmware = host.usb(tmp_path)
    assert access.status == "fault"
    assert firmware.remedy.endswith(f"uhd_images_downloader -t b2xx -i {images}")
    written(tmp_path / "dev/bus/usb/002/007", "")
    written(images / "usrp_b200_fw.hex", "")
    assert [finding.status for finding in host.usb(tmp_path)] == ["warning"]
    written(tmp_path / "sys/bus/usb/devices/2-1/speed", "5000")
    assert [finding.status for finding in host.usb(tmp_path)] == ["ok"]


def test_keys_must_be_valid_and_private(tmp_path):
    make_keys(tmp_path, [Party("nodes", "a")])
    secret = tmp_path / "nodes/a.secret"
    assert host.keys(secret).status == "ok"
    assert host.keys(tmp_path).detail.endswith("admits 1 nodes and 0 operators")
    secret.chmod(0o644)
    assert "others can read" in host.keys(secret).detail
    assert "not a .secret file" in host.keys(tmp_path / "nodes/a.pub").detail
    assert host.keys(tmp_path / "absent").status == "fault"
