"""Bandwidth against turnaround: saturated CSMA in 5 ms frames, between two fake USRPs.

A controller and two daemons run on this host, in a network namespace with only loopback. Each row
is one run. Its turnaround is either asked for, or left to the radios' dry run. For the rows
without priority, the daemons lose the right to it. Those with it need root, or an rtprio limit.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from tests.support.command import SDRBED
from tests.support.priority import UNPRIVILEGED
from tests.support.service_rig import Rig
from tests.support.usrp import FREQUENCY, Medium, is_isolated, isolated

CASES = ["500:auto", "500:5", "1000:auto", "2000:auto", "2000:10"]


def scenario(case, seconds):
    kilohertz, milliseconds = case.split(":")
    turnaround = {} if milliseconds == "auto" else {"turnaround": f"{milliseconds} ms"}
    return {
        "duration": seconds,
        "warmup": seconds / 4,
        "nodes": {"a": {}, "b": {}},
        "links": {"l": {"from": "a", "to": "b"}},
        "flows": {"f": {"path": ["a", "b"], "rate": "saturated"}},
        "channel": {"frequency": FREQUENCY, "bandwidth": f"{kilohertz} kHz"},
        "radio": {"frame_time": "5 ms", "max_power": "0 dBm", **turnaround},
        "algorithm": {"name": "csma"},
    }


def row(rig, case, seconds):
    (file := rig.folder / "scenario.json").write_text(json.dumps(scenario(case, seconds)))
    options = ["--radio", "usrp", "--controller", rig.address, "--json"]
    command = [*SDRBED, "run", file, *options, "--out", rig.folder / case]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    kilohertz, asked = case.split(":")
    if done.returncode:
        return f"| {kilohertz} kHz | | {asked} | {done.stderr.strip().splitlines()[-1]} | | |"
    summary = json.loads(done.stdout)
    counts = [node["counts"] for node in summary["nodes"].values()]
    late = sum(each.get("late_bursts", 0) + each.get("underflows", 0) for each in counts)
    cells = [
        f"{kilohertz} kHz",
        "real-time" if "The radio has real-time priority." in summary["notes"] else "ordinary",
        f"{summary['turnaround_s'] * 1e3:g} ms, {'automatic' if asked == 'auto' else 'asked for'}",
        f"{late / summary['frames_sent']:.2%}",
        f"{summary['links']['l']['success']:.1%}",
        f"{summary['flows']['f']['delivered_pps']:.0f}",
    ]
    return f"| {' | '.join(cells)} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES, metavar="KHZ:MS", help="MS may be auto")
    parser.add_argument("--seconds", type=float, default=15.0)
    parser.add_argument("--priority", choices=["with", "without"], help="both by default")
    arguments = parser.parse_args()
    if not is_isolated():
        sys.exit(subprocess.run(isolated([sys.executable, *sys.argv]), check=False).returncode)
    print("| Bandwidth | Priority | Turnaround | Late bursts | Frames decoded | Packets/s |")
    print("|---|---|---|---|---|---|")
    for priority in [arguments.priority] if arguments.priority else ["with", "without"]:
        with tempfile.TemporaryDirectory() as folder, Rig(Path(folder)) as rig:
            medium, inside = Medium(), UNPRIVILEGED if priority == "without" else []
            rig.controller()
            for name in "ab":
                rig.node(name, paper=False, inside=inside, usrp=medium.section(name))
            for case in arguments.cases:
                rig.await_idle("ab")
                print(row(rig, case, arguments.seconds), flush=True)


if __name__ == "__main__":
    main()
