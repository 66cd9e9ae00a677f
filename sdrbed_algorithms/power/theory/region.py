"""The goodput region of two links, as points to plot."""

from typing import Any

import numpy as np

from sdrbed_algorithms.power.theory.outage import OutageModel
from sdrbed_algorithms.shared.numbers import Floats

_LEVELS = 100


def goodput_region(model: OutageModel) -> dict[str, Any]:
    """`boundary` is reached by constant powers, and `hull` by sharing time between them.

    Raising both powers alike helps both links, so on the boundary one is at its maximum.
    """
    links = model.topology.links
    if len(model.max_power_w) == 1:  # a sender serves one link in a slot
        powers = np.eye(2)[::-1] * model.max_power_w
        success = model.success(model.max_power_w) * np.ones((2, 1))
    else:
        first, second = np.geomspace(model.min_power_w, model.max_power_w, _LEVELS).T
        powers = np.array(
            [(power, second[-1]) for power in (0.0, *first)]
            + [(first[-1], power) for power in (*second[-2::-1], 0.0)]
        )
        success = model.success(powers)
    goodputs, rates = np.zeros_like(powers), np.zeros_like(powers)
    for column, link in enumerate(links):
        options = [option for option, other in enumerate(model.links) if other is link]
        offered = model.rates[options] * success[:, options] * (powers[:, column, None] > 0)
        goodputs[:, column] = offered.max(axis=1)
        rates[:, column] = model.rates[options][offered.argmax(axis=1)]
    return {
        "links": [link.name for link in links],
        "boundary": goodputs,
        "powers_w": powers,
        "rates": rates,
        "hull": _upper_hull(goodputs),
    }


def _upper_hull(points: Floats) -> list[list[float]]:
    """The points run from one axis to the other. Qhull would refuse a region without area."""
    hull: list[list[float]] = []
    for x, y in points.tolist():
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (x1 - x0) * (y - y0) < (y1 - y0) * (x - x0):
                break
            hull.pop()
        hull.append([x, y])
    return hull
