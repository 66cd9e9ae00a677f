"""Real programs through gr-uhd and fake devices."""

import random

import pytest

from sdrbed_core.wire.requests import RunInfo, StopRun
from tests.support import ip
from tests.support.command import sdrbed
from tests.support.ip import FAR_V4, A, B, C, needs_root
from tests.support.scenarios import build
from tests.support.service_rig import Rig
from tests.support.usrp import FREQUENCY

pytestmark = [pytest.mark.realtime, needs_root]


def test_ping_iperf_and_a_file_over_two_hops_with_a_fifth_of_frames_lost(medium, tmp_path):
    data = ip.two_hops() | {
        "radios": {A: "a", B: "b", C: "c"},
        "channel": {"frequency": FREQUENCY, "bandwidth": "250 kHz"},
        "radio": {"frame_time": "60 ms", "turnaround": "60 ms", "max_power": "0 dBm"},
    }
    content = random.Random(1).randbytes(7000)
    with Rig(tmp_path) as rig:
        rig.controller()
        for name in "abc":
            # Over a fifth, because so few frames may by chance meet half as many fades.
            usrp = medium.section(name, {"blocked": 0.3})
            rig.node(name, paper=False, usrp=usrp, allow_ip=name != "b")
        rig.await_idle("abc")
        swapped = data | {"radios": {A: "b", B: "a", C: "c"}}
        options = "--radio", "usrp", "--controller", rig.address
        assert "allow_ip" in sdrbed(*ip.run_arguments(tmp_path, swapped, *options), status=2).stderr
        rig.await_idle("abc")
        run = rig.submit(build(data, radio="usrp").to_data(), pcap_bytes=1 << 20)
        assert "bytes from" in ip.output(A, "ping", "-c1", "-i2", "-w60", FAR_V4)
        assert ip.sent_by_tcp(content) == content
        udp = ip.iperf("--udp", "--bitrate", "6k", "--length", "400", "--time", "1")
        rig.ask(StopRun(run), RunInfo)
        summary = rig.summary(run, tmp_path / "fetched")
    assert ip.frame_loss(summary) >= 0.15
    capture = tmp_path / "fetched/ip.pcapng"
    assert udp["sum_sent"]["packets"] >= ip.udp_arrivals(capture, 400) >= 1
    assert capture.stat().st_size > 2 * len(content)
    assert ip.names() == []
