"""Networks for the power-control tests, and the outage model written out on its own."""

import cmath
import math
from itertools import combinations, product
from random import Random

import numpy as np

from controller.runs import solving
from sdrbed_core.plugins.theory import SolveOptions
from tests.support.scenarios import build, single_hops

NOISE_W = 0.05
MAX_POWER_W = 1.0
SLOTS_PER_S = 100

# Gains are indexed [receiver, sender].
MILD = {"gains": [[1.2, 0.05, 0.2], [0.1, 0.8, 0.15], [0.02, 0.04, 1.0]], "rates": [0.5, 1.5, 1.0]}
TRAP = {"gains": [[1.0, 1.5, 0.1], [1.4, 0.9, 1.6], [0.2, 1.8, 1.1]], "rates": [0.5, 1.4, 0.4]}
"""From full power the game keeps the outer links, although the middle one alone is better."""


def saturated(gains, rates, **algorithm):
    """Link lN joins sN to dN, and every path is the same in both directions."""
    paths = {f"{end}{n + 1}": {} for n in range(len(rates)) for end in "sd"}
    for (to, sender), gain in np.ndenumerate(gains):
        paths[f"s{sender + 1}"][f"d{to + 1}"] = paths[f"d{to + 1}"][f"s{sender + 1}"] = float(gain)
    by_link = {f"l{n}": rate for n, rate in enumerate(rates, 1)}
    return single_hops(["saturated"] * len(rates)) | _common(paths, {"rate": by_link} | algorithm)


def line(nodes, duplex, flows, links=None, **algorithm):
    """Nodes a unit apart, with an exponent of 3 and by default a link to every later node."""
    pairs = list(combinations(enumerate(nodes), 2))
    paths = {node: {} for node in nodes}
    for (here, one), (there, other) in pairs:
        paths[one][other] = paths[other][one] = (there - here) ** -3
    links = links or [one + other for (_, one), (_, other) in pairs]
    data = _common(paths, algorithm)
    data["radio"]["duplex"] = duplex
    return data | {
        "nodes": {node: {} for node in nodes},
        "links": {name: {"from": name[0], "to": name[1]} for name in links},
        "flows": flows,
    }


def _common(paths, algorithm):
    return {
        "duration": 30,
        "warmup": 5,
        "channel": {"noise": f"{NOISE_W} W", "gains": paths, "fading": {"model": "rayleigh"}},
        "radio": {"frame_time": 1 / SLOTS_PER_S, "max_power": f"{MAX_POWER_W} W"},
        "algorithm": {"name": "power"} | algorithm,
    }


def success(gains, rates, powers):
    """By link. Each power may be an array."""
    result = []
    for own, (row, rate) in enumerate(zip(gains, rates, strict=True)):
        needed = math.expm1(rate) / (row[own] * powers[own])
        chance = np.exp(-needed * NOISE_W)
        for other, gain in enumerate(row):
            if other != own:
                chance = chance / (1 + needed * gain * powers[other])
        result.append(chance)
    return result


def goodput(gains, rates, powers):
    return sum(rate * q for rate, q in zip(rates, success(gains, rates, powers), strict=True))


def best_on_a_grid(gains, rates, levels=60):
    axis = np.geomspace(MAX_POWER_W / 100, MAX_POWER_W, levels)
    return goodput(gains, rates, np.meshgrid(*[axis] * len(rates), sparse=True)).max()


def powers_of(point):
    return [link["state"]["power_w"] for link in point["links"].values()]


def theory(data, changes=None, **options):
    return solving.solve(build(data, changes), SolveOptions(**options))


def scattered(links, seed, rate="saturated", spacing=90.0, **algorithm):
    """Links of 15 to 60 m, one to each square of `spacing` metres on average."""
    random, data = Random(seed), single_hops([rate] * links)
    for n in range(1, links + 1):
        start = complex(random.random(), random.random()) * spacing * links**0.5
        end = start + cmath.rect(random.uniform(15, 60), random.uniform(0, math.tau))
        for node, place in (f"s{n}", start), (f"d{n}", end):
            data["nodes"][node] = {"position": [place.real, place.imag]}
    return data | _outdoors(seed, algorithm)


def share_nodes(data, random):
    """Moves every other link, so that one of its ends is an end of the link before."""
    nodes = data["nodes"]
    for n in range(2, len(data["links"]) + 1, 2):
        ends, shared = [f"s{n}", f"d{n}"], f"{random.choice('sd')}{n - 1}"
        side = random.randrange(2)
        shift = np.subtract(nodes[shared]["position"], nodes.pop(ends[side])["position"])
        nodes[ends[1 - side]]["position"] = (nodes[ends[1 - side]]["position"] + shift).tolist()
        ends[side] = shared
        data["links"][f"l{n}"] = {"from": ends[0], "to": ends[1]}
        data["flows"][f"f{n}"]["path"] = ends
    return data


def mesh(rows, columns, flows, seed, duplex="half", **algorithm):
    """A rough grid at 50 m, with links eastwards and southwards, and routed elastic flows."""
    random, places = Random(seed), list(product(range(rows), range(columns)))
    name = "n{0[0]}_{0[1]}".format
    nodes = {
        name(place): {"position": [50 * at + random.uniform(-12, 12) for at in place]}
        for place in places
    }
    pairs = [(a, b) for a, b in combinations(places, 2) if b[1] >= a[1]]
    hops = {pair: sum(pair[1]) - sum(pair[0]) for pair in pairs}
    links = [pair for pair in pairs if hops[pair] == 1]
    ends = [(places[0], places[-1])]
    ends += random.sample([p for p in pairs if hops[p] > 1 and p != ends[0]], flows - 1)
    data = _outdoors(seed, algorithm)
    data["radio"]["duplex"] = duplex
    return data | {
        "nodes": nodes,
        "links": {name(a) + name(b): {"from": name(a), "to": name(b)} for a, b in links},
        "flows": {
            f"f{n}": {"from": name(a), "to": name(b), "rate": "elastic"}
            for n, (a, b) in enumerate(ends, 1)
        },
    }


def _outdoors(seed, algorithm):
    return {
        "seed": seed,
        "duration": 8,
        "warmup": 4,
        "channel": {
            "noise": "-70 dBm",
            "path_loss": {"model": "power_law", "exponent": 3.5},
            "fading": {"model": "rayleigh"},
        },
        "radio": {"frame_time": 0.005, "max_power": "100 mW"},
        "algorithm": {"name": "power"} | algorithm,
    }
