"""Every family, and a survey, on fake USRPs with no pulse, reference, tables or `tx_advance`.

A B200 sends to an N210 whose crystal is 5 ppm slower. An X310 joins them for `relay`, as the relay,
and for the survey. All run on this host, in a network namespace with only loopback.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from tests.support.command import SDRBED
from tests.support.service_rig import Rig
from tests.support.usrp import Medium, is_isolated, isolated, on_a_desk, thirty_millisecond_link

CASES = ["threshold", "power", "relay", "slotted_csma", "survey"]
MODELS = {"a": "b200", "b": "n210", "c": "x310"}


def row(rig, case, changes):
    scenario = thirty_millisecond_link("csma" if case == "survey" else case)
    if case in ("relay", "survey"):
        scenario["nodes"]["c"] = {}
    (file := rig.folder / "scenario.json").write_text(json.dumps(scenario))
    verb = ["survey", "--slots", "100"] if case == "survey" else ["run"]
    out = rig.folder / case
    options = ["--radio", "usrp", "--controller", rig.address, "--json", "--out", out]
    command = [*SDRBED, *verb, file, *options, *(f"--set={each}" for each in changes)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        reason = json.loads(done.stdout).get("reason") if done.stdout else None
        return f"| `{case}` | {reason or done.stderr.strip().splitlines()[-1]} |"
    summary = json.loads(done.stdout)
    if case == "survey":
        gains = summary["gains_db"]
        pairs = [f"{s} to {r} {gain} dB" for s in gains for r, (gain,) in gains[s].items()]
        return f"| `survey` | {', '.join(pairs)} |"
    nodes = summary["nodes"].values()
    cells = [
        f"`{case}`",
        f"{summary['turnaround_s'] * 1e3:g} ms",
        f"{summary['flows']['f']['delivered_pps']:.1f}",
        f"{summary['links']['l']['success']:.1%}",
        f"{sum(node['counts'].get('late_bursts', 0) for node in nodes)}",
        f"{max(node['clock']['max_timing_error_s'] or 0 for node in nodes) * 1e6:.1f} µs",
        f"{max(node['clock']['max_carrier_error_hz'] or 0 for node in nodes):.0f} Hz",
    ]
    return f"| {' | '.join(cells)} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES, metavar="CASE")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    if not is_isolated():
        sys.exit(subprocess.run(isolated([sys.executable, *sys.argv]), check=False).returncode)
    print("| Algorithm | Turnaround | Packets/s | Decoded | Late bursts | Timing | Carrier |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder)) as rig:
        medium = Medium()
        rig.controller()
        for name, model in MODELS.items():
            rig.node(name, paper=False, usrp=medium.section(name, **on_a_desk(model)))
        for case in arguments.cases:
            rig.await_idle(MODELS)
            print(row(rig, case, arguments.set), flush=True)


if __name__ == "__main__":
    main()
