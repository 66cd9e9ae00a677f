"""Injects seeded random faults into a real controller and daemons, one for each run."""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from sdrbed_core.system.processes import spawn
from tests.soak.faults import CAUSES, Fault
from tests.soak.lab import Lab, enclosed
from tests.soak.trial import Trial
from tests.support.command import ROOT


def main():
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    parser.add_argument("--faults", type=int, default=200, help="how many; 200 by default")
    parser.add_argument("--only", type=int, nargs="+", metavar="N", help="just those so numbered")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=4, help="labs side by side; 4 by default")
    parser.add_argument("--lab", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    numbers = options.only or list(range(1, options.faults + 1))
    if options.lab:
        return inside(options.lab, [Fault.draw(options.seed, number) for number in numbers])
    folder = Path(tempfile.mkdtemp(prefix="sdrbed-soak-"))
    shares = filter(None, (numbers[job :: options.jobs] for job in range(options.jobs)))
    with ThreadPoolExecutor(options.jobs) as threads:
        by_lab = threads.map(lambda share: outside(folder, options.seed, share), shares)
        results = [result for lab in by_lab for result in lab]
    print_table(results)
    passed = sum(not result["complaints"] for _, result in results)
    print(f"\n{passed} of {len(numbers)} faults passed every check.")
    if passed < len(numbers):
        print(f"The logs are in {folder}. --only N repeats a fault.")
        return 1
    shutil.rmtree(folder)
    return 0


def outside(folder, seed, numbers):
    """A lab that has failed a check is replaced, so that it does not spoil the next faults."""
    results = []
    while remaining := numbers[len(results) :]:
        (place := folder / f"from-{remaining[0]}").mkdir()
        options = map(str, ["--lab", place, "--seed", seed, "--only", *remaining])
        command = enclosed([sys.executable, "-m", "tests.soak", *options])
        with spawn(command, stdout=subprocess.PIPE, cwd=ROOT) as lab:
            for number, line in zip(remaining, lab.stdout, strict=False):
                fault, result = Fault.draw(seed, number), json.loads(line)
                verdict = "".join(f"\n    WRONG: {each}" for each in result["complaints"])
                print(f"{fault}: {result['status']} ({result['reason']}){verdict}", file=sys.stderr)
                results.append((fault, result))
        if remaining == numbers[len(results) :]:
            break  # the lab could not be built, and has said why
    return results


def inside(folder, faults):
    with Lab(folder) as lab:
        for fault in faults:
            trial = Trial(lab, fault)
            try:
                trial.carry_out()
            except Exception as error:
                trial.complaints.append(f"the trial broke off: {error!r}")
            print(json.dumps(trial.result | {"complaints": trial.complaints}), flush=True)
            if trial.complaints:
                shutil.copytree(lab.runs, folder / "runs")
                return 1
    return 0


def print_table(results):
    print("| Fault | Runs | Passed | Statuses | Most lost | Silent within |\n" + "|---" * 6 + "|")
    for kind in CAUSES:
        if rows := [row for fault, row in results if (fault.action, fault.target) == kind]:
            statuses = Counter(row["status"] for row in rows).most_common()
            cells = [" the ".join(kind).capitalize(), len(rows)]
            cells.append(sum(not row["complaints"] for row in rows))
            cells.append(", ".join(f"{count} {status}" for status, count in statuses))
            cells += (f"{max(row[key] for row in rows):.2f} s" for key in ("lost_s", "silent_s"))
            print("|", " | ".join(map(str, cells)), "|")


sys.exit(main())
