"""Fits a map into an image, and puts each name on the side of its point where it covers least."""

from typing import NamedTuple

import numpy as np
from rich.cells import cell_len

from controller.report.chart import Chart, Label
from sdrbed_core.node.radio import Floats

SIZE_PT = 8.5
MARGINS_PT = 38, 30, 6, 4
"""Around a map's axes: left, bottom, right and top."""
_COLUMN_PT = 0.62 * SIZE_PT
_BORDER_PT = 16
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_GAPS_PT = np.array([1, 6, 12, 20])


class MapView(NamedTuple):
    limits: Floats
    """Indexed [axis, end]."""
    labels: list[tuple[Label, Floats]]
    """Each with its offset in points. One that would overprint another is left out."""


def map_view(chart: Chart, image_pt: tuple[float, float]) -> MapView:
    room = np.subtract(image_pt, np.reshape(MARGINS_PT, (2, 2)).sum(0) * (not chart.x.hidden))
    dots = [np.empty((0, 2))]
    for each in chart.series:
        points = np.column_stack([each.x, each.y])
        along = np.linspace(points[::3], points[1::3], 7) if each.key.mark == "arrow" else points
        dots.append(along.reshape(-1, 2))
    centres = np.unique(np.vstack(dots), axis=0)
    centres = centres[~np.isnan(centres).any(axis=1)]
    middle = (centres.min(0) + centres.max(0)) / 2
    unit = (np.ptp(centres, axis=0) / (0.9 * room - 2 * _BORDER_PT)).max() or 1.0
    centres, dot_count = (centres - middle) / unit, len(centres)
    halves, placed = np.full_like(centres, 2.5), []
    for label in chart.labels:
        half = np.array([_COLUMN_PT * cell_len(label.text), 1.2 * SIZE_PT]) / 2
        reach = half + _GAPS_PT[:, None, None] + label.radius_pt / np.hypot(*_SIDES.T)[:, None]
        anchor = (label.place - middle) / unit
        spots = (anchor + _SIDES * reach).reshape(-1, 2).clip(half - room / 2, room / 2 - half)
        near = np.flatnonzero((abs(centres - anchor) < halves + half + reach.max()).all(axis=1))
        shared = half + halves[near] - abs(spots[:, None] - centres[near])
        covered = shared.clip(0, 2 * np.minimum(half, halves[near])).prod(axis=2)
        costs = covered.sum(axis=1) + 2 * _GAPS_PT.repeat(len(_SIDES))
        costs[covered[:, near >= dot_count].any(axis=1)] = np.inf
        if costs.min() < np.inf:
            spot = spots[costs.argmin()]
            centres, halves = np.vstack([centres, spot]), np.vstack([halves, half])
            placed.append((label, spot - anchor))
    return MapView(middle[:, None] + np.outer(room * unit / 2, (-1, 1)), placed)
