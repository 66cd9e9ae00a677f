"""Node-samples per CPU-second of whole `iq` runs: 8 nodes at 500 kS/s, with saturated flows.

CPU time is that of `sdrbed run` and of every process under it, start-up included. The peer is
what the same samples would cost if each node did nothing but run the stock `ofdm_rx` on them.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from gnuradio import gr
from receiver_speed import ofdm_speed

NODES = 8
SAMPLE_RATE = 500e3
DURATION = float(sys.argv[1]) if len(sys.argv) > 1 else 60.0
CASES = {
    "CSMA, 10 ms turnaround": ("csma", {"frame_time": "5 ms", "turnaround": "10 ms"}),
    "CSMA, 1 ms turnaround": ("csma", {"frame_time": "5 ms", "turnaround": "1 ms"}),
    "threshold, slots of 10 ms": ("threshold", {"frame_time": "10 ms"}),
}


def scenario(algorithm, radio, duration):
    traffic = {"rate": "saturated"} if algorithm == "csma" else {"rate": 90, "deadline": "80 ms"}
    return {
        "duration": duration,
        "layout": {"model": "grid", "links": NODES // 2, "spacing": 150, "link_length": 30}
        | traffic,
        "channel": {
            "bandwidth": SAMPLE_RATE,
            "noise": "-90 dBm",
            "path_loss": {"model": "power_law", "exponent": 4},
            "fading": {"model": "rayleigh"},
        },
        "radio": {"max_power": "1 mW", **radio},
        "algorithm": {"name": algorithm},
    }


def children_cpu():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(data):
    """Returns CPU seconds, wall seconds and frames sent."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "scenario.json")
        file.write_text(json.dumps(data))
        command = [sys.executable, "-m", "sdrbed", "run", file, "--radio", "iq", "--json"]
        cpu, wall = children_cpu(), time.monotonic()
        done = subprocess.run([*command, "--out", Path(folder, "run")], capture_output=True)
        done.check_returncode()
        return children_cpu() - cpu, time.monotonic() - wall, json.loads(done.stdout)["frames_sent"]


def main():
    gr.logging().set_default_level(gr.log_levels.err)
    print(
        "| Run | Million node-samples per CPU-second | Without start-up | Wall s per s | Frames |"
    )
    print("|---|---|---|---|---|")
    print(f"| stock ofdm_rx alone | {ofdm_speed(1000)[0] / 1e6:.2f} | | | |")
    start_up = measure(scenario(*CASES["CSMA, 10 ms turnaround"], 0.02))[0]
    for name, case in CASES.items():
        duration = DURATION / 4 if "1 ms" in name else DURATION
        cpu, wall, frames = measure(scenario(*case, duration))
        million = NODES * SAMPLE_RATE * duration / 1e6
        speeds = f"{million / cpu:.2f} | {million / (cpu - start_up):.2f}"
        print(
            f"| {name}, {duration:g} s | {speeds} | {wall / duration:.2f} | {frames} |", flush=True
        )
    print(f"\nStart-up takes {start_up:.1f} CPU-seconds.")


if __name__ == "__main__":
    main()
