"""Random networks for any family, drawn from every feature that a scenario has.

A frame lasts 5 ms. Links are 15 to 35 m long, with 16 dB of SNR at the longest, and a node senses
and decodes within 52 m.
"""

import cmath
import math
from collections import Counter
from itertools import combinations, pairwise

FRAME_TIME = 0.005
FRAME_BYTES = 100
"""About what a frame holds of users' bytes."""
FEATURES = {
    "unequal": 0.6, "bursty": 0.35, "saturated": 0.25, "deadlines": 0.35, "sizes": 0.25,
    "routed": 0.5, "shadowing": 0.2, "doppler": 0.25, "movement": 0.25, "interferer": 0.2,
    "events": 0.3,
}  # fmt: skip
"""The chance of each. Only a mesh has routed flows."""
LOADS = (0.1, 0.3, 0.5, 0.7, 0.9, 1.5)
"""Of the busiest neighbourhood's time."""
_INTERFERENCE_RANGE = 70


def draw(random, family, frames=6000, without=(), shapes=None, capacity=1.0):
    """A scenario as plain data. Its description names what was drawn.

    Args:
        frames: The run's length, of which a third is warm-up.
        without: Features that the family refuses.
        shapes: Names from `SHAPES`; all by default.
        capacity: The packets that a neighbourhood can carry in a frame time.
    """
    shape, load = random.choice(shapes or list(SHAPES)), random.choice(LOADS)
    features = [name for name, chance in FEATURES.items() if random.random() < chance]
    features = [f for f in features if f not in without and (f != "routed" or shape == "mesh")]
    places, paths = SHAPES[shape](random)
    hops = list(dict.fromkeys(hop for path in paths for hop in pairwise(path)))
    weights = [10 ** random.uniform(-1.3, 0) if "unequal" in features else 1 for _ in paths]
    scale = load * capacity / _busiest(places, paths, weights) / FRAME_TIME
    data = {
        "description": f"{shape} at load {load}: {', '.join(features) or 'plain'}",
        "duration": frames * FRAME_TIME,
        "warmup": frames * FRAME_TIME / 3,
        "nodes": {name: {"position": _xy(place)} for name, place in places.items()},
        "links": _links(hops),
        "flows": {
            f"f{number}": {"path": path, "rate": scale * weight}
            for number, (path, weight) in enumerate(zip(paths, weights, strict=True), 1)
        },
        "channel": {
            "noise": "-90 dBm",
            "path_loss": {"model": "power_law", "exponent": 3.5, "reference_gain": "-30 dB"},
        },
        "radio": {"frame_time": FRAME_TIME, "max_power": "10 dBm", "sinr_threshold": "10 dB"},
        "algorithm": {"name": family},
    }
    for feature in features:
        if feature != "unequal":
            _ADD[feature](random, data)
    return data


def _xy(place):
    return [place.real, place.imag]


def _place(data, node):
    return complex(*data["nodes"][node]["position"])


def _near(random, place, least, most):
    return place + cmath.rect(random.uniform(least, most), random.uniform(0, math.tau))


def _links(hops):
    return {f"{one}_{other}": {"from": one, "to": other} for one, other in hops}


def _busiest(places, paths, weights):
    """The most load on any set of links that are all near each other, found greedily."""
    loads = Counter()
    for path, weight in zip(paths, weights, strict=True):
        for hop in pairwise(path):
            loads[hop] += weight

    def near(one, other):
        return min(abs(places[a] - places[b]) for a in one for b in other) < _INTERFERENCE_RANGE

    most = 0
    for first in loads:
        clique = [first]
        for hop, _ in loads.most_common():
            if hop != first and all(near(hop, member) for member in clique):
                clique.append(hop)
        most = max(most, sum(loads[hop] for hop in clique))
    return most


# Shapes give places and paths


def _scattered(random):
    count, places = random.randint(2, 12), {}
    side = random.uniform(40, 80) * math.sqrt(count)
    for n in range(count):
        places[f"s{n}"] = complex(random.uniform(0, side), random.uniform(0, side))
        places[f"d{n}"] = _near(random, places[f"s{n}"], 15, 35)
    return places, [[f"s{n}", f"d{n}"] for n in range(count)]


def _star(random, stations=(2, 8), radius=35):
    places = {f"s{n}": _near(random, 0, 10, radius) for n in range(random.randint(*stations))}
    paths = [[name, "hub"] if random.random() < 0.75 else ["hub", name] for name in places]
    return places | {"hub": 0j}, paths


def _crowd(random):
    return _star(random, (15, 50), random.choice([20, 20, 30]))


def _chain(random):
    """One flow runs its length, and up to two more along a part of it, either way."""
    names = [f"n{n}" for n in range(random.randint(3, 8))]
    places = {name: _near(random, 28 * n, 0, 3.5) for n, name in enumerate(names)}
    paths = [names]
    for _ in range(random.randint(0, 2)):
        first, last = sorted(random.sample(range(len(names)), 2))
        paths.append(names[first : last + 1][:: random.choice((1, -1))])
    return places, paths


