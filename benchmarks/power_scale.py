"""Power control's default beside the best of three fixed powers, with messages of four slots.

Usage: python benchmarks/power_scale.py [PART OF A ROW'S NAME]

For docs/measurements.md.
"""

import statistics
import sys
from pathlib import Path

import sdrbed

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.support.power import mesh, scattered
from tests.support.scenarios import simulate

SLOW = {"control.delay": "20 ms"}
POWERS = ("100 mW", "30 mW", "10 mW")
BRIEF = {"duration": 16, "warmup": 6}
LIGHT_MESH = mesh(3, 3, flows=2, seed=1)
LIGHT_MESH["flows"] = {name: flow | {"rate": 10} for name, flow in LIGHT_MESH["flows"].items()}
NETWORKS = {
    "6 links at 20 packets/s": scattered(6, 1, 20) | BRIEF,
    "6 links at 90 packets/s": scattered(6, 1, 90) | BRIEF,
    "2 routed flows at 10 packets/s, 9 nodes": LIGHT_MESH | BRIEF,
    "50 saturated links": scattered(50, 1),
    "3 routed elastic flows, 12 nodes": mesh(3, 4, flows=3, seed=2)
    | {"duration": 36, "warmup": 24},
}


def total(summary):
    return sum(flow["delivered_pps"] for flow in summary["flows"].values())


def cell(summary):
    delays = [flow["mean_delay_s"] for flow in summary["flows"].values() if flow["mean_delay_s"]]
    return f"{total(summary):,.0f}; {1e3 * statistics.median(delays or [0]):,.0f}"


def row(name, network):
    summary = sdrbed.run(sdrbed.load(network, SLOW), store=False).summary
    settings = ({"algorithm.policy": "fixed", "algorithm.power": power} for power in POWERS)
    baseline = max((simulate(network, SLOW | each) for each in settings), key=total)
    best = summary["optimum"] and summary["optimum"]["objective"]
    share = f"{summary['objective'] / best:.2f}" if best else ""
    cost = f"{summary['control']['bytes_per_packet']:.0f}"
    return " | ".join([name, cell(summary), cell(baseline), share, cost])


if __name__ == "__main__":
    print("| Network | Default | Tuned `fixed` | Of optimum | Message bytes a packet |")
    print("|---" * 5 + "|")
    for name, network in NETWORKS.items():
        if "".join(sys.argv[1:2]) in name:
            print("|", row(name, network), "|", flush=True)
