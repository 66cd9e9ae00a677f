"""Frames per CPU-second of whole `sdrbed run` commands on the packet radio, beside ns-3.

Saturated CSMA on a grid of links 40 m apart, with frames of 0.5 ms. sdrbed has no range limit;
ns-3 has one of 50 m, and its set-up is left out. The contenders take turns, and each figure is
the median of five. It needs Debian's ns3, libns3-dev and libgsl-dev.
"""

import subprocess
import tempfile
from pathlib import Path
from statistics import median

from whole_command import prepare, say_build, timed_run

DURATIONS = {6: 120, 50: 20, 200: 5, 2000: 1}
"""Simulated seconds, by the number of links."""
MOST_NS3_LINKS = 200
REPEATS = 5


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


def sdrbed_speed(links, **environment):
    seconds, summary = timed_run(grid_scenario(links, DURATIONS[links]), **environment)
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
    prepare()
    say_build()
    print("\n| Links | Seconds | sdrbed | ns-3 | Ratio | Not compiled |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        ns3 = build_ns3(folder)
        for links, duration in DURATIONS.items():
            turns = [
                (
                    sdrbed_speed(links),
                    ns3_speed(ns3, links),
                    sdrbed_speed(links, SDRBED_COMPILE="0"),
                )
                for _ in range(REPEATS)
            ]
            ours, peer, plain = map(median, zip(*turns, strict=True))
            speeds = f"{ours:,.0f} | {peer:,.0f} | {ours / peer:.1f} | {plain:,.0f}"
            print(f"| {links} | {duration} | {speeds.replace('nan', '')} |", flush=True)


if __name__ == "__main__":
    main()