def _mesh(random):
    rows, columns = random.randint(2, 3), random.randint(2, 4)
    cells = [(row, column) for row in range(rows) for column in range(columns)]
    places = {f"n{r}{c}": _near(random, 30 * complex(c, r), 0, 2) for r, c in cells}
    paths = []
    for _ in range(random.randint(1, 3)):
        (row, column), (last_row, last_column) = random.sample(cells, 2)
        path = [f"n{row}{c}" for c in _through(column, last_column)]
        paths.append(path + [f"n{r}{last_column}" for r in _through(row, last_row)][1:])
    return places, paths


def _through(first, last):
    return range(first, last + 1) if first <= last else range(first, last - 1, -1)


SHAPES = {"scattered": _scattered, "star": _star, "crowd": _crowd, "chain": _chain, "mesh": _mesh}


# Features change the data, in the order of FEATURES


def _some_flows(random, data):
    flows = list(data["flows"].values())
    return random.sample(flows, random.randint(1, len(flows)))


def _bursty(random, data):
    for flow in _some_flows(random, data):
        if random.random() < 0.3:
            flow["arrivals"] = "periodic"
            continue
        on_time, peak = random.choice([0.05, 0.2, 0.5]), random.choice([2, 5])
        flow["arrivals"] = {"model": "on_off", "on_time": on_time, "off_time": on_time * (peak - 1)}
        flow["rate"] *= peak


def _saturated(random, data):
    for flow in _some_flows(random, data)[:3]:
        flow["rate"] = "saturated"
        flow.pop("arrivals", None)


def _deadlines(random, data):
    for flow in _some_flows(random, data):
        flow["deadline"] = random.choice([0.1, 0.2, 1.0]) * math.ceil((len(flow["path"]) - 1) / 3)


def _sizes(random, data):
    for flow in _some_flows(random, data):
        size = random.choice([40, 200, 500])
        flow["size"] = f"{size} B"
        if flow["rate"] != "saturated":
            flow["rate"] *= FRAME_BYTES / (size + 22)


def _routed(random, data):
    pairs = combinations(data["nodes"], 2)
    near = [(a, b) for a, b in pairs if abs(_place(data, a) - _place(data, b)) < 36]
    data["links"] = _links(near + [(b, a) for a, b in near])
    for flow in data["flows"].values():
        path = flow.pop("path")
        flow |= {"from": path[0], "to": path[-1]}


def _shadowing(random, data):
    data["channel"]["path_loss"]["shadowing"] = f"{random.choice([2, 4])} dB"


def _doppler(random, data):
    model = random.choice([{"model": "rayleigh"}, {"model": "rician", "k_factor": 5}])
    data["channel"]["fading"] = model | {"doppler": random.choice([0.5, 2, 10])}


def _movement(random, data):
    for node in random.sample(list(data["nodes"]), random.randint(1, 3)):
        end = {"at": data["duration"], "position": _xy(_near(random, _place(data, node), 5, 25))}
        data["nodes"][node]["waypoints"] = [end]


def _interferer(random, data):
    place = _near(random, _place(data, random.choice(list(data["nodes"]))), 20, 60)
    on_time = random.choice([0.008, 0.1, 1.0])
    data["interferers"] = {
        "outsider": {
            "position": _xy(place),
            "power": f"{random.choice([0, 10])} dBm",
            "on_time": on_time,
            "off_time": on_time * random.choice([2, 9]),
            "switching": random.choice(["fixed", "exponential"]),
        }
    }


def _events(random, data):
    """A load steps, a node restarts or a node jumps, about when the warm-up ends."""
    at, node = data["duration"] * random.uniform(0.2, 0.5), random.choice(list(data["nodes"]))
    name, flow = random.choice(list(data["flows"].items()))
    rate = 20 if flow["rate"] == "saturated" else flow["rate"] * random.choice([0.3, 2])
    back = at + data["duration"] / 10
    data["events"] = random.choice([
        [{"at": at, "flow": name, "rate": rate}],
        [{"at": at, "node": node, "switch": "off"}, {"at": back, "node": node, "switch": "on"}],
        [{"at": at, "node": node, "position": _xy(_near(random, _place(data, node), 5, 20))}],
    ])  # fmt: skip
    if "position" in data["events"][0]:
        data["nodes"][node].pop("waypoints", None)


_ADD = {
    "bursty": _bursty, "saturated": _saturated, "deadlines": _deadlines, "sizes": _sizes,
    "routed": _routed, "shadowing": _shadowing, "doppler": _doppler, "movement": _movement,
    "interferer": _interferer, "events": _events,
}  # fmt: skip
