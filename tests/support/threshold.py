"""Networks for the tests of threshold control."""

from itertools import pairwise

import numpy as np

from controller.runs import solving
from controller.runs.summary import Totals
from sdrbed_core.metrics.samples import sample_times
from sdrbed_core.plugins.theory import SolveOptions
from sim_backend.packet import Simulation
from tests.support.scenarios import build, single_hops

SLOT = 0.005
MEAN_FADE = 0.5
NOISE_W = 1e-3
SINR = 10.0
COUPLED = [[1.0, 0.3, 0.05], [0.15, 0.8, 0.4], [0.5, 0.1, 1.2]]


def network(gains, rates, deadline=0.06, channels=2, **algorithm):
    """Links that send 1 W. `gains[m][n]` is from the sender of link m to the receiver of n."""
    data = single_hops(rates)
    for flow in data["flows"].values():
        flow["deadline"] = deadline
    table = {
        f"s{m}": {f"d{n}": gain for n, gain in enumerate(row, 1)} for m, row in enumerate(gains, 1)
    }
    # A reverse path has the forward path's fade, but need not have its mean.
    table |= {f"d{n}": {f"s{n}": 0.37 * n} for n in range(1, len(rates) + 1)}
    return data | {
        "duration": 30,
        "warmup": 10,
        "channel": {
            "count": channels,
            "noise": f"{NOISE_W} W",
            "gains": table,
            "fading": {"model": "rayleigh", "mean_power": MEAN_FADE},
        },
        "radio": {"frame_time": SLOT, "max_power": "1 W", "sinr_threshold": SINR},
        "algorithm": {"name": "threshold", **algorithm},
    }


def crowd(links, seed=1, **algorithm):
    """The paper's setup, at high load on two channels."""
    return {
        "seed": seed,
        "duration": 24,
        "warmup": 10,
        "layout": {
            "links": links,
            "area": [200, 200],
            "link_length": [50, 100],
            "rate": [140, 160, 180],
            "deadline": [0.06, 0.08, 0.1],
        },
        "channel": {
            "count": 2,
            "noise": "-70 dBm",
            "path_loss": {"model": "nonsingular", "exponent": 3},
            "fading": {"model": "rayleigh", "mean_power": MEAN_FADE},
        },
        "radio": {"frame_time": SLOT, "max_power": "100 mW", "sinr_threshold": SINR},
        "algorithm": {"name": "threshold", **algorithm},
    }


def theory(data, changes=None, **options):
    return solving.solve(build(data, changes), SolveOptions(**(options or {"quick": True})))


def delivered(point):
    return np.array([flow["delivered_pps"] for flow in point["flows"].values()])


def thresholds(point):
    return np.array([link["state"]["threshold"] for link in point["links"].values()])


def history(data, changes=None):
    """Every link's state at each sample time."""
    scenario = build(data, changes)
    simulation, totals, states = Simulation(scenario), Totals(scenario.to_data()), {}
    for end in sample_times(simulation.network):
        simulation.clock.run_until(end)
        for sample in simulation.sample():
            totals.add(sample)
        states[round(end, 6)] = {name: dict(state) for name, state in totals.link_states.items()}
    return states


def routes(flows, channels=1, gain=1.0, **algorithm):
    """`flows` has each path, as one-letter nodes, with its rate. Only a link's ends hear it."""
    data = network([[1.0]], [0], channels=channels, **algorithm)
    hops = dict.fromkeys(hop for path in flows for hop in pairwise(path))
    data["channel"]["gains"] = gains = {node: {} for hop in hops for node in hop}
    for one, other in hops:
        gains[one][other] = gains[other][one] = gain
    return data | {
        "duration": 14,
        "warmup": 4,
        "nodes": {node: {} for node in gains},
        "links": {one + other: {"from": one, "to": other} for one, other in hops},
        "flows": {path: {"path": list(path), "rate": rate} for path, rate in flows.items()},
    }
