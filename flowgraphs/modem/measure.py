"""Regenerates the error curves in `sdrbed_core/phy/curves.json`. Run `scripts/measure-modem`."""

import argparse
import json
import math
import re
from pathlib import Path

import numpy as np
from gnuradio import gr

from flowgraphs.modem.bench import Bench
from sdrbed_core.phy import RATES
from sdrbed_core.phy.curves import fit_errors
from sdrbed_core.phy.layout import short_frame_symbols
from sdrbed_core.phy.rates import CURVES_FILE

SYMBOLS = 1238
"""A frame of 5 ms at 500 kHz."""
CARRIER_OFFSET = 0.005
_STEP_DB = 0.4
_BATCH = 200
_ENOUGH = 200
"""Frames lost, and frames decoded."""


def _measure_point(
    bench: Bench, rate: int, sinr_db: float, most: int, length: int | None = None
) -> tuple[float, int, int, int]:
    sent = lost = missed = 0
    while (lost < _ENOUGH and sent < most) or sent < 2 * _ENOUGH:
        failed, not_found = bench.lost(rate, sinr_db, _BATCH, CARRIER_OFFSET, length)
        sent, lost, missed = sent + _BATCH, lost + failed, missed + not_found
    return round(sinr_db, 2), sent, lost, missed


def measure_search(bench: Bench, most: int) -> list[tuple[float, int, int]]:
    """Finding a frame does not depend on its body, so a short one will do."""
    length = short_frame_symbols(8, 0)
    points = [_measure_point(bench, 0, db, most, length) for db in range(-6, 4)]
    return [(sinr_db, sent, missed) for sinr_db, sent, _, missed in points]


def measure_rate(
    bench: Bench, rate: int, most: int, search: list[tuple[float, int, int]]
) -> dict[str, object]:
    """From where every frame is lost up to where fewer than three in a thousand are."""
    # No code works below Shannon's limit, so start there.
    sinr_db = float(math.floor(10 * math.log10(2 ** RATES[rate].bits_per_symbol - 1)))
    while bench.lost(rate, sinr_db + _STEP_DB, 60, CARRIER_OFFSET)[0] == 60:
        sinr_db += _STEP_DB
    rows = [_measure_point(bench, rate, sinr_db, most)]
    while rows[-1][2] >= 0.003 * rows[-1][1]:
        rows.append(_measure_point(bench, rate, rows[-1][0] + _STEP_DB, most))
    body = fit_errors((db, sent - missed, lost - missed) for db, sent, lost, missed in rows)
    levels = np.arange(rows[0][0], rows[-1][0], 0.001)
    errors = body(levels) + fit_errors(search)(levels)
    required = float(levels[np.abs(errors + math.log(0.9)).argmin()])
    print(f"{RATES[rate].name}: one frame in ten is lost at {required:.2f} dB", flush=True)
    return {"required_sinr_db": round(required, 2), "sinr_db_sent_lost_missed": rows}


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure the modem's frame errors against SINR.")
    parser.add_argument("--frames", type=int, default=4000, help="the most at any one SINR")
    parser.add_argument("--out", type=Path, default=CURVES_FILE)
    names = [scheme.name for scheme in RATES]
    parser.add_argument("--rates", nargs="+", choices=names, help="keep the other curves")
    arguments = parser.parse_args()
    bench, curves = Bench(SYMBOLS, seed=1), json.loads(CURVES_FILE.read_text())
    if not arguments.rates:
        search = measure_search(bench, arguments.frames)
        curves |= {"gnuradio": gr.version(), "symbols": SYMBOLS, "sinr_db_sent_missed": search}
    for name in arguments.rates or names:
        search = curves["sinr_db_sent_missed"]
        curves["rates"][name] = measure_rate(bench, names.index(name), arguments.frames, search)
    text = json.dumps(curves, indent=1)
    row_to_a_line = re.sub(r"\[[-\d.,\s]+\]", lambda row: json.dumps(json.loads(row[0])), text)
    arguments.out.write_text(row_to_a_line + "\n")


if __name__ == "__main__":
    main()
