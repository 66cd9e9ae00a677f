"""The network loop's share of the optimal flow rates on random networks, for docs/power.md.

Usage: python benchmarks/power_routing.py [NETWORKS [PART OF A ROW'S NAME]]
"""

import statistics
import sys
import tempfile
from itertools import combinations
from random import Random

import sdrbed

POLICIES = {
    "`game`, `start: min`": {"policy": "game", "start": "min"},
    "`game`": {"policy": "game"},
    "`measured`": {"policy": "measured"},
    "`greedy`, serial": {"policy": "greedy", "updates": "serial"},
    "`search`, serial": {"policy": "search", "updates": "serial"},
    "The default, parallel, with no `period`": {"period": None},
}


def random_network(seed):
    """Four or five nodes, roughly in a line, with a link from each to every later one."""
    random, names = Random(seed), "abcde"[: 4 + seed % 2]
    return {
        "seed": seed,
        "duration": 60,
        "warmup": 20,
        "nodes": {
            name: {"position": [place + random.uniform(-0.2, 0.2), random.uniform(-0.5, 0.5)]}
            for place, name in enumerate(names)
        },
        "links": {a + b: {"from": a, "to": b} for a, b in combinations(names, 2)},
        "flows": {end: {"from": "a", "to": end, "rate": "elastic"} for end in names[-2:]},
        "channel": {
            "noise": "0.1 W",
            "path_loss": {"model": "power_law", "exponent": 3},
            "fading": {"model": "rayleigh"},
        },
        "radio": {"frame_time": "5 ms", "max_power": "2 W"},
        "algorithm": {"name": "power", "period": 4},
    }


def share(network, duplex, settings):
    changes = {f"algorithm.{key}": value for key, value in settings.items()}
    with tempfile.TemporaryDirectory() as folder:
        scenario = sdrbed.load(network, changes | {"radio.duplex": duplex})
        summary = sdrbed.run(scenario, out=folder).summary
    first, second = (flow["delivered_pps"] for flow in summary["flows"].values())
    return (first * second) ** 0.5 / summary["optimum"]["objective"]


def main(networks, part):
    print("| Policy | Full duplex: mean | Worst | Half duplex: mean | Worst |")
    print("|---" * 5 + "|")
    for label, settings in POLICIES.items():
        if part not in label:
            continue
        row = [label]
        for duplex in "full", "half":
            shares = [share(random_network(seed), duplex, settings) for seed in range(networks)]
            row += [f"{statistics.mean(shares):.2f}", f"{min(shares):.2f}"]
        print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 4, "".join(sys.argv[2:3]))
