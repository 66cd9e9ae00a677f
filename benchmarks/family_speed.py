"""CPU time of whole `sdrbed run` commands for the default policies, beside another version's.

They take turns, because a shared machine's speed comes and goes.
"""

import argparse
import math
import statistics
import sys
import tempfile

import yaml
from packet_speed import grid_scenario
from whole_command import ROOT, other_tree, prepare, timed_run

sys.path.insert(0, str(ROOT))
from tests.support.power import scattered
from tests.support.relay import ordinary

SLOW_MESSAGES = {"control": {"delay": "20 ms"}}


def threshold(links):
    data = yaml.safe_load((ROOT / "examples/papers/threshold_network.yaml").read_text())
    data["layout"] |= {"links": links, "area": [200 * math.sqrt(links / 50)] * 2}
    return data | {"duration": 30, "algorithm": {"name": "threshold"}}


def power(links):
    return scattered(links, 1) | {"duration": 14, "warmup": 8}


def relay(links):
    return ordinary(1, links, duration=12) | SLOW_MESSAGES


def csma(links):
    """The default policy, on the grid of the comparison with ns-3."""
    return grid_scenario(links, 10) | {"algorithm": {"name": "csma"}}


FAMILIES = {
    "csma": (csma, 50),
    "threshold": (threshold, 50),
    "power": (power, 50),
    "relay": (relay, 20),
}
"""With the links at which each is timed."""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(FAMILIES), help="all by default")
    parser.add_argument("--repeats", type=int, default=5, help="of each run")
    parser.add_argument("--beside", default="HEAD", help="a revision, or a compiled tree")
    options = parser.parse_args()
    prepare()
    print("\n| Default policy | CPU-seconds | The other's | Ratio |")
    with tempfile.TemporaryDirectory() as folder:
        trees = ROOT, other_tree(options.beside, folder)
        for name in options.families:
            scenario, links = FAMILIES[name]
            data = scenario(links)
            turns = [[timed_run(data, tree)[0] for tree in trees] for _ in range(options.repeats)]
            now, before = map(statistics.median, zip(*turns, strict=True))
            row = f"`{name}`, {links} links for {data['duration']} s"
            print(f"| {row} | {now:.2f} | {before:.2f} | {now / before:.2f} |", flush=True)


if __name__ == "__main__":
    main()
