"""One CSMA link with `radio.modulation: auto` between two fake USRPs, in 10 MHz. Run it as root.

A controller and two daemons run on this host, in a network namespace with only loopback. The first
run is saturated with packets of 1,400 bytes. The second carries ping, and iperf3's UDP and TCP.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from sdrbed_core.wire.requests import RunInfo, StopRun
from tests.support import ip
from tests.support.ip import FAR_V4, A, C
from tests.support.scenarios import build
from tests.support.service_rig import Rig
from tests.support.usrp import FREQUENCY, Medium, is_isolated, isolated

COMMON = {
    "radios": {A: "a", C: "b"},
    "channel": {"frequency": FREQUENCY, "bandwidth": "10 MHz"},
    "radio": {"frame_time": "5 ms", "max_power": "0 dBm", "modulation": "auto"},
    "algorithm": {"name": "csma"},
}
SATURATED = COMMON | {
    "nodes": {A: {}, C: {}},
    "links": {"out": {"from": A, "to": C}},
    "flows": {"out": {"path": [A, C], "rate": "saturated", "size": "1400 B"}},
}
IP = COMMON | {
    "duration": "1 h",
    "nodes": {A: {"address": "192.0.2.1/24"}, C: {"address": f"{FAR_V4}/24"}},
    "links": {"out": {"from": A, "to": C}, "back": {"from": C, "to": A}},
    "flows": {"out": {"path": [A, C], "rate": "ip"}, "back": {"path": [C, A], "rate": "ip"}},
}


def describe(summary):
    if not summary["frames_sent"]:
        return f"nothing was sent: {summary['notes']}"
    counts = [node["counts"] for node in summary["nodes"].values()]
    late = sum(each.get("late_bursts", 0) + each.get("underflows", 0) for each in counts)
    link = summary["links"]["out"]
    return (
        f"{summary['status']}, turnaround {summary['turnaround_s'] * 1e3:g} ms, "
        f"{late / summary['frames_sent']:.2%} of bursts late, {link['success']:.1%} decoded, "
        f"airtime {link['airtime']:.0%}, {link['state'].get('modulation', 'fixed rate')}"
    )


def saturated(rig, seconds, changes):
    scenario = build(SATURATED | {"duration": seconds, "warmup": 1}, changes, "usrp")
    summary = rig.summary(rig.submit(scenario.to_data()))
    rate = summary["flows"]["out"]["delivered_bps"]
    print(f"Saturated: {rate / 1e6:.1f} Mbit/s; {describe(summary)}", flush=True)
    return rate


def programs(rig, seconds, changes, flood_bps):
    run = rig.submit(build(IP, changes, "usrp").to_data())
    ip.output(A, "ping", "-c1", "-w30", FAR_V4)
    print(f"Ping: {ip.output(A, 'ping', '-c20', '-i0.1', FAR_V4).splitlines()[-1]}")
    udp = ip.iperf("--udp", "--bitrate", int(flood_bps), "--length", 1400, "--time", seconds)
    print(f"UDP: {udp['sum_received']['bits_per_second'] / 1e6:.1f} Mbit/s")
    default = Path("/proc/sys/net/ipv4/tcp_congestion_control").read_text().strip()
    for congestion in dict.fromkeys(["cubic", default]):
        tcp = ip.iperf("--time", seconds, "--congestion", congestion)
        print(
            f"TCP, {congestion}: {tcp['sum_received']['bits_per_second'] / 1e6:.1f} Mbit/s, with a "
            f"round trip of {tcp['streams'][0]['sender']['mean_rtt'] / 1e3:.0f} ms and "
            f"{tcp['sum_sent']['retransmits']} retransmissions"
        )
    rig.ask(StopRun(run), RunInfo)
    print(f"IP: {describe(rig.summary(run))}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("changes", nargs="*", metavar="KEY=VALUE")
    parser.add_argument("--seconds", type=int, default=10)
    parser.add_argument("--no-ip", action="store_true")
    arguments = parser.parse_args()
    if not is_isolated():
        sys.exit(subprocess.run(isolated([sys.executable, *sys.argv]), check=False).returncode)
    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder)) as rig:
        medium = Medium()
        rig.controller()
        for name in "ab":
            rig.node(name, paper=False, usrp=medium.section(name), allow_ip=True)
        rig.await_idle("ab")
        rate = saturated(rig, arguments.seconds, arguments.changes)
        if not arguments.no_ip:
            rig.await_idle("ab")
            programs(rig, arguments.seconds, arguments.changes, 1.1 * rate)


if __name__ == "__main__":
    main()
