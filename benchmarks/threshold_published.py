"""The threshold paper's game, scored by its own model and by the exact one."""

from pathlib import Path

import numpy as np

import sdrbed

NETWORK = Path(__file__).parents[1] / "examples/papers/threshold_network.yaml"
LOADS = {"low": [20, 40, 60], "moderate": list(range(20, 181, 20)), "high": [140, 160, 180]}
CASES = (("low", 10), ("low", 2), ("moderate", 2), ("high", 5), ("high", 2))
LAYOUTS = 3
HEADINGS = (
    "Load, channels",
    "Iterations",
    "Published score",
    "Of published optimum",
    "Pricing adds",
    "Exact packets/s",
    "Of exact optimum",
)


def measure(load: str, channels: int, seed: int) -> list[float]:
    changes = {"seed": seed, "layout.rate": LOADS[load], "channel.count": channels}
    theory = sdrbed.solve(sdrbed.load(NETWORK, changes), time_limit=0.01)
    equilibrium = theory["equilibrium"]
    score = equilibrium["published_objective"]
    return [
        equilibrium["iterations"],
        score,
        score / theory["published_optimum"]["objective"],
        theory["priced_point"]["published_objective"] / score - 1,
        equilibrium["objective"],
        equilibrium["objective"] / theory["optimum"]["objective"],
    ]


def main() -> None:
    print(f"| {' | '.join(HEADINGS)} |\n{'|---' * len(HEADINGS)}|")
    for load, channels in CASES:
        means = np.mean([measure(load, channels, seed + 1) for seed in range(LAYOUTS)], axis=0)
        cells = map(format, means, (".1f", ".0f", ".1%", ".1%", ".0f", ".0%"))
        print(f"| {load}, {channels} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
