"""CPU time and peak memory of `sdrbed check` on large files, read or refused."""

import gzip
import json
import os
import random
import subprocess
import sys
import tempfile
from pathlib import Path

ROWS = 1_000_000
BASE = {"duration": 400, "radio": {"frame_time": "5 ms", "max_power": "1 mW"}, "algorithm": "csma"}
PLACED = {"noise": "1 pW", "path_loss": {"model": "power_law", "exponent": 3}}
GAINS = {"channel": {"noise": "1 pW", "count": 16, "measured": {"file": "f", "tx_power": "1 mW"}}}
ARRIVALS = {"channel": PLACED, "layout": {"links": 1, "area": [9, 9], "link_length": 5}}
ARRIVALS["flows"] = {"f1": {"rate": 0, "arrivals": {"file": "f"}}}
POSITIONS = {"channel": PLACED, "positions": {"file": "f"}}
draw = random.Random(1)


def trace():
    yield "datetime,src,dst,channel,mean_rssi,pdr\n"
    for row in range(ROWS):
        time = f"2031-05-04T{row // 60_000:02}:{row // 1000 % 60:02}:00.0"
        ends = f"{draw.randrange(50)},{draw.randrange(50)},{draw.randrange(11, 27)}"
        yield f"{time},{ends},{draw.gauss(-70, 4):.3f},1.0\n"


def capture():
    yield "No.,Time,Source,Protocol,Length\n"
    for row in range(ROWS):
        yield f"{row},{row / 1000:.6f},192.0.2.1,UDP,{draw.randrange(60, 1500)}\n"


def tracks():
    yield "name,time_s,latitude,longitude,height\n"
    for row in range(ROWS):
        place = f"{48 + draw.random() / 100:.7f},{9 + draw.random() / 100:.7f}"
        yield f"car{row % 100},{row // 100},{place},1.5\n"


def repeated(text):
    """Up to 250 MiB."""
    return (text * (2**20 // len(text)) for _ in range(250))


CASES = {
    "A K7 trace": (trace(), GAINS, open),
    "A capture": (capture(), ARRIVALS, open),
    "GPS tracks": (tracks(), POSITIONS, open),
    "A log without gains": ((f"-{draw.randrange(99)}\n" for _ in range(ROWS)), GAINS, open),
    "A gzip of short lines": (repeated("1,2,-60\n"), GAINS, gzip.open),
    "A gzip of one line": (repeated("1,"), GAINS, gzip.open),
}

for name, (lines, scenario, opener) in CASES.items():
    if sys.argv[1:] and not any(word in name for word in sys.argv[1:]):
        continue
    with tempfile.TemporaryDirectory() as folder:
        with opener(Path(folder, "f"), "wt") as file:
            file.writelines(lines)
        Path(folder, "s.json").write_text(json.dumps(BASE | scenario))
        command = [sys.executable, "-m", "sdrbed", "check", Path(folder, "s.json")]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as check:
            said = check.stderr.read().decode().rpartition(": ")[2].strip()
            _, status, usage = os.wait4(check.pid, 0)
        size = Path(folder, "f").stat().st_size / 1e6
    cost = f"{usage.ru_utime + usage.ru_stime:.1f} s, {usage.ru_maxrss / 1024:.0f} MiB"
    print(f"{name}, {size:.1f} MB: {cost}; {'refused: ' + said if status else 'read'}")
