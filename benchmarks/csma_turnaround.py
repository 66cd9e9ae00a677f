"""The load that each CSMA access sustains on the six-link network: a table in docs/csma.md.

A load is sustained if every flow delivers 98% of what it offers over 40,000 frame times, after a
warm-up of 20,000. It is found by bisection, to 0.02 of the network's capacity.
"""

import argparse
import tempfile
from pathlib import Path

import sdrbed

NETWORK = Path(__file__).parents[1] / "examples/papers/csma_network1.yaml"
FRAME_TIME = 0.5e-3
BOUNDARY = (0.5, 0.2, 0.5, 0.3, 0.5, 0.3)
TURNAROUNDS = (0, 0.01, 0.1, 0.5, 2)
SCHEMES = {
    "plain": {"access": "plain"},
    "burst": {"access": "burst"},
    "slotted": {"access": "slotted"},
    "dcf": {"policy": "dcf"},
}
STEPS = 50


def flows_of(scenario):
    with tempfile.TemporaryDirectory() as folder:
        return list(sdrbed.run(scenario, out=folder).summary["flows"].values())


def six_links(load, turnaround, settings, seed=1):
    changes = {
        "seed": seed,
        "duration": 60_000 * FRAME_TIME,
        "warmup": 20_000 * FRAME_TIME,
        "radio.turnaround": turnaround * FRAME_TIME,
        "algorithm.frame_lengths": "fixed",
    }
    changes |= {f"algorithm.{key}": value for key, value in settings.items()}
    changes |= {f"flows.f{n}.rate": load * s / FRAME_TIME for n, s in enumerate(BOUNDARY, 1)}
    return sdrbed.load(NETWORK, changes)


def sustainable_load(turnaround, settings, seed):
    sustained, too_much = 0, STEPS
    while too_much - sustained > 1:
        middle = (sustained + too_much) // 2
        flows = flows_of(six_links(middle / STEPS, turnaround, settings, seed))
        if all(flow["delivered_pps"] >= 0.98 * flow["offered_pps"] for flow in flows):
            sustained = middle
        else:
            too_much = middle
    return sustained / STEPS


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    seed = parser.parse_args().seed
    print("| Turnaround, in frames | " + " | ".join(map(str, TURNAROUNDS)) + " |")
    print("|---" * (len(TURNAROUNDS) + 1) + "|")
    for name, settings in SCHEMES.items():
        loads = (sustainable_load(turnaround, settings, seed) for turnaround in TURNAROUNDS)
        print(f"| `{name}` | " + " | ".join(f"{load:.2f}" for load in loads) + " |", flush=True)


if __name__ == "__main__":
    main()
