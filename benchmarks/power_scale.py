"""Power control's defaults on larger networks, with messages that take four slots.

Usage: python benchmarks/power_scale.py [PART OF A ROW'S NAME]

For docs/power.md.
"""

import sys
from pathlib import Path

import sdrbed

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.support.power import mesh, scattered

SATURATED = {"duration": 8, "warmup": 4}
SCATTERED = {"duration": 20, "warmup": 12}
ROUTED = {"duration": 36, "warmup": 24}
NETWORKS = {
    "Saturated, 50 links": scattered(50, 1) | SATURATED,
    "Saturated, 50 links, crowded": scattered(50, 2, spacing=30) | SATURATED,
    "Elastic, 20 scattered links": scattered(20, 2, "elastic") | SCATTERED,
    "Routed, 17 links, half duplex": mesh(3, 4, flows=3, seed=2) | ROUTED,
    "Routed, 19 links, half duplex": mesh(2, 7, flows=4, seed=3) | ROUTED,
    "Routed, 17 links, full duplex": mesh(3, 4, flows=3, seed=4, duplex="full") | ROUTED,
}


def row(name, network):
    summary = sdrbed.run(sdrbed.load(network, {"control.delay": "20 ms"}), store=False).summary
    shares = [summary[point] and summary[point]["objective"] for point in ("optimum", "predicted")]
    cells = [f"{summary['objective'] / share:.3f}" if share else "" for share in shares]
    settled = [link["state"].get("settled_s", 0.0) for link in summary["links"].values()]
    cells += ["never" if None in settled else f"{max(settled):.1f}"]
    cells += [f"{summary['control']['bytes_per_packet']:.0f}"]
    return " | ".join([name, *cells])


if __name__ == "__main__":
    print("| Network | Of optimum | Of predicted | `settled_s` | Bytes a packet |")
    print("|---" * 5 + "|")
    for name, network in NETWORKS.items():
        if "".join(sys.argv[1:2]) in name:
            print("|", row(name, network), "|", flush=True)
