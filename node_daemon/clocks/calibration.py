"""Calibrates radios against each other: a path's gain is the same in both directions.

What differs is therefore the radios': each one's error in sending less its error in receiving.
Adding that to what it receives makes measured gains symmetric. Their common scale stays unknown.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from node_daemon.clocks.reports import Opening
from sdrbed_core.config.units import decibels

_PAIR_FLOOR_DB = 0.05


def gain_corrections(openings: Sequence[Opening]) -> list[tuple[float, float] | None]:
    """For each receiver without a table that has a two-way path: dB to add, and their error.

    Radios with both tables are taken as true. Without any, the corrections' mean is zero.
    """
    differences = _two_way_differences(openings)
    unknown = [not (each.equipment.rx_table and each.equipment.tx_table) for each in openings]
    corrections: list[tuple[float, float] | None] = [None] * len(openings)
    if not differences:
        return corrections
    scatter = sum(float(np.var(each)) * len(each) for each in differences.values())
    spare = sum(len(each) - 1 for each in differences.values())
    pooled = scatter / spare if spare else 1.0
    rows, values = np.zeros((len(differences), len(openings))), np.zeros(len(differences))
    for place, (pair, each) in enumerate(differences.items()):
        # A pair's own scatter counts, but a few readings may agree by chance.
        variance = (float(np.var(each)) * len(each) + 2 * pooled) / (len(each) + 1)
        deviation = math.sqrt(variance / len(each) + _PAIR_FLOOR_DB**2)
        rows[place, list(pair)] = 1 / deviation, -1 / deviation
        values[place] = np.mean(each) / deviation
    rows *= unknown
    covariance = np.linalg.pinv(rows.T @ rows, 1e-9, hermitian=True)
    solved = covariance @ rows.T @ values
    # Loops of three radios, and pairs with tables, show how far from reciprocal the paths are.
    freedom = len(values) - np.linalg.matrix_rank(rows)
    misfit = max(float(np.sum((values - rows @ solved) ** 2)) / freedom, 1.0) if freedom else 1.0
    for node in {node for pair in differences for node in pair}:
        if not openings[node].equipment.rx_table:
            corrections[node] = solved.item(node), math.sqrt(misfit * covariance[node, node])
    return corrections


def _two_way_differences(openings: Sequence[Opening]) -> dict[tuple[int, int], list[float]]:
    """By pair, and for each round: the gain from the first to the second, less the gain back."""
    gains_db = {
        (each.sender, listener, each.round): decibels(each.power_w / openings[each.sender].power_w)
        for listener, opening in enumerate(openings)
        for each in opening.sightings
    }
    differences = defaultdict(list)
    for (sender, listener, round_), gain_db in gains_db.items():
        if sender < listener and (back_db := gains_db.get((listener, sender, round_))) is not None:
            differences[sender, listener].append(gain_db - back_db)
    return differences
