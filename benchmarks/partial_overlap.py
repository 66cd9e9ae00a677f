"""The share of hidden senders' frames that decode, on the packet radio and through the modem."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.hidden import hidden_senders, success
from tests.support.iq import simulate_iq
from tests.support.scenarios import simulate

FRAMES = 400
SEEDS = 5
CASES = [
    ("2 dB", {"sir_db": 2, "load": 0.5}),
    ("0 dB", {"sir_db": 0, "load": 0.25}),
    ("0 dB", {"sir_db": 0, "load": 0.6}),
    ("-6 dB", {"sir_db": -6, "load": 0.4}),
    ("-20 dB", {"sir_db": -20, "load": 0.4}),
    ("4 dB, three senders", {"sir_db": 4, "load": 0.7, "senders": 3}),
    ("3 dB, with an SNR of 6 dB", {"sir_db": 3, "load": 0.5, "snr_db": 6}),
    ("0 dB, frames of 2 ms", {"sir_db": 0, "load": 0.5, "duration": 0.002}),
    ("-3 dB, frames of 20 ms", {"sir_db": -3, "load": 0.6, "frame_time": 0.02}),
    ("-3 dB, `bpsk-1/2`", {"sir_db": -3, "load": 0.5, "rate": 0}),
    ("8 dB, `16qam-3/4`", {"sir_db": 8, "load": 0.5, "rate": 4}),
]


def main():
    print("| Signal over each interferer | Load | `iq` | `packet` |\n|---|---|---|---|")
    for name, case in CASES:
        data = hidden_senders(frames=FRAMES, **case)
        modem = success(simulate_iq(data))
        model = sum(success(simulate(data, {"seed": seed})) for seed in range(SEEDS)) / SEEDS
        print(f"| {name} | {case['load']} | {modem:.2f} | {model:.2f} |", flush=True)


if __name__ == "__main__":
    main()
