"""iperf3 and ping over one clean hop, through the modem on the `iq` radio. Run it as root.

python benchmarks/ip_throughput.py [SECONDS] [KEY=VALUE ...]
"""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from sdrbed_core import phy
from sdrbed_core.phy.timing import payload_bytes
from tests.support import ip
from tests.support.ip import FAR_V4, A, C
from tests.support.scenarios import build

SECONDS = int(sys.argv[1]) if len(sys.argv) > 1 else 30
SCENARIO = {
    "duration": "1 h",
    "nodes": {
        A: {"position": [0, 0], "address": "192.0.2.1/24"},
        C: {"position": [60, 0], "address": f"{FAR_V4}/24"},
    },
    "links": {"out": {"from": A, "to": C}, "back": {"from": C, "to": A}},
    "flows": {"out": {"path": [A, C], "rate": "ip"}, "back": {"path": [C, A], "rate": "ip"}},
    "channel": {"noise": "-100 dBm", "path_loss": {"model": "power_law", "exponent": 4}},
    "radio": {"frame_time": "20 ms", "turnaround": "4 ms", "max_power": "1 mW"},
    "algorithm": {"name": "csma"},
}


def in_a_run(scenario, measure):
    """Each has a run of its own, so that none finds CSMA already adapted to a load."""
    with (
        tempfile.TemporaryDirectory() as folder,
        ip.running(Path(folder), scenario.to_data(), "--radio", "iq") as run,
    ):
        result = measure()
        print(f"behind by at most {ip.stopped(run)['network']['wall_clock_lag_s']:.3f} s")
    return result


def main():
    scenario = build(SCENARIO, sys.argv[2:], "iq")
    network = scenario.network()
    payload_bps = 8 * payload_bytes(network, phy.DEFAULT_RATE) / network.frame_time
    flood = "--udp", "--bitrate", int(payload_bps)
    pings = in_a_run(scenario, lambda: ip.output(A, "ping", "-c30", "-i0.25", FAR_V4))
    udp = in_a_run(scenario, lambda: ip.iperf(*flood, "--time", SECONDS))
    tcp = in_a_run(scenario, lambda: ip.iperf("--time", SECONDS))
    print(f"The modem's payload: {payload_bps / 1e3:.0f} kbit/s")
    for name, result in ("UDP", udp), (f"TCP, {tcp['sender_tcp_congestion']}", tcp):
        rate = result["sum_received"]["bits_per_second"]
        print(f"{name}: {rate / 1e3:.0f} kbit/s, {rate / payload_bps:.0%}")
    print(f"Round trip under TCP: {tcp['streams'][0]['sender']['mean_rtt'] / 1e3:.0f} ms")
    print(f"Ping: {pings.splitlines()[-1]}")


if __name__ == "__main__":
    main()
