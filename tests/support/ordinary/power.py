"""Ordinary networks for power control."""

import math
import statistics

from tests.support.power import mesh, scattered, share_nodes

TESTED = (1, 2, 3, 24)
BOUNDS = {
    "Saturated: objective over predicted": (0.9, 1.1),
    "Saturated: side-channel bytes a packet": (0, 40),
    "Elastic: objective over the optimum": (0.85, 1.1),
    "Elastic: side-channel bytes a packet": (0, 500),
    "Objective over `fixed`": (0.95, math.inf),
}


def draw(random):
    kind, seed = random.choice(["saturated"] * 3 + ["elastic", "routed"]), random.randrange(10**6)
    if kind == "routed":
        shape, duplex = random.choice([(1, 4), (2, 2), (2, 3)]), random.choice(["half", "full"])
        data = mesh(*shape, flows=1 if shape == (2, 2) else 2, seed=seed, duplex=duplex)
        return data | {"duration": 24, "warmup": 14}
    links = random.randint(3, 16 if kind == "saturated" else 6)
    data = scattered(links, seed, kind, spacing=random.uniform(50, 120))
    if random.random() < 0.5:
        share_nodes(data, random)
    return data | ({"duration": 7} if kind == "saturated" else {"duration": 14, "warmup": 8})


def figures(run):
    default, baseline = run(), run({"algorithm.policy": "fixed"}, theory=False)
    objective, cost = default["objective"], default["control"]["bytes_per_packet"]
    rates = [flow["delivered_pps"] for flow in baseline["flows"].values()]
    if default["predicted"]:
        total = sum(flow["delivered_pps"] for flow in default["flows"].values())
        return {
            "Saturated: objective over predicted": objective / default["predicted"]["objective"],
            "Saturated: side-channel bytes a packet": cost,
            "Objective over `fixed`": total / sum(rates),
        }
    return {
        "Elastic: objective over the optimum": objective / default["optimum"]["objective"],
        "Elastic: side-channel bytes a packet": cost,
        "Objective over `fixed`": objective / statistics.geometric_mean(rates)
        if all(rates)
        else None,
    }
