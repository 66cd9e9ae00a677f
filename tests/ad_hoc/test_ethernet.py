"""Real programs on Ethernet devices: ARP, IPv6's link-local addresses, and Debian's babeld."""

import json
import os
import time
from contextlib import ExitStack

import pytest
import yaml

from sdrbed_core.wire.requests import RunInfo, StopRun
from tests.support import ip
from tests.support.command import ROOT
from tests.support.ip import A, B, C, needs_root
from tests.support.scenarios import build
from tests.support.service_rig import Rig, must
from tests.support.usrp import FREQUENCY

pytestmark = [pytest.mark.realtime, needs_root]

D = f"d{os.getpid()}"
EXAMPLE = yaml.safe_load((ROOT / "examples/ad_hoc/babel.yaml").read_text())


def next_hop():
    routes = must("ip", "-n", f"sdrbed-{A}", "-json", "route", "show", "192.0.2.2")
    return next((route.get("gateway") for route in json.loads(routes)), None)


def await_route(gateway):
    deadline = time.monotonic() + 90
    while next_hop() != gateway:
        assert time.monotonic() < deadline, f"the route goes by {next_hop()}"
        time.sleep(0.1)


@pytest.mark.parametrize("options", [["--realtime"], ["--radio", "iq"]], ids=["packet", "iq"])
def test_babeld_finds_two_hops_and_another_way_when_the_relay_walks_off(tmp_path, options):
    nodes = dict(zip((A, B, C, D), json.loads(json.dumps(EXAMPLE["nodes"])).values(), strict=True))
    for node, times in (C, (7, 8)), (D, (6, 7)):
        for waypoint, at in zip(nodes[node]["waypoints"], times, strict=True):
            waypoint["at"] = at
    with (
        ip.running(tmp_path, EXAMPLE | {"nodes": nodes}, "--pcap", *options) as run,
        ExitStack() as on,
    ):
        for node in nodes:
            babeld = "babeld", "-I", "", "-S", "", "-c", "/dev/null", "-h", "0.4", "-w", "sdr0"
            on.enter_context(ip.background(ip.on(node, *babeld)))
        ip.output(A, "true")
        for gateway in "192.0.2.3", "192.0.2.4":
            await_route(gateway)
            assert "ttl=63" in ip.output(A, "ping", "-c1", "-i0.3", "-w30", "192.0.2.2")
        summary = ip.stopped(run)
    assert {f"{C}>{B}", f"{D}>{B}", f"{B}>{D}"} <= summary["links"].keys()
    assert summary["flows"][f"{A}.sdr0"]["mean_hops"] == 1 and summary["control"]["airtime"] > 0
    assert must("tshark", "-r", tmp_path / "run/ip.pcapng", "-Y", "babel and eth.dst.ig == 1")
    assert ip.names() == []


def test_arp_link_local_addresses_and_multicast_on_fake_usrps(medium, tmp_path):
    data = EXAMPLE | {
        "nodes": {A: {"address": "192.0.2.1/24"}, B: {"address": "192.0.2.2/24"}},
        "radios": {A: "a", B: "b"},
        "channel": {"frequency": FREQUENCY, "bandwidth": "250 kHz"},
        "radio": {"frame_time": "40 ms", "turnaround": "60 ms", "max_power": "0 dBm"},
    }
    with Rig(tmp_path) as rig:
        rig.controller()
        for name in "ab":
            rig.node(name, paper=False, usrp=medium.section(name), allow_ip=True)
        rig.await_idle("ab")
        run = rig.submit(build(data, radio="usrp").to_data())
        assert "ttl=64" in ip.output(A, "ping", "-c1", "-w60", "-s1400", "192.0.2.2")
        assert "fe80::73:64ff:fe72:1" in ip.output(A, "ping", "-c1", "-w60", "-L", "ff02::1%sdr0")
        assert "unreachable" in must("sh", "-c", f"ip -n sdrbed-{A} route get 198.51.100.1 2>&1; :")
        rig.ask(StopRun(run), RunInfo)
        assert rig.summary(run)["links"].keys() == {f"{A}>{B}", f"{B}>{A}"}
    assert ip.names() == []
