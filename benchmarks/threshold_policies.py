"""Throughput of each threshold policy on crowded networks: the table in docs/threshold.md."""

import argparse
from pathlib import Path
from typing import Any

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


def measure(network: dict[str, Any], policy: str, seed: int) -> tuple[list[float], float]:
    """Each flow's packets/s, and the exact model's best total."""
    times = {"warmup": WARMUPS[policy], "duration": WARMUPS[policy] + MEASURED_S}
    changes = network | times | {"seed": seed, "algorithm.policy": policy}
    summary = sdrbed.run(sdrbed.load(NETWORK, changes), store=False).summary
    rates = [flow["delivered_pps"] for flow in summary["flows"].values()]
    return rates, (summary["optimum"] or {}).get("objective", np.nan)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--links", type=int, default=15)
    parser.add_argument("--layouts", type=int, default=3)
    parser.add_argument("--loads", nargs="+", choices=LOADS, default=list(LOADS))
    parser.add_argument("--policies", nargs="+", choices=WARMUPS, default=list(WARMUPS))
    options = parser.parse_args()
    seeds, policies = range(1, options.layouts + 1), options.policies
    print("| Load, channels | " + " | ".join(f"`{policy}`" for policy in policies) + " | Optimum |")
    print("|---" * (len(policies) + 2) + "|")
    for load, channels in (case for case in CASES if case[0] in options.loads):
        network = {
            "layout.links": options.links,
            "layout.rate": LOADS[load],
            "channel.count": channels,
        }
        cells, optima = [], []
        for policy in policies:
            rates, optimum = zip(*(measure(network, policy, s) for s in seeds), strict=True)
            starved = np.mean(np.less(rates, STARVED_PPS))
            cells.append(f"{np.sum(rates) / len(seeds):.0f}" + f" ({starved:.0%})" * bool(starved))
            optima.append(optimum)
        best = np.max(optima, axis=0).mean()
        print(f"| {load}, {channels} | {' | '.join(cells)} | {best:.0f} |", flush=True)


if __name__ == "__main__":
    main()
