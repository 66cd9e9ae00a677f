"""The default relay policy on meshes in which every node may relay, for docs/relay.md.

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


def mesh(seed, nodes):
    """Each node is on a link, and some are on several. Most links pass over nearer nodes."""
    draw, side = random.Random(seed), 170 * nodes**0.5
    places = {f"n{n}": [draw.uniform(0, side), draw.uniform(0, side)] for n in range(nodes)}
    pairs = []
    for node, place in places.items():
        if not any(node in pair for pair in pairs):
            others = sorted(places, key=lambda other: abs(math.dist(place, places[other]) - 300))
            pairs.append((node, draw.choice([other for other in others if other != node][:2])))
    return common_keys(4, 3, {"relays": list(places)}) | {
        "seed": seed,
        "nodes": {name: {"position": place} for name, place in places.items()},
        "links": {f"{a}_{b}": {"from": a, "to": b} for a, b in pairs},
        "flows": {f"{a}_{b}": {"path": [a, b], "rate": "saturated"} for a, b in pairs},
        "control": {"loss": 0.05 * (seed % 2)},
    }


def measure(data):
    summary = sdrbed.run(data, store=False).summary
    without = sdrbed.run(data | {"algorithm": {"name": "relay"}}, store=False).summary
    states = [link["state"] for link in summary["links"].values()]
    return (
        summary["objective"] / summary["optimum"]["objective"],
        summary["objective"] / without["objective"],
        np.mean([state["relay"] is not None for state in states]),
        summary["control"]["bytes_per_packet"],
        summary["network"]["delivered_pps"] / len(states),
        summary["steady"],
    )


if __name__ == "__main__":
    print(
        "| Nodes | Networks | Share of the best found | Over no relays | Relayed "
        "| Bytes a packet | Packets/s a link | Steady |"
    )
    print("|---|---|---|---|---|---|---|---|")
    for argument in sys.argv[1:] or ("6:20", "12:20", "30:10"):
        nodes, networks = map(int, argument.split(":"))
        rows = [measure(mesh(seed, nodes)) for seed in range(1, networks + 1)]
        share, gain, relayed, overhead, rate, steady = np.array(rows).T
        print(
            f"| {nodes} | {networks} | {share.mean():.1%} ({share.min():.1%}) "
            f"| {gain.mean():.2f} ({gain.min():.2f} to {gain.max():.2f}) "
            f"| {relayed.mean():.0%} | {overhead.mean():.0f} ({overhead.max():.0f}) "
            f"| {rate.mean():.0f} | {steady.sum():.0f} |",
            flush=True,
        )
