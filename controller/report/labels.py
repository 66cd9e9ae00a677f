"""Writes names beside points of a map, each on the side where it covers least."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from controller.report.charts import INK, shortened
from sdrbed_core.node.radio import Floats

_SIZE_PT = 8
_CHARACTER_PT = 0.6 * _SIZE_PT
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])


class Label(NamedTuple):
    text: str
    place: Floats
    radius_pt: float = 2.0
    """Of the dot that it names."""
    color: str = INK


def write_labels(axes: Axes, labels: Sequence[Label], dots: Floats) -> None:
    """Call it last: it needs the axes' final limits. Earlier labels get the better places."""
    axes.apply_aspect()
    to_points = 72 / axes.figure.dpi
    centres = axes.transData.transform(dots) * to_points
    halves = np.full_like(centres, 2.5)
    for text, place, radius, color in labels:
        half = np.array([_CHARACTER_PT * len(shortened(text)), _SIZE_PT]) / 2
        anchor = axes.transData.transform(place) * to_points
        offsets = _SIDES * (half + 1 + radius / np.hypot(*_SIDES.T)[:, None])
        shared = (half + halves - abs(anchor + offsets[:, None] - centres)).clip(0, 2 * half)
        offset = offsets[shared.prod(axis=2).sum(axis=1).argmin()]
        centres, halves = np.vstack([centres, anchor + offset]), np.vstack([halves, half])
        axes.annotate(shortened(text), tuple(place), tuple(offset), textcoords="offset points").set(
            ha="center",
            va="center",
            size=_SIZE_PT,
            color=color,
            in_layout=False,
            bbox={"color": "white", "alpha": 0.6, "pad": 0},
            zorder=4,
        )
