"""Checks that find and open a USRP. Only the echo sends a burst."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing

from flowgraphs.usrp_device import Device, find_devices, uhd_errors
from node_daemon.doctor.finding import Finding
from node_daemon.doctor.link import turn_time
from node_daemon.usrp.burst_exchange import BurstExchange
from node_daemon.usrp.config import UsrpConfig
from node_daemon.usrp.front_end import UsrpFrontEnd
from node_daemon.usrp.timebase import Timebase, lock_reference
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.node.network import NodeSetup
from sdrbed_core.phy.beacon_plan import MOST_UNCERTAINTY_S
from sdrbed_core.wire.deployment import HostClock

_ANY_RATE = 1e6
_ECHO_LEAD_S = 0.3


def device_findings(
    usrp: UsrpConfig | None, node: NodeSetup | None, echo: bool
) -> Iterator[Finding]:
    check = "device"
    try:
        yield (found := _find(usrp))
        if usrp is None or found.status == "fault":
            return
        if node is None:
            check = "setup"
            yield _open(usrp)
            return
        check = "scenario"
        with closing(UsrpFrontEnd(node, usrp, HostClock())) as front_end:
            yield from _fitness(front_end, node)
            if echo:
                check = "echo"
                yield _echo(front_end, node, usrp)
    except (BadInput, RunFailed) as error:
        detail, _, remedy = str(error).partition("; ")
        yield Finding(check, "fault", detail, remedy or "change the scenario or the usrp section")


def _find(usrp: UsrpConfig | None) -> Finding:
    arguments = usrp.device if usrp else ""
    if (devices := find_devices(arguments)) is None:
        return Finding(
            "device", "skipped", "this GNU Radio cannot list USRPs; uhd_find_devices can"
        )
    names = [
        ",".join(f"{key}={device[key]}" for key in ("type", "addr", "serial") if key in device)
        for device in devices
    ]
    if not names:
        detail = f"no USRP answers to {arguments!r}" if arguments else "no USRP answers"
        remedy = (
            "check its power, its cable and usrp.device; give the host an address on an Ethernet "
            "USRP's subnet; and end any process that holds it, or the other channel of a B210"
        )
        return Finding("device", "fault", detail, remedy)
    if usrp and len(names) > 1:
        remedy = "add the serial of one to usrp.device"
        return Finding("device", "fault", f"several USRPs answer: {'; '.join(names)}", remedy)
    return Finding("device", "ok", f"found {'; '.join(names)}")


def _open(usrp: UsrpConfig) -> Finding:
    with uhd_errors("open the USRP"):
        device = Device(usrp.device, _ANY_RATE, transmits=usrp.allow is not None)
        device.select(usrp.subdevice, usrp.rx_antenna, usrp.tx_antenna, full_duplex=False)
        lock_reference(device, usrp)
        Timebase(device, usrp, 0.0, HostClock())
        sources = f"its {usrp.clock_source} reference and {usrp.pulse or 'host'} time"
        return Finding("setup", "ok", f"{device.model} opens, on {sources}")


def _fitness(front_end: UsrpFrontEnd, node: NodeSetup) -> Iterator[Finding]:
    network = node.network
    yield Finding("scenario", "ok", f"as node {node.name}: {' '.join(front_end.notes)}")
    least = f"{front_end.turnaround * 1e3:g} ms"
    if 0 < network.turnaround < front_end.turnaround:
        detail = f"this host needs {least}, and the scenario gives {network.turnaround * 1e3:g} ms"
        yield Finding("turnaround", "fault", detail, f"set radio.turnaround to {least} or more")
    else:
        yield Finding("turnaround", "ok", f"this host needs {least}")
    if network.common_time:
        detail = (
            f"time is uncertain by at least {front_end.clock_uncertainty * 1e6:.1f} µs, "
            f"and beacons find it from within {MOST_UNCERTAINTY_S * 1e3:g} ms"
        )
        if front_end.clock_uncertainty > MOST_UNCERTAINTY_S:
            yield Finding("slots", "fault", detail, "lower usrp.host_clock_error")
        else:
            yield Finding("slots", "ok", detail)


def _echo(front_end: UsrpFrontEnd, node: NodeSetup, usrp: UsrpConfig) -> Finding:
    turns = BurstExchange(front_end, node.name, [node.name], turn_time(node.network.bandwidth))
    counts: Counter[str] = Counter()
    lead = _ECHO_LEAD_S + front_end.turnaround
    turnaround = max(front_end.turnaround, node.network.turnaround)
    front_end.start(time.time() + lead, turnaround, counts)
    for _, bursts in turns.exchange(node.max_power_w, lead):
        front_end.send(bursts)
    if (heard := turns.heard(0)) is None:
        if counts["late_bursts"]:
            raise RunFailed("the burst was late; try again, or raise radio.turnaround")
        raise RunFailed(
            "the device did not hear its own burst; raise usrp.rx_gain or the scenario's "
            "max_power, or use `sdrbed doctor --link` with a second radio"
        )
    delay = round(heard.delay)
    detail = f"a burst is heard {delay} samples after its time"
    if abs(delay) <= front_end.band.bins:
        return Finding("echo", "ok", detail)
    advance = max((usrp.tx_advance or 0) + delay, 0)
    return Finding("echo", "warning", detail, f"set usrp.tx_advance to {advance:g}")
