"""The default among hidden terminals, on random networks and even chains: see docs/csma.md."""

import argparse
import sys
from pathlib import Path
from random import Random

import sdrbed

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.csma import FRAME_TIME, even_chain, least_delivered_share, on_plane
from tests.support.ordinary.csma import at_load, chain, scattered, star

CONDITIONS = ((0, 0, 0), (0.1, 0.1, 0), (0.1, 4, 0.1))
"""The turnaround and the side channel's delay in frames, and its loss."""
HOPS = range(3, 11)
SPACINGS_M = (15, 20, 25, 30, 40)


def summary(network, seed, load, lag, delay, loss):
    data = on_plane(*network, 0.01, lag, 20_000) | {"seed": seed, "warmup": 10_000 * FRAME_TIME}
    data |= {"control": {"delay": delay * FRAME_TIME, "loss": loss}}
    return sdrbed.run(at_load(data, load), store=False).summary


def summaries(networks, load, *condition):
    for seed in range(networks):
        yield summary((scattered, star, chain)[seed % 3](Random(seed)), seed, load, *condition)


def chains():
    print(f"| Spacing | Turnaround | {' | '.join(map(str, HOPS))} |")
    print("|---" * (2 + len(HOPS)) + "|")
    for spacing in SPACINGS_M:
        for condition in CONDITIONS[:2]:
            runs = (summary(even_chain(hops, spacing), 1, 0.8, *condition) for hops in HOPS)
            shares = " | ".join(f"{least_delivered_share(run):.2f}" for run in runs)
            print(f"| {spacing} m | {condition[0]} | {shares} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=6)
    parser.add_argument("--chains", action="store_true", help="even chains at 80%% load instead")
    options = parser.parse_args()
    if options.chains:
        chains()
        return
    print("| Turnaround | Delay | Loss | Half load | Its delay | 80% load | Bytes per packet |")
    print("|---" * 7 + "|")
    for condition in CONDITIONS:
        half, heavy = (list(summaries(options.networks, load, *condition)) for load in (0.5, 0.8))
        delay = max(flow["mean_delay_s"] for run in half for flow in run["flows"].values())
        cells = (
            *condition,
            f"{min(map(least_delivered_share, half)):.2f}",
            f"{delay / FRAME_TIME:.0f}",
            f"{min(map(least_delivered_share, heavy)):.2f}",
            f"{max(run['control']['bytes_per_packet'] for run in half + heavy):.0f}",
        )
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
