"""Bandwidth against turnaround: saturated CSMA in 5 ms frames, between two fake USRPs.

A controller and two daemons run on this host, in a network namespace with only loopback. Each row
is one run. Its turnaround is either asked for, or left to the radios' dry run. For the rows
without priority, the daemons lose the right to it. Those with it need root, or an rtprio limit.

With --first-run, the rows are the manual's first run instead, saturated, at 2.45 and 5.8 GHz.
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
from tests.support.usrp import (
    FREQUENCY,
    Medium,
    first_run_radios,
    first_run_saturated,
    is_isolated,
    isolated,
)

CASES = ["500:auto", "500:2", "1000:auto", "2000:auto", "5000:auto", "10000:auto", "10000:5"]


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


def row(rig, label, data):
    (file := rig.folder / "scenario.json").write_text(json.dumps(data))
    options = ["--radio", "usrp", "--controller", rig.address, "--json"]
    command = [*SDRBED, "run", file, *options, "--out", tempfile.mkdtemp(dir=rig.folder)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    asked = data["radio"].get("turnaround")
    if done.returncode:
        return (
            f"| {label} | | {asked or 'automatic'} | {done.stderr.strip().splitlines()[-1]} | | |"
        )
    summary = json.loads(done.stdout)
    counts = [node["counts"] for node in summary["nodes"].values()]
    late = sum(each.get("late_bursts", 0) + each.get("underflows", 0) for each in counts)
    cells = [
        label,
        "real-time" if "The radio has real-time priority." in summary["notes"] else "ordinary",
        f"{summary['turnaround_s'] * 1e3:g} ms, {'asked for' if asked else 'automatic'}",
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
    parser.add_argument("--first-run", action="store_true")
    arguments = parser.parse_args()
    if not is_isolated():
        sys.exit(subprocess.run(isolated([sys.executable, *sys.argv]), check=False).returncode)
    if arguments.first_run:
        heading, radios = "Frequency", first_run_radios()
        runs = [(each, first_run_saturated(each)) for each in ("2.45 GHz", "5.8 GHz")]
    else:
        heading, radios = "Bandwidth", {"a": {}, "b": {}}
        scenarios = [scenario(case, arguments.seconds) for case in arguments.cases]
        runs = [(data["channel"]["bandwidth"], data) for data in scenarios]
    print(f"| {heading} | Priority | Turnaround | Late bursts | Frames decoded | Packets/s |")
    print("|---|---|---|---|---|---|")
    for priority in [arguments.priority] if arguments.priority else ["with", "without"]:
        with tempfile.TemporaryDirectory() as folder, Rig(Path(folder)) as rig:
            medium, inside = Medium(), UNPRIVILEGED if priority == "without" else []
            rig.controller()
            for name, changes in radios.items():
                rig.node(name, paper=False, inside=inside, usrp=medium.section(name, **changes))
            for label, data in runs:
                rig.await_idle(radios)
                print(row(rig, label, data), flush=True)


if __name__ == "__main__":
    main()
