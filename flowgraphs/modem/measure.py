"""Regenerates the error curves in `sdrbed_core/phy/curves.json`. Run `scripts/measure-modem`."""

import argparse
import json
import math
import re
from pathlib import Path

from gnuradio import gr
from scipy.optimize import brentq

from flowgraphs.modem.bench import Bench
from sdrbed_core.phy import RATES
from sdrbed_core.phy.curves import fit_log_errors
from sdrbed_core.phy.rates import CURVES_FILE

SYMBOLS = 1238
"""A frame of 5 ms at 500 kHz."""
CARRIER_OFFSET = 0.005
_STEP_DB = 0.4
_BATCH = 200
_ENOUGH = 200
"""Frames lost, and frames decoded."""


def _measure_point(bench: Bench, rate: int, sinr_db: float, most: int) -> tuple[float, int, int]:
    sent = lost = 0
    while (lost < _ENOUGH and sent < most) or sent < 2 * _ENOUGH:
        lost += bench.lost(rate, sinr_db, _BATCH, CARRIER_OFFSET)
        sent += _BATCH
    return round(sinr_db, 2), sent, lost


def measure_rate(bench: Bench, rate: int, most: int) -> dict[str, object]:
    """From where every frame is lost up to where fewer than three in a thousand are."""
    # No code works below Shannon's limit, so start there.
    sinr_db = float(math.floor(10 * math.log10(2 ** RATES[rate].bits_per_symbol - 1)))
    while bench.lost(rate, sinr_db + _STEP_DB, 60, CARRIER_OFFSET) == 60:
        sinr_db += _STEP_DB
    rows = [_measure_point(bench, rate, sinr_db, most)]
    while rows[-1][2] >= 0.003 * rows[-1][1]:
        rows.append(_measure_point(bench, rate, rows[-1][0] + _STEP_DB, most))
    log_errors, one_in_ten = fit_log_errors(tuple(rows)), math.log(-math.log(0.9))
    required = brentq(lambda level: log_errors(level) - one_in_ten, rows[0][0], rows[-1][0])
    print(f"{RATES[rate].name}: one frame in ten is lost at {required:.2f} dB", flush=True)
    return {"required_sinr_db": round(required, 2), "sinr_db_sent_lost": rows}


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure the modem's frame errors against SINR.")
    parser.add_argument("--frames", type=int, default=4000, help="the most at any one SINR")
    parser.add_argument("--out", type=Path, default=CURVES_FILE)
    arguments = parser.parse_args()
    with Bench(SYMBOLS, seed=1) as bench:
        rates = {
            scheme.name: measure_rate(bench, rate, arguments.frames)
            for rate, scheme in enumerate(RATES)
        }
    text = json.dumps({"gnuradio": gr.version(), "symbols": SYMBOLS, "rates": rates}, indent=1)
    row_to_a_line = re.sub(r"\[\s+([-\d.]+),\s+(\d+),\s+(\d+)\s+\]", r"[\1, \2, \3]", text)
    arguments.out.write_text(row_to_a_line + "\n")


if __name__ == "__main__":
    main()
