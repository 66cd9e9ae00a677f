"""The default among hidden terminals, on random networks: a table in docs/csma.md."""

import argparse
import sys
from pathlib import Path
from random import Random

import sdrbed

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.csma import FRAME_TIME, least_delivered_share, on_plane
from tests.support.ordinary.csma import at_load, chain, scattered, star

CONDITIONS = ((0, 0, 0), (0.1, 0.1, 0), (0.1, 4, 0.1))
"""The turnaround and the side channel's delay in frames, and its loss."""


def summaries(networks, load, lag, delay, loss):
    for seed in range(networks):
        data = on_plane(*(scattered, star, chain)[seed % 3](Random(seed)), 0.01, lag, 20_000)
        data |= {"seed": seed, "warmup": 10_000 * FRAME_TIME}
        data |= {"control": {"delay": delay * FRAME_TIME, "loss": loss}}
        yield sdrbed.run(at_load(data, load), store=False).summary


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=6)
    networks = parser.parse_args().networks
    print("| Turnaround | Delay | Loss | Half load | Its delay | 80% load | Bytes per packet |")
    print("|---" * 7 + "|")
    for condition in CONDITIONS:
        half, heavy = (list(summaries(networks, load, *condition)) for load in (0.5, 0.8))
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
