"""The default relay policy on meshes in which every node may relay, for docs/measurements.md.

Usage: python benchmarks/relay_mesh.py [NODES:NETWORKS]...
"""

import math
import random
import sys
from pathlib import Path

import numpy as np

import sdrbed

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from tests.support.relay import common_keys
from tests.support.scenarios import simulate


def mesh(seed, nodes):
    """Each node is on a link, and some are on several. Most links pass over nearer nodes."""
    draw, side = random.Random(seed), 170 * nodes**0.5
    places = {f"n{n}": [draw.uniform(0, side), draw.uniform(0, side)] for n in range(nodes)}
    pairs = []
    for node, place in places.items():
        if not any(node in pair for pair in pairs):
            others = sorted(places, key=lambda other: abs(math.dist(place, places[other]) - 300))
            pairs.append((node, draw.choice([other for other in others if other != node][:2])))
    data = common_keys(4, 6, {"relays": list(places)})
    data["channel"]["bandwidth"] = "1 MHz"  # so that a packet holds real bytes
    return data | {
        "seed": seed,
        "nodes": {name: {"position": place} for name, place in places.items()},
        "links": {f"{a}_{b}": {"from": a, "to": b} for a, b in pairs},
        "flows": {f"{a}_{b}": {"path": [a, b], "rate": "saturated"} for a, b in pairs},
        "control": {"loss": 0.05 * (seed % 2)},
    }


def measure(data):
    summary = sdrbed.run(data, store=False).summary
    without = simulate(data | {"algorithm": {"name": "relay"}})
    rates = [[flow["delivered_pps"] for flow in s["flows"].values()] for s in (summary, without)]
    return (
        *np.mean(rates, 1),
        *np.mean(np.equal(rates, 0), 1),
        summary["objective"] / summary["optimum"]["objective"],
        summary["control"]["bytes_per_data_byte"],
    )


if __name__ == "__main__":
    print(
        "| Nodes | Networks | Packets/s a link (no relays) | Links without any (no relays) "
        "| Share of the best capacity found | Messages over data (worst) |"
    )
    print("|---|---|---|---|---|---|")
    for argument in sys.argv[1:] or ("6:6", "12:4", "30:2"):
        nodes, networks = map(int, argument.split(":"))
        rows = np.array([measure(mesh(seed, nodes)) for seed in range(1, networks + 1)], float)
        rate, direct_rate, starved, direct_starved, share, overhead = np.nanmean(rows, 0)
        print(
            f"| {nodes} | {networks} | {rate:.0f} ({direct_rate:.0f}) "
            f"| {starved:.0%} ({direct_starved:.0%}) | {share:.1%} "
            f"| {overhead:.2f} ({np.nanmax(rows[:, -1]):.2f}) |",
            flush=True,
        )
