"""A user's flowgraph's frame errors against SINR."""

import math
from collections.abc import Callable

import numpy as np

from flowgraphs.custom.bench import LoopbackBench
from sdrbed_core.phy.curves import fit_errors
from sdrbed_core.phy.flowgraph_profile import Errors, Point

_STANDARD_ERRORS = 0.014, 0.03
"""Of the loss at a point where most frames arrive, and at another. Smoothing lessens both."""
_BATCH = 50
_MOST_SAMPLES = 4_000_000
"""At one point."""
_HIGHEST_DB = 60.0
_RARE = 0.02
_NONE_SEEN = 1e-6

Row = tuple[float, int, int]
"""SINR in dB, frames sent and frames lost."""


def crossing_db(
    bench: LoopbackBench, payload: int, near_db: float, interfered: bool = False
) -> float:
    """Where half of the frames are lost, by steps that shrink each time they turn back."""
    count = max(min(30, 100_000 // bench.symbols(payload)), 6)
    sinr_db, step, last = near_db, 2.0, 0.0
    for _ in range(20):
        excess = 2 * bench.lost(payload, sinr_db, count, 0.0, interfered) / count - 1
        if excess * last < 0 or abs(excess) < 0.4:
            step /= 2
        if step < 0.2:
            break
        sinr_db, last = sinr_db + step * excess, excess
    return sinr_db


def measure_errors(
    bench: LoopbackBench, payload: int, near_db: float, progress: Callable[[float], None]
) -> Errors:
    """From where every frame is lost up to the strongest signals, closely along the fall."""
    middle_db = round(crossing_db(bench, payload, near_db), 2)
    rows = [_point(bench, payload, middle_db)]
    step = 0.75
    while _loss(rows[0]) < 1 - _RARE and len(rows) < 20:
        rows.insert(0, _point(bench, payload, rows[0][0] - step))
        step *= 1.5 if len(rows) > 3 else 1.0
    step = min(max((middle_db - rows[0][0]) / 4.5, 0.3), 1.5)
    while rows[-1][0] < _HIGHEST_DB:
        least = 3 * _BATCH if rows[-1][2] else _BATCH
        rows.append(_point(bench, payload, min(rows[-1][0] + step, _HIGHEST_DB), least))
        progress(len(rows) / (len(rows) + 3))
        if _loss(rows[-1]) < _RARE or _loss(rows[-1]) > 0.8 * _loss(rows[-2]):
            step *= 2.5 if _loss(rows[-1]) < 0.3 else 1.3
    return Errors(payload, tuple(map(Point, *zip(*rows, strict=True), _smoothed(rows))))


def _loss(row: Row) -> float:
    return row[2] / row[1]


def _point(bench: LoopbackBench, payload: int, sinr_db: float, least: int = _BATCH) -> Row:
    most = _MOST_SAMPLES // (2 * bench.symbols(payload))
    sent, lost, wanted = 0, 0, float(least)
    while sent < min(wanted, max(most, _BATCH)):
        sent, lost = sent + _BATCH, lost + bench.lost(payload, sinr_db, _BATCH)
        error = _STANDARD_ERRORS[lost > 0.6 * sent]
        wanted = max(lost * (sent - lost) / (sent * error) ** 2, least)
        if 0 < lost < sent / 2:
            wanted = max(wanted, 4 * _BATCH)
    return round(sinr_db, 2), sent, lost


def _smoothed(rows: list[Row]) -> list[float]:
    """The mean errors in a frame: by a fitted curve along the fall, if one fits, or as counted."""
    sinrs_db, sent, lost = np.array(rows).T
    errors = np.maximum(-np.log1p(-np.minimum(lost, sent - 0.3) / sent), _NONE_SEEN)
    end = next((place for place, row in enumerate(rows) if _loss(row) < 2 * _RARE), len(rows) - 1)
    fall = slice(0, end + 1)
    if sum(3 <= row[2] <= row[1] - 3 for row in rows[fall]) >= 4:
        fitted = fit_errors(rows[fall])(sinrs_db[fall])
        expected = -np.expm1(-fitted)
        variance = sent[fall] * expected * (1 - expected) + 1.0
        misfit = float(np.sum((lost[fall] - sent[fall] * expected) ** 2 / variance))
        if misfit < len(fitted) + 3 * math.sqrt(len(fitted)):
            errors[fall] = np.clip(fitted, _NONE_SEEN, 1e6)
    errors = np.where(lost < 3, np.minimum(errors, (lost + 1) / sent), errors)
    # The first point without a loss still lies on the fall.
    errors[1:] = np.maximum(errors[1:], (lost[:-1] >= 3) * 0.5 / sent[1:])
    return [float(f"{each:.4g}") for each in errors]
