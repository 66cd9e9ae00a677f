"""Frames per CPU-second of whole `sdrbed run` commands on the packet radio, beside ns-3.

Saturated CSMA on a grid of links 40 m apart, with frames of 0.5 ms. sdrbed has no range limit;
ns-3 has one of 50 m, and its set-up is left out. The contenders take turns, and each figure is
a median. It needs Debian's ns3, libns3-dev and libgsl-dev.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path
from statistics import median

from whole_command import ROOT, other_tree, prepare, timed_run

DURATIONS = {6: 120, 50: 20, 200: 5, 2000: 1}
"""Simulated seconds, by the number of links."""
MOST_NS3_LINKS = 200


def grid_scenario(links, duration):
    """ns-3's default power, path loss and preamble threshold."""
    path_loss = {"model": "power_law", "exponent": 3, "reference_gain": "-46.68 dB"}
    return {
        "duration": duration,
        "layout": {"model": "grid", "links": links, "spacing": 40, "link_length": 5},
        "channel": {"noise": "-94 dBm", "path_loss": path_loss},
        "radio": {"frame_time": "0.5 ms", "max_power": "16 dBm", "carrier_sense": "-82 dBm"},
        "algorithm": {"name": "csma", "policy": "fixed", "aggressiveness": 0},
    }


def sdrbed_speed(links, tree=ROOT, **environment):
    seconds, summary = timed_run(grid_scenario(links, DURATIONS[links]), tree, **environment)
    return summary["frames_sent"] / seconds


def build_ns3(folder, name="ns3_grid"):
    program = Path(folder) / name
    libraries = [f"-lns3-{part}" for part in ("wifi", "mobility", "propagation", "network", "core")]
    source = Path(__file__).parent / f"peers/{name}.cc"
    subprocess.run(["g++", "-std=c++17", "-O2", source, "-o", program, *libraries], check=True)
    return program


def ns3_speed(program, links):
    """About 15,000 frames are enough, since its speed does not change as a run goes on."""
    if links > MOST_NS3_LINKS:
        return float("nan")
    return float(subprocess.check_output([program, str(links), str(20 / links)]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("links", nargs="*", type=int, default=[*DURATIONS], help="6 50 200 2000")
    parser.add_argument("--repeats", type=int, default=3, help="of each compiled run")
    parser.add_argument("--beside", default=ROOT, help="a revision, or a compiled tree")
    options = parser.parse_args()
    prepare()
    print("\n| Links | Seconds | sdrbed | ns-3 | Ratio | Over the other tree | Not compiled |")
    with tempfile.TemporaryDirectory() as folder:
        ns3, other = build_ns3(folder), other_tree(options.beside, folder)
        for links in options.links:
            turns = [
                (sdrbed_speed(links), ns3_speed(ns3, links), sdrbed_speed(links, other))
                for _ in range(options.repeats)
            ]
            ours, peer, before = map(median, zip(*turns, strict=True))
            plain = sdrbed_speed(links, SDRBED_COMPILE="0")
            cells = f"{ours:,.0f} | {peer:,.0f} | {ours / peer:.1f} | {ours / before:.2f}"
            row = f"| {links} | {DURATIONS[links]} | {cells} | {plain:,.0f} |"
            print(row.replace("nan", ""), flush=True)


if __name__ == "__main__":
    main()
