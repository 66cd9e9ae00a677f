"""Each power policy's share of the optimum over random saturated networks.

Usage: python benchmarks/power_policies.py [NETWORKS [PART OF A ROW'S NAME]...]

Agents are scored by the model's objective at the powers that they hold, which leaves out the
sampling noise of counting packets.
"""

import sys
from random import Random

import numpy as np

import sdrbed
from sdrbed_algorithms.power.theory.outage import OutageModel
from sdrbed_algorithms.power.theory.prediction import settle
from sim_backend.packet import Simulation

FRAME_TIME = 0.005
SCORED_SLOTS = range(600, 1201, 50)
POLICIES = {
    "`game`, `start: min`": {"policy": "game", "start": "min"},
    "`game`": {"policy": "game"},
    "`measured`": {"policy": "measured"},
    "`measured`, `prices: air`": {"policy": "measured", "prices": "air"},
    "`greedy`": {"policy": "greedy"},
    "`search`": {"policy": "search"},
}


def random_network(seed):
    random = Random(seed)
    numbers = range(random.randint(2, 6))
    crosstalk = 10 ** random.uniform(-1.7, 0)
    gains = {f"{end}{n}": {} for n in numbers for end in "sd"}
    for n in numbers:
        for m in numbers:
            gain = random.uniform(0.5, 1.5) if m == n else crosstalk * random.expovariate(1)
            gains[f"s{n}"][f"d{m}"] = gains[f"d{m}"][f"s{n}"] = gain
    return {
        "seed": seed,
        "duration": 10,
        "nodes": {name: {} for name in gains},
        "links": {f"l{n}": {"from": f"s{n}", "to": f"d{n}"} for n in numbers},
        "flows": {f"f{n}": {"path": [f"s{n}", f"d{n}"], "rate": "saturated"} for n in numbers},
        "channel": {"noise": "0.02 W", "gains": gains, "fading": {"model": "rayleigh"}},
        "radio": {"frame_time": FRAME_TIME, "max_power": "2 W"},
        "algorithm": {
            "name": "power",
            "rate": {f"l{n}": random.choice([0.4, 0.8, 1.2, 1.6, 2.0]) for n in numbers},
            "weight": {f"l{n}": random.uniform(0.5, 1.5) for n in numbers},
        },
    }


def agents_objective(scenario, model):
    simulation, scores = Simulation(scenario), []
    for slot in SCORED_SLOTS:
        simulation.clock.run_until(slot * FRAME_TIME)
        agents = [simulation.stations[sender].agent for sender in model.topology.senders]
        powers = [agent.transmission[2] if agent.transmission else 0.0 for agent in agents]
        scores.append(model.total(model.saturated_values, np.array(powers)))
    return np.mean(scores)


def cells(shares):
    figures = np.mean(shares), np.percentile(shares, 5), np.min(shares)
    return " | ".join(f"{figure:.3f}" for figure in figures)


def main(networks, parts):
    policies = {label: each for label, each in POLICIES.items() if any(p in label for p in parts)}
    measured, exact = ({label: [] for label in policies} for _ in range(2))
    certified, unsettled, tuned = 0, 0, []
    for seed in range(networks):
        network = random_network(seed)
        best = sdrbed.solve(network)["optimum"]
        certified += best["certified"]
        model = OutageModel(sdrbed.load(network))
        totals = (model.total(model.saturated_values, model.max_power_w / k) for k in (1, 3, 10))
        tuned.append(max(totals) / best["objective"])
        for label, settings in policies.items():
            scenario = sdrbed.load(network | {"algorithm": network["algorithm"] | settings})
            model = OutageModel(scenario)
            measured[label].append(agents_objective(scenario, model) / best["objective"])
            if settled := settle(model):
                objective = model.total(model.saturated_values, settled[0])
                exact[label].append(objective / best["objective"])
            unsettled += settled is None
    print("| Policy | Mean | 5th percentile | Worst | Predicted: mean | 5th percentile | Worst |")
    print("|---" * 7 + "|")
    print(f"| `fixed`, at the best of three powers | {cells(tuned)} | {cells(tuned)} |")
    for label in policies:
        print(f"| {label} | {cells(measured[label])} | {cells(exact[label])} |")
    print(f"\n{certified} of {networks} optima certified; {unsettled} predictions did not settle.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200, sys.argv[2:] or [""])
