"""Throughput and delay of threshold policies on crowded networks, for docs/measurements.md."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

import sdrbed

NETWORK = Path(__file__).parents[1] / "examples/papers/threshold_network.yaml"
LOADS = {"low": [20, 40, 60], "moderate": list(range(20, 181, 20)), "high": [140, 160, 180]}
CASES = (("low", 2), ("moderate", 2), ("high", 5), ("high", 2))
WARMUPS = {
    "fixed": 1,
    "aggressive": 1,
    "best_response": 10,
    "pricing": 10,
    "local": 10,
    "priced": 24,
    "fair": 10,
}
MEASURED_S = 12
STARVED_PPS = 1.0
THRESHOLDS = (0.7, 0.9, 1.1, 1.3)
SHOWN = ("fixed", "aggressive", "best_response", "priced", "fair")


def measure(network: dict[str, Any], policy: str, seed: int) -> tuple[list[float], float, float]:
    """Each flow's packets/s, their mean delay, and the exact model's best total.

    `fixed` gets the threshold that is best by the objective of `fair`.
    """
    times = {"warmup": WARMUPS[policy], "duration": WARMUPS[policy] + MEASURED_S}
    changes, results = network | times | {"seed": seed, "algorithm.policy": policy}, []
    for tuning in [{"algorithm.threshold": t} for t in THRESHOLDS] if policy == "fixed" else [{}]:
        summary = sdrbed.run(sdrbed.load(NETWORK, changes | tuning), store=False).summary
        rates = [flow["delivered_pps"] for flow in summary["flows"].values()]
        delays = [flow["mean_delay_s"] or 0.0 for flow in summary["flows"].values()]
        best = (summary["optimum"] or {}).get("objective", np.nan)
        results.append((rates, float(np.average(delays, weights=rates)), best))
    return max(results, key=lambda result: np.log1p(result[0]).sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--links", type=int, default=15)
    parser.add_argument("--layouts", type=int, default=3)
    parser.add_argument("--loads", nargs="+", choices=LOADS, default=list(LOADS))
    parser.add_argument("--policies", nargs="+", choices=WARMUPS, default=list(SHOWN))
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
            rates, delays, optimum = zip(*(measure(network, policy, s) for s in seeds), strict=True)
            starved = np.mean(np.less(rates, STARVED_PPS))
            cell = f"{np.sum(rates) / len(seeds):.0f}; {1e3 * np.mean(delays):.0f}"
            cells.append(cell + f" ({starved:.0%})" * bool(starved))
            optima.append(optimum)
        best = np.max(optima, axis=0).mean()
        print(f"| {load}, {channels} | {' | '.join(cells)} | {best:.0f} |", flush=True)


if __name__ == "__main__":
    main()
