"""Power control's defaults on larger networks, with messages that take four slots.

Usage: python benchmarks/power_scale.py [PART OF A ROW'S NAME]

For docs/power.md. CPU time is that of the whole run, its theory included.
"""

import sys
import time
from pathlib import Path

import sdrbed

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.support.power import mesh, scattered

SATURATED = {"duration": 8, "warmup": 4}
BRIEF = {"duration": 2, "warmup": 1}
SCATTERED = {"duration": 20, "warmup": 12}
ROUTED = {"duration": 36, "warmup": 24}
NETWORKS = {
    "Saturated, 50 links": scattered(50, 1) | SATURATED,
    "Saturated, 50 links, crowded": scattered(50, 2, spacing=30) | SATURATED,
    "The first 2 s, 50 links": scattered(50, 1) | BRIEF,
    "The first 2 s, 500 links": scattered(500, 1) | BRIEF,
    "Elastic, 20 scattered links": scattered(20, 2, "elastic") | SCATTERED,
    "Routed, 17 links, half duplex": mesh(3, 4, flows=3, seed=2) | ROUTED,
    "Routed, 19 links, half duplex": mesh(2, 7, flows=4, seed=3) | ROUTED,
    "Routed, 17 links, full duplex": mesh(3, 4, flows=3, seed=4, duplex="full") | ROUTED,
}


def row(name, network):
    began = time.process_time()
    summary = sdrbed.run(sdrbed.load(network, {"control.delay": "20 ms"}), store=False).summary
    cpu = (time.process_time() - began) / network["duration"]
    shares = [summary[point] and summary[point]["objective"] for point in ("optimum", "predicted")]
    cells = [f"{summary['objective'] / share:.3f}" if share else "" for share in shares]
    settled = [link["state"].get("settled_s", 0.0) for link in summary["links"].values()]
    cells += ["never" if None in settled else f"{max(settled):.1f}"]
    cells += [f"{summary['control']['bytes_per_packet']:.0f}", f"{cpu:.2f}"]
    return " | ".join([name, *cells])


if __name__ == "__main__":
    print("| Network | Of optimum | Of predicted | `settled_s` | Bytes a packet | CPU s per s |")
    print("|---" * 6 + "|")
    for name, network in NETWORKS.items():
        if "".join(sys.argv[1:2]) in name:
            print("|", row(name, network), "|", flush=True)
