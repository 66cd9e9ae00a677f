"""Checks that need neither GNU Radio nor a device."""

import ctypes
import os
import re
import stat
import subprocess
from contextlib import suppress
from pathlib import Path

from node_daemon.doctor.finding import Finding
from node_daemon.usrp.config import UsrpConfig, dbm
from sdrbed_core import compiled
from sdrbed_core.errors import BadInput
from sdrbed_core.wire.keys import CONTROLLER_FILE, read_allow_list, read_keys

SOCKET_BUFFER_BYTES = 50_000_000
"""The limit commonly set for the N210 and X310."""
_USB_MODELS = {"2500": ("0020", "0021", "0022", "0023"), "3923": ("7813", "7814")}
_USB_3_MBPS = 5000
_ROOT = Path("/")
_TIME_ERROR = 5


def compilation() -> Finding:
    if compiled.IN_USE:
        return Finding("compiled", "ok", "the hot modules are compiled")
    if not compiled.WANTED:
        return Finding("compiled", "skipped", "SDRBED_COMPILE is 0")
    remedy = "install a C compiler and Python's headers, then install sdrbed again"
    return Finding(
        "compiled", "warning", "sdrbed runs as plain Python, at a third of the speed", remedy
    )


def socket_buffers(root: Path = _ROOT) -> Finding:
    try:
        sizes = {
            f"net.core.{name}": int((root / "proc/sys/net/core" / name).read_text())
            for name in ("rmem_max", "wmem_max")
        }
    except (OSError, ValueError):
        return Finding("buffers", "skipped", "the socket buffer limits cannot be read here")
    small = [name for name, size in sizes.items() if size < SOCKET_BUFFER_BYTES]
    detail = ", ".join(f"{name} is {size}" for name, size in sizes.items())
    if not small:
        return Finding("buffers", "ok", detail)
    settings = " ".join(f"{name}={SOCKET_BUFFER_BYTES}" for name in small)
    remedy = f"sudo sysctl -w {settings}, and keep that in /etc/sysctl.d"
    return Finding("buffers", "warning", f"{detail}: an Ethernet USRP may overflow", remedy)


def usb(root: Path = _ROOT) -> list[Finding]:
    """UHD reports a B200 that it may not open, or has no firmware for, as no device at all."""
    findings = []
    for folder in sorted((root / "sys/bus/usb/devices").glob("*")):
        with suppress(OSError, ValueError):
            vendor, product, bus, number, speed = (
                (folder / name).read_text().strip()
                for name in ("idVendor", "idProduct", "busnum", "devnum", "speed")
            )
            if product in _USB_MODELS.get(vendor, ()):
                node = root / f"dev/bus/usb/{int(bus):03}/{int(number):03}"
                findings.append(_usb_device(node, float(speed)))
    if findings and not ((images := _images_folder()) / "usrp_b200_fw.hex").exists():
        # Left alone, Debian 13's downloader writes to a folder in which UHD does not look.
        remedy = f"with uhd-host installed: sudo uhd_images_downloader -t b2xx -i {images}"
        findings.append(Finding("usb", "warning", f"there is no B200 firmware in {images}", remedy))
    return findings


def _images_folder() -> Path:
    """UHD names its folder only if that exists, and otherwise expects one under its prefix."""
    said = ""
    with suppress(OSError, subprocess.SubprocessError):
        command = ["uhd_config_info", "--images-dir", "--install-prefix"]
        said = subprocess.run(command, capture_output=True, text=True, timeout=20).stdout
    facts = dict(re.findall(r"^([\w ]+): *(.*)$", said, re.MULTILINE))
    usual = Path(facts.get("Install prefix", "/usr"), "share/uhd/images")
    return Path(facts.get("Images directory") or usual)


def _usb_device(node: Path, speed_mbps: float) -> Finding:
    if not os.access(node, os.R_OK | os.W_OK):
        remedy = (
            "on a testbed's host, be the user sdrbed-node; elsewhere, sudo apt install uhd-host "
            "for its udev rules, then plug the USRP in again"
        )
        return Finding("usb", "fault", f"this user may not open the USRP at {node}", remedy)
    if speed_mbps < _USB_3_MBPS:
        detail = f"the USRP at {node} runs at {speed_mbps:g} Mbit/s"
        remedy = "use a USB 3 port and cable; a B200 also reads 480 until its firmware is loaded"
        return Finding("usb", "warning", detail, remedy)
    return Finding("usb", "ok", f"the USRP at {node} is on USB 3")


def clock(usrp: UsrpConfig | None) -> Finding:
    if usrp and usrp.host_clock_error is not None:
        stated = f"{usrp.host_clock_error * 1e3:g} ms"
        return Finding("clock", "ok", f"usrp.host_clock_error states an error of {stated}")
    if _is_synchronised():
        return Finding("clock", "ok", "synchronised; runs measure its offset from the controller's")
    detail = "nothing synchronises this host's clock; runs are refused if it strays by 0.5 s"
    remedy = "sudo apt install chrony; if all radios are on this host, set usrp.host_clock_error: 0"
    return Finding("clock", "warning", detail, remedy)


def _is_synchronised() -> bool:
    """Asks adjtimex(2), which changes nothing when given zeros."""
    return ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(1024)) not in (-1, _TIME_ERROR)


def keys(path: Path | None) -> Finding:
    if path is None:
        return Finding("keys", "skipped", "none given; they are needed only beyond loopback")
    folder = os.path.isdir(path)  # noqa: PTH112 (Path.is_dir raises where access is denied)
    secret = path / CONTROLLER_FILE if folder else path
    try:
        read_keys(secret)
    except BadInput as error:
        remedy = "make keys on the controller with `sdrbed keys`, and copy the .secret file here"
        return Finding("keys", "fault", str(error), remedy)
    if secret.stat().st_mode & (stat.S_IRWXO | stat.S_IWGRP):
        return Finding("keys", "fault", f"others can read or change {secret}", "chmod 600 it")
    if not folder:
        return Finding("keys", "ok", f"{secret} is a valid, private key")
    roles = [party.role for party in read_allow_list(path).values()]
    nodes, operators = roles.count("nodes"), roles.count("operators")
    detail = f"{path} admits {nodes} nodes and {operators} operators"
    if nodes and operators:
        return Finding("keys", "ok", detail)
    return Finding("keys", "warning", detail, "sdrbed keys FOLDER --node NAME --operator NAME")


def limits(usrp: UsrpConfig) -> list[Finding]:
    if usrp.allow is None:
        remedy = "set usrp.allow.bands and usrp.allow.max_power to what your licence permits"
        transmit = Finding("transmit", "warning", "this radio may not transmit", remedy)
    else:
        bands = ", ".join(f"{low / 1e6:.9g} to {high / 1e6:.9g}" for low, high in usrp.allow.bands)
        transmit = Finding("transmit", "ok", f"up to {dbm(usrp.allow.max_power)} in {bands} MHz")
    missing = [side for side in ("tx", "rx") if not getattr(usrp.calibration, side)]
    if not missing:
        return [transmit, Finding("calibration", "ok", "there are tables for tx and rx")]
    detail = f"{' and '.join(missing)} powers are uncalibrated"
    remedy = "measure full scale at a few gains, and list them under usrp.calibration"
    return [transmit, Finding("calibration", "warning", detail, remedy)]
