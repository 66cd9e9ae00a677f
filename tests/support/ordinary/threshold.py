"""Ordinary networks for threshold control: scattered links, access points and chains."""

import math
import statistics
from itertools import pairwise

TESTED = (2, 5, 10, 20)
BOUNDS = {
    "Total over predicted": (0.9, 1.1),
    "Geometric mean over `aggressive`": (0.95, math.inf),
}
RATES = (10, 20, 40, 80, "saturated")
DEADLINES = (0.1, 0.2, None)


def draw(random):
    paths, places = random.choice((_scattered, _scattered, _access_points, _chain))(random)
    hops = dict.fromkeys(hop for path in paths for hop in pairwise(path))
    flows = [
        {"path": path, "rate": random.choice(RATES), "deadline": random.choice(DEADLINES)}
        for path in paths
    ]
    return {
        "duration": 13,
        "warmup": 5,
        "nodes": {name: {"position": [at.real, at.imag]} for name, at in places.items()},
        "links": {f"{one}_{other}": {"from": one, "to": other} for one, other in hops},
        "flows": {f"f{number}": flow for number, flow in enumerate(flows, 1)},
        "channel": {
            "count": random.randint(1, 4),
            "noise": "-70 dBm",
            "path_loss": {"model": "nonsingular", "exponent": 3},
            "fading": {"model": "rayleigh"},
        },
        "radio": {
            "frame_time": 0.0025,
            "max_power": "100 mW",
            "sinr_threshold": "10 dB",
            "estimation_error": random.random() < 0.3,
        },
        "algorithm": {"name": "threshold"},
    }


def figures(run):
    default, baseline = run(), run({"algorithm.policy": "aggressive"}, theory=False)
    return {
        "Total over predicted": default["predicted"] and default["objective"] / _predicted(default),
        "Geometric mean over `aggressive`": _mean(default) / _mean(baseline),
    }


def _predicted(summary):
    """For the packets that came: over a few seconds, light flows stray far from their rates."""
    total = 0.0
    for name, flow in summary["scenario"]["flows"].items():
        offered = summary["flows"][name]["offered_pps"]
        came = 1.0 if flow["rate"] == "saturated" else offered / flow["rate"]
        total += came * summary["predicted"]["flows"][name]["delivered_pps"]
    return total


def _mean(summary):
    """Of 1 + packets/s, which is what `fair` maximises."""
    return statistics.geometric_mean(1 + f["delivered_pps"] for f in summary["flows"].values())


def _near(random, place, least, most):
    return place + random.uniform(least, most) * 1j ** random.uniform(0, 4)


def _scattered(random):
    paths, places = [], {}
    for number in range(random.randint(3, 8)):
        sender = complex(random.uniform(0, 200), random.uniform(0, 200))
        places |= {f"s{number}": sender, f"d{number}": _near(random, sender, 20, 80)}
        paths.append([f"s{number}", f"d{number}"])
    return paths, places


def _access_points(random):
    """Each client has an uplink, a downlink, both, or a flow to another through the hub."""
    paths, places = [], {}
    for cell in range(random.randint(1, 2)):
        hub, clients = f"hub{cell}", [f"c{cell}{n}" for n in range(random.randint(2, 4))]
        places[hub] = complex(150 * cell)
        for client, other in zip(clients, clients[1:] + clients[:1], strict=True):
            places[client] = _near(random, places[hub], 15, 70)
            up, down = [client, hub], [hub, client]
            paths += random.choice(([up], [down], [up, down], [[client, hub, other]]))
    return paths, places


def _chain(random):
    """One flow runs its length, and up to two more along a part of it, either way."""
    names = [f"n{number}" for number in range(random.randint(3, 6))]
    places = {name: _near(random, 50 * number, 0, 15) for number, name in enumerate(names)}
    paths = [names]
    for _ in range(random.randint(0, 2)):
        first, last = sorted(random.sample(range(len(names)), 2))
        paths.append(names[first : last + 1][:: random.choice((1, -1))])
    return paths, places
