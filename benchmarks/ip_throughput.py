"""iperf3 and ping over one clean hop, through the modem on the `iq` radio. Run it as root.

python benchmarks/ip_throughput.py [SECONDS] [KEY=VALUE ...]
"""

import re
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from sdrbed_core import phy
from tests.support import ip
from tests.support.ip import FAR_V4, A, C
from tests.support.scenarios import build

SECONDS = int(sys.argv[1]) if len(sys.argv) > 1 else 20
SCENARIO = {
    "duration": "1 h",
    "nodes": {
        A: {"position": [0, 0], "address": "192.0.2.1/24"},
        C: {"position": [60, 0], "address": f"{FAR_V4}/24"},
    },
    "links": {"out": {"from": A, "to": C}, "back": {"from": C, "to": A}},
    "flows": {"out": {"path": [A, C], "rate": "ip"}, "back": {"path": [C, A], "rate": "ip"}},
    "channel": {"noise": "-100 dBm", "path_loss": {"model": "power_law", "exponent": 4}},
    "radio": {"frame_time": "20 ms", "max_power": "1 mW"},
    "algorithm": {"name": "csma"},
}
CASES = {"csma": {}, "csma, dcf": {"algorithm.policy": "dcf"}}


def measure(changes):
    scenario = build(SCENARIO, [*changes, *sys.argv[2:]], "iq")
    network = scenario.network()
    payload_bps = 8 * phy.payload_bytes(network, phy.DEFAULT_RATE) / network.frame_time
    with (
        tempfile.TemporaryDirectory() as folder,
        ip.running(Path(folder), scenario.to_data(), "--radio", "iq") as run,
    ):
        pings = ip.output(A, "ping", "-c20", "-i0.25", FAR_V4)
        udp = ip.iperf("--udp", "--bitrate", int(payload_bps), "--time", SECONDS)
        tcp = ip.iperf("--time", SECONDS)
        lag = ip.stopped(run)["network"]["wall_clock_lag_s"]
    cells = [f"{payload_bps / 1e3:.0f}"]
    for result in udp, tcp:
        rate = result["sum_received"]["bits_per_second"]
        cells.append(f"{rate / 1e3:.0f} ({rate / payload_bps:.0%})")
    idle_ms = float(re.search(r"= [\d.]+/([\d.]+)/", pings)[1])
    loaded_ms = tcp["streams"][0]["sender"]["mean_rtt"] / 1e3
    return [*cells, f"{idle_ms:.0f}", f"{loaded_ms:.0f}", f"{lag * 1e3:.0f}"]


def main():
    print(
        "| Algorithm | Modem's payload, kbit/s | UDP | TCP | Ping, ms | TCP's RTT, ms | Lag, ms |"
    )
    print("|---" * 7 + "|")
    for name, changes in CASES.items():
        cells = measure([f"{key}={value}" for key, value in changes.items()])
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
