"""Still networks with hidden terminals, for CSMA's default and for `throughput`'s prediction."""

import math

from tests.support.csma import FRAME_TIME, least_delivered_share, on_plane, theory

TESTED = (1, 2)
BOUNDS = {
    "Worst flow's share of its load": (0.9, math.inf),
    "`throughput`: total over predicted": (0.92, 1.07),
    "Worst mean delay at half load, in frame times": (0, 500),
}


def around(random, centre, nearest, farthest):
    distance, angle = random.uniform(nearest, farthest), random.uniform(0, 2 * math.pi)
    return [centre[0] + distance * math.cos(angle), centre[1] + distance * math.sin(angle)]


def scattered(random, links=None):
    links, places = links or random.randint(6, 12), {}
    for n in range(links):
        places[f"s{n}"] = [random.uniform(0, 63.5 * math.sqrt(links)) for _ in "xy"]
        places[f"d{n}"] = around(random, places[f"s{n}"], 15, 35)
    return places, [[f"s{n}", f"d{n}"] for n in range(links)]


def star(random):
    stations = {f"s{n}": around(random, [0, 0], 10, 40) for n in range(random.randint(4, 8))}
    paths = [[name, "hub"] if random.random() < 0.8 else ["hub", name] for name in stations]
    return stations | {"hub": [0, 0]}, paths


def chain(random):
    places = [[0, 0]]
    for _ in range(random.randint(3, 7)):
        places.append([places[-1][0] + random.uniform(25, 35), random.uniform(-5, 5)])
    names = [f"n{n}" for n in range(len(places))]
    return dict(zip(names, places, strict=True)), [names]


def at_load(data, load):
    """With equal rates, at this share of what a perfect scheduler carries."""
    scale = load / theory(data, {"algorithm.policy": "dcf"})["load_factor"]
    flows = {name: flow | {"rate": flow["rate"] * scale} for name, flow in data["flows"].items()}
    return data | {"flows": flows}


def draw(random):
    places, paths = random.choice([scattered, star, chain])(random)
    data = on_plane(places, paths, 0.01, random.choice([0, 0.1]), 20_000)
    return at_load(data | {"warmup": data["duration"] / 3}, random.choice([0.5, 0.7]))


def figures(run):
    default, papers = run({"algorithm.policy": "gated"}, theory=False), run()
    flows, predicted = default["flows"].values(), papers["predicted"]
    slowest = max(flow["mean_delay_s"] or math.inf for flow in flows) / FRAME_TIME
    return {
        "Worst flow's share of its load": least_delivered_share(default),
        "`throughput`: total over predicted": predicted and _total(papers) / _total(predicted),
        "Worst mean delay at half load, in frame times": (
            slowest if papers["load_factor"] < 0.6 else None
        ),
    }


def _total(point):
    return sum(flow["delivered_pps"] for flow in point["flows"].values())
