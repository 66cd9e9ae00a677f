"""Each relay policy's share of the optimum on the paper's topologies, for docs/relay.md.

Usage: python benchmarks/relay_policies.py [TOPOLOGY:NETWORKS]...

The shares are predictions: the agents' rules on exact gains. Real agents then run on each
topology's first network, to show how far they end from their prediction.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import sdrbed
from sdrbed_algorithms.relay.theory.play import Game
from sdrbed_algorithms.relay.theory.problem import Problem

PAPERS = Path(__file__).resolve().parents[1] / "examples" / "papers"
NETWORKS = {1: 30, 2: 30, 3: 30, 4: 20, 5: 20}
JOINT = ("decomposition", "transformation")
POLICIES = ("direct_equal", "direct_water_filling", "relay_selection", *JOINT, "priced")


def capacities(point):
    return np.array([link["state"]["capacity_bps"] for link in point["links"].values()])


def measures(found, best):
    """Shares of the geometric mean, of the paper's utility, and of the total capacity."""
    utility, most = np.log(found).mean(), np.log(best).mean()
    return np.exp(utility - most), utility / most, found.sum() / best.sum()


def agents_error(scenario, policy, point):
    duration = (point["turns"] + 100) * scenario.radio.frame_time
    changes = {"algorithm.policy": policy, "duration": duration, "warmup": 0}
    with tempfile.TemporaryDirectory() as folder:
        summary = sdrbed.run(sdrbed.load(scenario, changes), out=Path(folder, "run")).summary
    return abs(capacities(summary) / capacities(point) - 1).max()


def topology(number, networks):
    rows, turns, proved, decodable = {}, [], [], []
    for seed in range(1, networks + 1):
        scenario = sdrbed.load(PAPERS / f"relay_topology{number}.yaml", {"seed": seed})
        theory, problem = sdrbed.solve(scenario, time_limit=0), Problem(scenario)
        found = {f"`{policy}`": capacities(theory["policies"][policy]) for policy in POLICIES}
        for policy in JOINT:
            settings = scenario.algorithm.changed({"policy": policy, "start": "equal"})
            allocation = Game(problem, settings).play().allocation
            found[f"`{policy}`, `start: equal`"] = np.array(problem.capacities_bps(allocation))
        for label, each in found.items():
            rows.setdefault(label, []).append(measures(each, capacities(theory["optimum"])))
        turns.append([theory["policies"][policy]["turns"] for policy in (*JOINT, "priced")])
        proved.append(theory["optimum"]["share_of_bound"])
        decodable += [flow["delivered_pps"] > 50 for flow in theory["predicted"]["flows"].values()]
        if seed == 1:
            checked = ("transformation", "priced")
            error = max(agents_error(scenario, p, theory["policies"][p]) for p in checked)
    print(f"\nTopology {number}, {networks} networks: geometric mean, its worst, utility, total")
    for label, values in rows.items():
        share, utility, total = 100 * np.array(values).T
        spread = share.std(ddof=1) / networks**0.5
        print(
            f"| {label} | {share.mean():.1f} ± {spread:.1f} | {share.min():.0f} "
            f"| {utility.mean():.1f} | {total.mean():.1f} |"
        )
    print(f"Turns of {', '.join(JOINT)}, priced: median {np.median(turns, 0)}", end=", ")
    print(f"most {np.max(turns, 0)}")
    print(f"Links that deliver over 50 packets/s under priced: {np.mean(decodable):.0%}")
    print(f"Share of the bound before any split: {np.mean(proved):.0%}")
    print(f"Largest error of a link's capacity in the agents' runs: {error:.1e}", flush=True)


if __name__ == "__main__":
    asked = dict(map(int, argument.split(":")) for argument in sys.argv[1:])
    for number, networks in (asked or NETWORKS).items():
        topology(number, networks)
