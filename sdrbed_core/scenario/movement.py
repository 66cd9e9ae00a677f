"""Each moving node's track: places at given times, joined by straight lines."""

import math
from random import Random
from typing import NamedTuple

import numpy as np

from sdrbed_core.node.radio import Floats
from sdrbed_core.scenario.sections.movement import MovementSection
from sdrbed_core.scenario.sections.nodes import NodeSection


class Track(NamedTuple):
    times: Floats
    places: Floats
    """Indexed [axis, waypoint]."""

    def at(self, time: float) -> list[float]:
        """A node waits at its first place, and stays at its last."""
        return [float(np.interp(time, self.times, axis)) for axis in self.places]


def in_space(position: list[float] | None) -> list[float]:
    return [*(position or ()), 0.0, 0.0, 0.0][:3]


def spot(position: list[float] | None) -> tuple[float, ...]:
    """Equal for positions that differ only by rounding."""
    return tuple(round(axis, 9) for axis in in_space(position))


def waypoint_track(node: NodeSection) -> Track:
    """A `position` is where the node starts, unless a waypoint says so."""
    points = [(point.at, in_space(point.position)) for point in node.waypoints or ()]
    if node.position is not None and points[0][0] > 0:
        points.insert(0, (0.0, in_space(node.position)))
    return _track(points)


def random_track(
    movement: MovementSection, start: list[float] | None, duration: float, random: Random
) -> Track:
    """The node keeps its height. Without a position it starts at a random place."""
    height = in_space(start)[2]

    def somewhere() -> list[float]:
        return [*(random.uniform(0, side) for side in movement.area), height]

    points = [(0.0, in_space(start) if start else somewhere())]
    while points[-1][0] < duration:
        (time, here), there = points[-1], somewhere()
        arrival = time + math.dist(here, there) / random.uniform(*movement.speeds)
        points.append((arrival, there))
        if movement.pause:
            points.append((arrival + movement.pause, there))
    return _track(points)


def _track(points: list[tuple[float, list[float]]]) -> Track:
    times, places = zip(*points, strict=True)
    return Track(np.array(times), np.array(places, float).T.copy())
