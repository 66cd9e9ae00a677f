"""Start-up time and peak memory of the command line."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from packet_speed import grid_scenario

SDRBED = Path(sys.executable).with_name("sdrbed")
EXAMPLES = Path(__file__).parents[1] / "examples"


def measure(*arguments):
    """Wall seconds, and the peak resident MB of the command or of its largest child."""
    began = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    _, status, usage = os.wait4(subprocess.Popen([SDRBED, *arguments], **quiet).pid, 0)
    if status:
        sys.exit(f"sdrbed {' '.join(map(str, arguments))} failed")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def peak_of_run(data, *options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "scenario.json"
        path.write_text(json.dumps(data))
        return measure("run", path, "--out", Path(folder) / "run", *options)[1]


def main():
    print("| Work | Measured |\n|---|---|")
    for arguments in [("--help",), *(("check", path) for path in sorted(EXAMPLES.glob("*.yaml")))]:
        seconds = min(measure(*arguments)[0] for _ in range(5))
        print(f"| `sdrbed {' '.join(Path(word).name for word in arguments)}` | {seconds:.2f} s |")
    for duration in 10, 100:
        peak = peak_of_run(grid_scenario(50, duration))
        print(f"| Peak memory, 50 links for {duration} s | {peak:.0f} MB |", flush=True)
    print(f"| Peak memory, 2,000 links | {peak_of_run(grid_scenario(2000, 0.1)):.0f} MB |")


if __name__ == "__main__":
    main()
