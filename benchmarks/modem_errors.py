"""The modem's frame errors where its curves do not reach: a large offset, and interference."""

import math

import numpy as np
from scipy.optimize import brentq

from flowgraphs.modem.bench import Bench
from flowgraphs.modem.measure import SYMBOLS
from sdrbed_core.phy import DEFAULT_RATE, RATES
from sdrbed_core.phy.curves import curve_for_length

FRAMES = 1000
OFFSET = 0.15


def lost_to_interference(bench, rate, sinr_db):
    """One other link's frame, in step with the wanted one and 40 dB above the noise."""
    interferer, lost = bench.modem.sender_signature(1), 0
    for _ in range(FRAMES):
        payload, burst = bench.burst(rate, 40 + sinr_db)
        other = bench.burst(DEFAULT_RATE, 40, interferer)[1] * np.exp(
            2j * np.pi * bench.random.random()
        )
        heard = bench.hear(bench.noisy(bench.impair(burst + other, 0.005)))
        lost += payload not in map(bench.decode, heard)
    return lost


def worth_db(rate, sinr_db, lost):
    """How much higher the SNR is at which the curve loses as many frames."""
    curve = curve_for_length(SYMBOLS, rate)
    return brentq(lambda db: curve(10 ** (db / 10)) - lost / FRAMES, -10, 30) - sinr_db


def main():
    bench = Bench(SYMBOLS, seed=2)
    lost = bench.lost(DEFAULT_RATE, 5.0, 4 * FRAMES, OFFSET)[0]
    print(f"Coded QPSK at 5 dB with an offset of 15%: {lost} of {4 * FRAMES} frames lost.\n")
    print("| Rate | Offset of 15% | One interferer in place of noise |\n|---|---|---|")
    for rate, scheme in enumerate(RATES):
        sinr_db = 10 * math.log10(scheme.required_sinr) - 0.4
        offset = worth_db(rate, sinr_db, bench.lost(rate, sinr_db, FRAMES, OFFSET)[0])
        interferer = worth_db(rate, sinr_db, lost_to_interference(bench, rate, sinr_db))
        print(f"| `{scheme.name}` | {offset:+.1f} dB | {interferer:+.1f} dB |", flush=True)


if __name__ == "__main__":
    main()
