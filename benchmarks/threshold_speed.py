"""CPU time of the default policy against the number of links, at one density of links."""

import argparse
import math
import tempfile
import time
from pathlib import Path

import sdrbed

NETWORK = Path(__file__).parents[1] / "examples/papers/threshold_network.yaml"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--links", type=int, nargs="+", default=[50, 500])
    parser.add_argument("--duration", type=float, default=10.0, help="simulated seconds")
    options = parser.parse_args()
    print("| Links | CPU-seconds | Microseconds for each link and slot |\n|---|---|---|")
    for links in options.links:
        changes = {
            "layout.links": links,
            "layout.area": [200 * math.sqrt(links / 50)] * 2,
            "algorithm.policy": "fair",
            "duration": options.duration,
            "warmup": 0,
        }
        scenario, began = sdrbed.load(NETWORK, changes), time.process_time()
        with tempfile.TemporaryDirectory() as folder:
            sdrbed.run(scenario, out=folder)
        seconds, slots = time.process_time() - began, options.duration / scenario.radio.frame_time
        print(f"| {links} | {seconds:.1f} | {seconds / links / slots * 1e6:.0f} |", flush=True)


if __name__ == "__main__":
    main()
