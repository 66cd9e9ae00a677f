"""Ordinary networks for spectrum management with relays."""

import math
import statistics

TESTED = (3, 4)
BOUNDS = {
    "Deliveries over `direct_equal`'s, geometric mean": (0.95, math.inf),
    "Share of flows that deliver nothing": (0, 0),
    "Objective over predicted": (0.9, 1.1),
    "Objective over the optimum": (0.88, 1.05),
    "Objective over `direct_equal`": (0.99, math.inf),
    "Slots until settled": (0, 1500),
}
FRAME_TIME = 0.005
_FEW_PPS = 10
"""Added to each flow's rate, so that a flow without any still has a ratio."""


def draw(random):
    count = random.choice([2, 3, 4, 6, 10, 14, 20])
    side = 330 * math.sqrt(count)
    nodes, links = {}, {}

    def place(name, near=None):
        x, y = (random.uniform(0, side) for _ in "xy")
        if near is not None:
            length, angle = random.uniform(100, 350), random.uniform(0, math.tau)
            x, y = nodes[near]["position"]
            x, y = x + length * math.cos(angle), y + length * math.sin(angle)
        nodes[name] = {"position": [x, y]}
        return name

    sharing = random.random() < 0.35
    for number in range(1, count + 1):
        shared = sharing and number > 1 and random.random() < 0.5
        first = random.choice(list(nodes)) if shared else place(f"a{number}")
        ends = [first, place(f"b{number}", first)]
        random.shuffle(ends)
        links[f"l{number}"] = {"from": ends[0], "to": ends[1]}
    for number in range(1, 2 + count // 2):
        place(f"r{number}")
    # Links beyond a dozen make no restarts, and settle sooner.
    warmup = 7.5 if count <= 12 else 4.5
    return {
        "duration": warmup + 0.5,
        "warmup": warmup,
        "nodes": nodes,
        "links": links,
        "flows": {
            name: {"path": [link["from"], link["to"]], "rate": "saturated"}
            for name, link in links.items()
        },
        "channel": {
            "count": random.randint(2, 4),
            "bandwidth": "64 kHz",
            "noise": "-70 dBm",
            "path_loss": {"model": "power_law", "exponent": 4},
        },
        "radio": {"frame_time": FRAME_TIME, "max_power": "0.5 W"},
        "algorithm": {"name": "relay"},
    }


def figures(run):
    default = run()
    equal = run({"algorithm.policy": "direct_equal", "duration": 4, "warmup": 3}, theory=False)
    baseline = [link["state"]["capacity_bps"] for link in equal["links"].values()]
    settled = [link["state"]["settled_s"] for link in default["links"].values()]
    objective = default["objective"]
    ours, theirs = ([f["delivered_pps"] for f in s["flows"].values()] for s in (default, equal))
    ratios = [(a + _FEW_PPS) / (b + _FEW_PPS) for a, b in zip(ours, theirs, strict=True)]
    return {
        "Deliveries over `direct_equal`'s, geometric mean": statistics.geometric_mean(ratios),
        "Share of flows that deliver nothing": ours.count(0) / len(ours),
        "Objective over predicted": objective / default["predicted"]["objective"],
        "Objective over the optimum": objective / default["optimum"]["objective"],
        "Objective over `direct_equal`": objective / statistics.geometric_mean(baseline),
        "Slots until settled": math.inf if None in settled else max(settled) / FRAME_TIME,
    }
