"""Small CSMA networks as plain data, under `throughput` unless a policy is given.

A frame lasts 1 ms, and loads are packets per frame time.
"""

from itertools import combinations, pairwise, product
from math import exp

from controller.runs.solving import solve
from sdrbed_core.plugins.theory import SolveOptions
from tests.support.scenarios import build, single_hops

FRAME_TIME = 1e-3
LINE = [(1, 2), (2, 3)]
SIX_LINKS = [(1, 2), (1, 5), (2, 3), (2, 4), (2, 6), (3, 4), (3, 6), (4, 5), (5, 6)]


def six_link_loads(share):
    return [share * load for load in (0.5, 0.2, 0.5, 0.3, 0.5, 0.3)]


def clique(links):
    return list(combinations(range(1, links + 1), 2))


def per_second(load):
    return load if isinstance(load, str) else load / FRAME_TIME


def timing(frames, lag, settings):
    return {
        "duration": frames * FRAME_TIME,
        "warmup": frames * FRAME_TIME / 4,
        "radio": {"frame_time": FRAME_TIME, "turnaround": lag * FRAME_TIME},
        "algorithm": {"name": "csma", "policy": "throughput", **settings},
    }


def conflicts(edges):
    return {"channel": {"conflicts": [[f"l{one}", f"l{other}"] for one, other in edges]}}


def on_graph(loads, edges, lag=0, frames=20_000, **settings):
    hops = single_hops([per_second(load) for load in loads])
    return hops | conflicts(edges) | timing(frames, lag, settings)


def on_paths(paths, loads, frames=20_000, lag=0, **settings):
    """Flows along paths of nodes. A link is named for its ends; all links conflict."""
    hops = dict.fromkeys(hop for path in paths for hop in pairwise(path))
    links = {one + other: {"from": one, "to": other} for one, other in hops}
    flows = zip(paths, loads, strict=True)
    return timing(frames, lag, settings) | {
        "nodes": {node: {} for path in paths for node in path},
        "links": links,
        "flows": {"".join(p): {"path": list(p), "rate": per_second(load)} for p, load in flows},
        "channel": {"conflicts": [list(links)] if len(links) > 1 else []},
    }


def with_gains(data, gains_db, **channel):
    """Gains by pair of nodes, the same both ways. The SNR is 100 dB more, and 10 dB is enough."""
    gains = {node: {} for node in data["nodes"]}
    for (one, other), gain in gains_db.items():
        gains[one][other] = gains[other][one] = f"{gain} dB"
    return data | {
        "channel": {"noise": "-100 dBm", "gains": gains, **channel},
        "radio": data["radio"] | {"max_power": "0 dBm", "sinr_threshold": "10 dB"},
    }


def hidden_pair(load, lag=0, frames=12_000, **settings):
    data = on_paths(["ax", "bx"], [load, load], frames, lag, **settings)
    return with_gains(data, {"ax": -70, "bx": -70})


def wifi_pair(hidden, rts_cts, seconds):
    """Two saturated 802.11a senders and one receiver, with 1000-byte packets at 6 Mb/s."""
    settings = {"policy": "dcf", "air_ack": True, "rts_cts": rts_cts, "retry_limit": 7}
    settings |= {"backoff_slot": "9 us", "sifs": "16 us", "ack_time": "44 us"}
    settings |= {"rts_time": "52 us"} if rts_cts else {}
    gains = dict.fromkeys(["ax", "bx"] if hidden else ["ax", "bx", "ab"], -60)
    data = with_gains(on_paths(["ax", "bx"], ["saturated"] * 2, **settings), gains)
    radio = data["radio"] | {"frame_time": "1408 us", "turnaround": "4 us"}
    return data | {"radio": radio, "duration": seconds, "warmup": 0}


def on_plane(places, paths, load, lag=0, frames=12_000, **settings):
    """Nodes at these positions. They sense each other within 52 m, and decode within as much."""
    data = on_paths(paths, [load] * len(paths), frames, lag, **settings)
    path_loss = {"model": "power_law", "exponent": 3.5, "reference_gain": "-30 dB"}
    return data | {
        "nodes": {name: {"position": place} for name, place in places.items()},
        "channel": {"noise": "-90 dBm", "path_loss": path_loss},
        "radio": data["radio"] | {"max_power": "10 dBm", "sinr_threshold": "10 dB"},
    }


def even_chain(hops, spacing):
    """Places and paths for `on_plane`."""
    places = {f"n{n}": [n * spacing, 0] for n in range(hops + 1)}
    return places, [list(places)]


def theory(data, changes=None, quick=False):
    return solve(build(data, changes), SolveOptions(quick=quick))


def of_links(point, field):
    return [(link | link.get("state", {}))[field] for link in point["links"].values()]


def delivered(point):
    return [flow["delivered_pps"] * FRAME_TIME for flow in point["flows"].values()]


def least_delivered_share(summary):
    return min(flow["delivered_pps"] / flow["offered_pps"] for flow in summary["flows"].values())


def listed_sets(links, edges):
    every = product((0, 1), repeat=links)
    return [on for on in every if not any(on[one - 1] and on[other - 1] for one, other in edges)]


def product_form(aggressiveness, edges):
    """Airtimes, by listing every independent set."""
    sets = listed_sets(len(aggressiveness), edges)
    weights = [exp(sum(r * x for r, x in zip(aggressiveness, on, strict=True))) for on in sets]
    return [
        sum(weight for weight, on in zip(weights, sets, strict=True) if on[link]) / sum(weights)
        for link in range(len(aggressiveness))
    ]
