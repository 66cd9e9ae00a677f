"""The largest stable load of each of `throughput`'s accesses on the six-link network.

Short runs find, to 0.02 of the capacity, the largest load at which every flow delivers 98%. Queues
may still grow there, so the load is then lowered until they level off in a long run.
"""

import argparse
from pathlib import Path

import sdrbed

NETWORK = Path(__file__).parents[1] / "examples/papers/csma_network1.yaml"
FRAME_TIME = 0.5e-3
BOUNDARY = (0.5, 0.2, 0.5, 0.3, 0.5, 0.3)
TURNAROUNDS = (0, 0.1, 0.5, 2)
SCHEMES = {
    "plain": {"access": "plain"},
    "burst": {"access": "burst"},
    "slotted": {"access": "slotted"},
}
STEPS = 50
SHORT_FRAMES, LONG_FRAMES = 30_000, 180_000
MOST_GROWTH = 1.25
"""Of the mean queue, from a run's middle third to its last. Steady growth from 0 gives 5/3."""


def flows_of(scenario):
    return list(sdrbed.run(scenario, store=False).summary["flows"].values())


def six_links(load, turnaround, settings, seed=1, frames=60_000):
    changes = {
        "seed": seed,
        "duration": frames * FRAME_TIME,
        "warmup": frames / 3 * FRAME_TIME,
        "radio.turnaround": turnaround * FRAME_TIME,
        "algorithm.frame_lengths": "fixed",
    }
    changes |= {f"algorithm.{key}": value for key, value in settings.items()}
    changes |= {f"flows.f{n}.rate": load * s / FRAME_TIME for n, s in enumerate(BOUNDARY, 1)}
    return sdrbed.load(NETWORK, changes)


def is_stable(scenario):
    run = sdrbed.run(scenario, store=False)
    links = [run.series("links", name) for name in scenario.links]
    queue, thirds = (
        sum(link["mean_queue"] for link in links),
        3 * links[0]["time_s"] / scenario.duration,
    )
    middle, last = queue[(thirds > 1) & (thirds <= 2)].mean(), queue[thirds > 2].mean()
    dropped = any(flow["packets"]["dropped"] for flow in run.summary["flows"].values())
    return last < MOST_GROWTH * middle and not dropped


def stable_load(turnaround, settings, seed):
    sustained, too_much = 0, STEPS
    while too_much - sustained > 1:
        middle = (sustained + too_much) // 2
        flows = flows_of(six_links(middle / STEPS, turnaround, settings, seed, SHORT_FRAMES))
        if all(flow["delivered_pps"] >= 0.98 * flow["offered_pps"] for flow in flows):
            sustained = middle
        else:
            too_much = middle
    for step in range(sustained, 0, -1):
        if is_stable(six_links(step / STEPS, turnaround, settings, seed, LONG_FRAMES)):
            return step / STEPS
    return 0.0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    seed = parser.parse_args().seed
    print("| Turnaround, in frames | " + " | ".join(map(str, TURNAROUNDS)) + " |")
    print("|---" * (len(TURNAROUNDS) + 1) + "|")
    for name, settings in SCHEMES.items():
        loads = (stable_load(turnaround, settings, seed) for turnaround in TURNAROUNDS)
        print(f"| `{name}` | " + " | ".join(f"{load:.2f}" for load in loads) + " |", flush=True)


if __name__ == "__main__":
    main()
