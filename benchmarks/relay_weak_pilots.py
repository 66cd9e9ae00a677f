"""The relay objective where gains are near the pilots' limit, for docs/measurements.md.

Usage: python benchmarks/relay_weak_pilots.py
"""

from pathlib import Path

import numpy as np

import sdrbed

TOPOLOGY = Path(__file__).resolve().parents[1] / "examples" / "papers" / "relay_topology2.yaml"
NOISY = {"radio.estimation_error": True, "duration": 10, "warmup": 8}
CASES = {
    "Topology 2": (64, {}),
    "The same, one channel, in 2,500 m": (16, {"channel.count": 1, "layout.area": [2500, 2500]}),
    "The same, six links": (10, {"layout.links": 6}),
    "The same, Rayleigh fading": (10, {"channel.fading": {"model": "rayleigh"}}),
}


def shares(changes):
    summary = sdrbed.run(sdrbed.load(TOPOLOGY, NOISY | changes), store=False).summary
    estimates = [link["mean_state"]["recent_capacity_bps"] for link in summary["links"].values()]
    best = summary["optimum"]["objective"]
    return summary["objective"] / best, sdrbed.geometric_mean(estimates) / best


if __name__ == "__main__":
    print("| Networks | Number | `objective` | From the estimates |\n|---|---|---|---|")
    for name, (networks, changes) in CASES.items():
        rows = np.array([shares(changes | {"seed": seed}) for seed in range(1, networks + 1)])
        cells = (f"{np.median(each):.2f} ({each.min():.2f} to {each.max():.2f})" for each in rows.T)
        print(f"| {name} | {networks} | {' | '.join(cells)} |", flush=True)
