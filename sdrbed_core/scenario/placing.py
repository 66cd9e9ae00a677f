"""Gives a scenario's nodes their positions and waypoints from a file."""

import math
from pathlib import Path

import numpy as np

from sdrbed_core.config.settings import listed, suggestion
from sdrbed_core.errors import BadInput, ScenarioProblem
from sdrbed_core.node.radio import Floats
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.formats.names import distinct, located, matcher
from sdrbed_core.scenario.formats.places import Place, Places, read_places
from sdrbed_core.scenario.model import Scenario
from sdrbed_core.scenario.sections.movement import PositionsSection, WaypointSection
from sdrbed_core.scenario.text import read_text

_EQUATOR_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 0.00669437999
"""These two are WGS 84's."""


def placed_names(section: PositionsSection, folder: Path) -> list[str]:
    path = located(folder, section.file)
    return distinct(_read(path, []).by_name, str(path))


def with_positions(scenario: Scenario, section: PositionsSection, folder: Path) -> Scenario:
    """A copy that needs the file no more. A node's own position or waypoints take precedence."""
    path = located(folder, section.file)
    places, node_of = _read(path, list(scenario.nodes)), matcher(scenario.nodes)
    ways: dict[str, list[Place]] = {}
    for name, found in places.by_name.items():
        # A host's name, as m3-7.lille.iot-lab.info, also stands for its first part.
        if node := node_of(name) or (name[:1].isalpha() and node_of(name.partition(".")[0])):
            ways.setdefault(node, []).extend(found)
    typed = [name for name, node in scenario.nodes.items() if node.position or node.waypoints]
    for name in scenario.nodes.keys() - ways.keys() - {*typed}:
        if scenario.movement is None:
            cause = f"{path} has no position for {name!r}; {suggestion(name, places.by_name)}"
            raise ScenarioProblem(("nodes", name), cause)
    if places.in_degrees and ways:
        ways = _in_metres(ways, str(path))
    nodes, taken, lifted = dict(scenario.nodes), set(), []
    for name, way in ways.items():
        if name in typed:
            continue
        way = _in_order(way, name, str(path), scenario.duration)
        position, waypoints = way[0].position, None
        if any(place.position != position for place in way):
            waypoints = [
                WaypointSection.model_construct(at=place.time or 0.0, position=place.position)
                for place in way
            ]
        else:
            while tuple(position) in taken:
                position = [*position[:2], position[2] + 1.0]
            lifted += [name] if position != way[0].position else []
            taken.add(tuple(position))
        nodes[name] = nodes[name].model_copy(update={"position": position, "waypoints": waypoints})
    notes = (
        [f"In {path.name} nodes share a place, so {listed(lifted)} went 1 m up."] if lifted else []
    )
    if places.in_degrees and typed:
        origin = next(iter(ways), path.name)
        notes.append(f"The positions of {listed(typed)} are metres east and north of {origin}.")
    return scenario.model_copy(update={"nodes": nodes, "positions_file": None}).with_notes(notes)


def _read(path: Path, expected: list[str]) -> Places:
    try:
        places = read_places(read_text(path, limits.TABLE_BYTES, expected), str(path))
    except BadInput as error:
        raise ScenarioProblem("positions.file", str(error)) from None
    if not places.by_name:
        raise ScenarioProblem("positions.file", f"{path}: holds no positions")
    if sum(map(len, places.by_name.values())) > limits.CHANGES:
        raise ScenarioProblem(
            "positions.file", f"{path}: over the limit of {limits.CHANGES:,} places"
        )
    return places


def _in_order(way: list[Place], node: str, source: str, duration: float) -> list[Place]:
    """Up to the first place at or after the end of the run."""
    if any(place.time is None for place in way):
        if other := next((place for place in way if place.position != way[0].position), None):
            cause = f"{node!r} is somewhere else in {way[0].where}; to move it, add a column time_s"
            raise BadInput(f"{source}, {other.where}: {cause}")
        return way[:1]
    way = sorted(way, key=lambda place: place.time or 0.0)
    if (way[0].time or 0.0) < 0:
        raise BadInput(f"{source}, {way[0].where}: a time cannot be negative")
    return way[: 1 + sum((place.time or 0.0) < duration for place in way)]


def _in_metres(ways: dict[str, list[Place]], source: str) -> dict[str, list[Place]]:
    """East and north of the first node, on the plane that touches the Earth there."""
    first = next(iter(ways.values()))[0].position
    lon, lat = map(math.radians, first[:2])
    east = [-math.sin(lon), math.cos(lon), 0.0]
    north = [-math.sin(lat) * math.cos(lon), -math.sin(lat) * math.sin(lon), math.cos(lat)]

    def projected(place: Place) -> Place:
        if abs(place.position[1]) > 90 or abs(place.position[0]) > 360:
            raise BadInput(f"{source}, {place.where}: this is no latitude and longitude in degrees")
        offset = _on_earth(place.position) - _on_earth(first)
        return place._replace(
            position=[*(np.array([east, north]) @ offset).tolist(), place.position[2]]
        )

    return {node: list(map(projected, way)) for node, way in ways.items()}


def _on_earth(position: list[float]) -> Floats:
    lon, lat = map(math.radians, position[:2])
    radius = _EQUATOR_RADIUS_M / math.sqrt(1 - _ECCENTRICITY_SQUARED * math.sin(lat) ** 2)
    height = (1 - _ECCENTRICITY_SQUARED) * math.sin(lat)
    across = math.cos(lat) * radius
    return np.array([across * math.cos(lon), across * math.sin(lon), height * radius])
