"""Throughput of each threshold policy on crowded networks: the table in docs/threshold.md."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import sdrbed

NETWORK = Path(__file__).parents[1] / "examples/papers/threshold_network.yaml"
LOADS = {"low": [20, 40, 60], "moderate": list(range(20, 181, 20)), "high": [140, 160, 180]}
CASES = (("low", 2), ("moderate", 2), ("high", 5), ("high", 2))
WARMUPS = {
    "aggressive": 1,
    "best_response": 10,
    "pricing": 10,
    "local": 10,
    "priced": 24,
    "fair": 10,
}
MEASURED_S = 12
STARVED_PPS = 1.0


def measure(load: str, channels: int, policy: str, seed: int) -> tuple[list[float], float]:
    """Each flow's packets/s, and the exact model's best total."""
    changes = {
        "seed": seed,
        "warmup": WARMUPS[policy],
        "duration": WARMUPS[policy] + MEASURED_S,
        "layout.rate": LOADS[load],
        "channel.count": channels,
        "algorithm.policy": policy,
    }
    with tempfile.TemporaryDirectory() as folder:
        summary = sdrbed.run(sdrbed.load(NETWORK, changes), out=folder).summary
    rates = [flow["delivered_pps"] for flow in summary["flows"].values()]
    return rates, summary["optimum"]["objective"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--layouts", type=int, default=3)
    seeds = range(1, parser.parse_args().layouts + 1)
    print("| Load, channels | " + " | ".join(f"`{policy}`" for policy in WARMUPS) + " | Optimum |")
    print("|---" * (len(WARMUPS) + 2) + "|")
    for load, channels in CASES:
        cells, optima = [], []
        for policy in WARMUPS:
            rates, optimum = zip(*(measure(load, channels, policy, s) for s in seeds), strict=True)
            starved = np.mean(np.less(rates, STARVED_PPS))
            cells.append(f"{np.sum(rates) / len(seeds):.0f}" + f" ({starved:.0%})" * bool(starved))
            optima.append(optimum)
        best = np.max(optima, axis=0).mean()
        print(f"| {load}, {channels} | {' | '.join(cells)} | {best:.0f} |", flush=True)


if __name__ == "__main__":
    main()
