"""Each relay policy's share of the best allocation on the paper's topologies.

Usage: python benchmarks/relay_policies.py [TOPOLOGY:NETWORKS]...

`priced` is measured: its agents run on the packet radio. The other rows are predictions, which
play the agents' rules on exact gains.
"""

import sys
from pathlib import Path

import numpy as np

import sdrbed
from sdrbed_algorithms.relay.theory.problem import Problem
from sdrbed_algorithms.relay.theory.search import best_allocation
from sdrbed_algorithms.relay.theory.sequential import Game

PAPERS = Path(__file__).resolve().parents[1] / "examples" / "papers"
NETWORKS = {1: 30, 2: 30, 3: 30, 4: 20, 5: 20}
SINGLE = ("direct_equal", "direct_water_filling", "relay_selection")
JOINT = ("decomposition", "transformation")
PREDICTED = {
    **{f"`{policy}`": {"policy": policy} for policy in (*SINGLE, *JOINT)},
    **{f"`{policy}`, `start: equal`": {"policy": policy, "start": "equal"} for policy in JOINT},
    **{f"`{policy}`, as printed": {"policy": policy, "as_printed": True} for policy in JOINT},
}


def measures(found, best):
    """Shares of the geometric mean, of the paper's utility, and of the total capacity."""
    utility, most = np.log(found).mean(), np.log(best).mean()
    return np.exp(utility - most), utility / most, np.sum(found) / np.sum(best)


def allocation_of(problem, summary):
    states = [link["state"] for link in summary["links"].values()]
    options = [[None, *problem.relays].index(state["relay"]) for state in states]
    powers = [[state["source_power_w"], state["relay_power_w"]] for state in states]
    return problem.allocation(np.array(options), np.array(powers))


def topology(number, networks):
    rows, decodable = {}, []
    for seed in range(1, networks + 1):
        changes = {"seed": seed, "duration": 1.75, "warmup": 1.5}
        scenario = sdrbed.load(PAPERS / f"relay_topology{number}.yaml", changes)
        problem, summary = Problem(scenario), sdrbed.run(scenario, store=False).summary
        found = {
            label: Game(problem, scenario.algorithm.changed(settings)).play().allocation
            for label, settings in PREDICTED.items()
        }
        found["`priced`, measured"] = allocation_of(problem, summary)
        known = [*found.values(), allocation_of(problem, summary["optimum"])]
        best = best_allocation(problem, known, np.random.default_rng(seed), 10, 40, 40)
        for label, each in found.items():
            shares = measures(problem.capacities_bps(each), problem.capacities_bps(best))
            rows.setdefault(label, []).append(shares)
        decodable += [flow["delivered_pps"] > 50 for flow in summary["flows"].values()]
    print(f"\nTopology {number}, {networks} networks: geometric mean, its worst, utility, total")
    for label, values in rows.items():
        share, utility, total = 100 * np.array(values).T
        spread = share.std(ddof=1) / networks**0.5
        print(
            f"| {label} | {share.mean():.1f} ± {spread:.1f} | {share.min():.0f} "
            f"| {utility.mean():.1f} | {total.mean():.1f} |"
        )
    print(
        f"Links that deliver over 50 packets/s under priced: {np.mean(decodable):.0%}", flush=True
    )


if __name__ == "__main__":
    asked = dict(map(int, argument.split(":")) for argument in sys.argv[1:])
    for number, networks in (asked or NETWORKS).items():
        topology(number, networks)
