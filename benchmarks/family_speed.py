"""CPU time of whole `sdrbed run` commands for the default policies.

With --beside, a revision is checked out from git, and takes turns with this tree, because a shared
machine's speed comes and goes.
"""

import argparse
import math
import statistics
import subprocess
import sys
import tempfile

import yaml
from packet_speed import grid_scenario
from whole_command import ROOT, prepare, say_build, timed_run

sys.path.insert(0, str(ROOT))
from tests.support.power import mesh, scattered
from tests.support.relay import ordinary

SLOW_MESSAGES = {"control": {"delay": "20 ms"}}
BRIEF = {"duration": 2, "warmup": 1}
ROUTED = mesh(2, 7, flows=4, seed=3) | SLOW_MESSAGES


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


def check_out(revision, folder):
    archive = subprocess.check_output(["git", "archive", revision], cwd=ROOT)
    subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
    prepare(folder)


def medians(runs, repeats):
    """Of CPU-seconds. Each run is a scenario and a tree, and they take turns."""
    turns = [[timed_run(*run)[0] for run in runs] for _ in range(repeats)]
    return map(statistics.median, zip(*turns, strict=True))


def beside(revision, families, repeats):
    print(f"\n| Default policy | CPU-seconds | At {revision} | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as other:
        check_out(revision, other)
        for name in families:
            scenario, links = FAMILIES[name]
            data = scenario(links)
            before, now = medians([(data, other), (data, ROOT)], repeats)
            row = f"`{name}`, {links} links, {data['duration']} s"
            print(f"| {row} | {now:.1f} | {before:.1f} | {now / before:.2f} |", flush=True)


def by_size(families):
    print("\n| CPU ms for each link | 50 links | 500 links | Ratio |\n|---|---|---|---|")
    for name in families:
        scenario = FAMILIES[name][0]
        few, many = (timed_run(scenario(links) | BRIEF)[0] / links for links in (50, 500))
        print(f"| `{name}` | {few * 1e3:.0f} | {many * 1e3:.0f} | {many / few:.2f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(FAMILIES), help="all by default")
    parser.add_argument("--repeats", type=int, default=5, help="of each run")
    parser.add_argument("--beside", metavar="REVISION", help="to compare with")
    options = parser.parse_args()
    if unknown := set(options.families) - set(FAMILIES):
        parser.error(f"{', '.join(sorted(unknown))}: expected some of {', '.join(FAMILIES)}")
    prepare()
    say_build()
    if options.beside:
        beside(options.beside, options.families, options.repeats)
    if "power" in options.families:
        (seconds,) = medians([(ROUTED, ROOT)], options.repeats)
        each = seconds / ROUTED["duration"]
        print(f"\nRouted `power`, 19 links: {each:.2f} CPU-seconds for each simulated one.")
    by_size(options.families)


if __name__ == "__main__":
    main()
