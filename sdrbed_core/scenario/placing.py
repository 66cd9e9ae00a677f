"""Gives a scenario's nodes their positions and waypoints from a file."""

from pathlib import Path

import numpy as np

from sdrbed_core.config.settings import listed, suggestion
from sdrbed_core.errors import BadInput, ScenarioProblem
from sdrbed_core.node.radio import Floats
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.formats.names import distinct, located, matcher
from sdrbed_core.scenario.formats.places import read_places
from sdrbed_core.scenario.formats.tables import Integers, Table
from sdrbed_core.scenario.model import Scenario
from sdrbed_core.scenario.sections.movement import PositionsSection, WaypointSection
from sdrbed_core.scenario.text import as_text, read_bytes

_EQUATOR_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 0.00669437999
"""These two are WGS 84's."""
_RELATED = r"he?i.ht|alt|elev|agl|^z_(?!v|acc|speed)|time|date|\b(lat|lon)|\W(m|ft)\W?$"
_UNIX_TIME_S = 1e8


class PlaceFile:
    """The rows of a file that give a place."""

    def __init__(self, section: PositionsSection, folder: Path) -> None:
        path = located(folder, section.file)
        try:
            text, self.text_notes = as_text(read_bytes(path, limits.TABLE_BYTES), path)
            self.table = table = read_places(text, path)
            del text
            self.in_degrees = "latitude" in table.headings
            axes = ("longitude", "latitude") if self.in_degrees else ("x", "y")
            places = np.column_stack([table.numbers(role) for role in (*axes, "height")])
            given = (~np.isnan(places[:, :2])).sum(axis=1)
            self.places, given = table.keep(given > 0, places, given)
            self.labels, (self.codes,) = table.labels("name")
            unnamed = np.array([not label for label in self.labels], bool)[self.codes]
            table.refuse((given < 2) | unnamed, f"needs a name, {' and '.join(axes)}")
            if not 0 < len(self.places) <= limits.CHANGES:
                raise BadInput(f"{path}: must hold from 1 to {limits.CHANGES:,} positions")
        except BadInput as error:
            raise ScenarioProblem("positions.file", str(error)) from None
        table.note_unread(_RELATED)

    def names(self) -> list[str]:
        self.table.notes |= dict.fromkeys(self.text_notes)
        return distinct(self.labels, self.table.path)


def with_positions(scenario: Scenario, file: PlaceFile) -> Scenario:
    """A copy that needs the file no more. A node's own position or waypoints take precedence."""
    table, node_of, index = file.table, matcher(scenario.nodes), scenario.node_indices()
    # A host's name, as m3-7.lille.iot-lab.info, also stands for its first part.
    found = [node_of(n) or (n[:1].isalpha() and node_of(n.partition(".")[0])) for n in file.labels]
    ways = dict.fromkeys(name for name in found if name)
    typed = [name for name, node in scenario.nodes.items() if node.position or node.waypoints]
    for name in scenario.nodes if scenario.movement is None else ():
        if name not in ways and name not in typed:
            cause = f"{table.path} has no position for {name!r}; {suggestion(name, file.labels)}"
            raise ScenarioProblem(("nodes", name), cause)
    owners = np.array([index[name] if name else -1 for name in found])[file.codes]
    owners, places = table.keep(owners >= 0, owners, file.places)
    times, file.places = table.times(), places
    table.refuse(times < 0, "a time cannot be negative")
    level = np.isnan(places[:, 2])
    table.refuse(level & np.isin(owners, owners[~level]), "the height is missing")
    if level.any() and not level.all():
        table.note(f"line {table.lines[level.argmax()]} has no height, so its node stands at 0")
    places[level, 2] = 0.0
    if ways and file.in_degrees:
        _check_degrees(abs(places[:, :2]), table)
        origin = places[0].copy()
        for part in np.array_split(places, 16):  # the work takes many times their memory
            part[:, :2] = _in_metres(np.vstack([origin, part]))[1:]
        if typed:
            table.note(f"the origin is {next(iter(ways))}, so {listed(typed)} count from there")
    elif ways and not table.headings["x"].unit and _may_be_degrees(places[:, :2]):
        remedy = "name the columns longitude and latitude if they are, or else x_m and y_m"
        table.note(f"x and y are read as metres, but look like degrees; {remedy}")

    nodes, taken, lifted = dict(scenario.nodes), set(), []
    order = np.lexsort((times, owners))
    rows_of = np.split(order, np.searchsorted(owners[order], range(1, len(index))))
    for name in (name for name in ways if name not in typed):
        rows = _way(table, name, rows_of[index[name]], places, times, scenario.duration)
        position, waypoints = places[rows[0]].tolist(), None
        if len(rows) > 1:
            points = zip(times[rows].tolist(), places[rows].tolist(), strict=True)
            waypoints = [WaypointSection.model_construct(at=at, position=p) for at, p in points]
        else:
            lifted += [name] * (tuple(position) in taken)
            while tuple(position) in taken:
                position[2] += 1.0
            taken.add(tuple(position))
        nodes[name] = nodes[name].model_copy(update={"position": position, "waypoints": waypoints})
    if lifted:
        table.note(f"nodes share a place, so {listed(lifted)} went 1 m up")
    scenario = scenario.model_copy(update={"nodes": nodes, "positions_file": None})
    return table.recorded_in(scenario, "Positions")


def _way(
    table: Table, node: str, rows: Integers, places: Floats, times: Floats, duration: float
) -> Integers:
    """A node's rows, up to the first at or after the end of the run; only one if it stays."""
    elsewhere, start = (places[rows] != places[rows[0]]).any(axis=1), times[rows[0]]
    if elsewhere.any():
        if np.isnan(times[rows]).any() or (start == times[rows[-1]] and table.header):
            cause = f"{node!r} is somewhere else in {table.row_word} {table.lines[rows[0]]}"
            raise table.refusal(rows[elsewhere][0], f"{cause}; to move it, give each row a time_s")
        if start >= duration:
            cause = f"the track of {node!r} starts at {start:.10g} s, after the run"
            if start > _UNIX_TIME_S or np.nanmin(times) >= duration:
                raise table.refusal(rows[0], f"{cause}; times count from the run's start")
            table.note(cause)
    count = 1 + (times[rows] < duration).sum()
    return rows[: count if elsewhere[:count].any() else 1]


def _may_be_degrees(places: Floats) -> bool:
    """In their range, with fractions, and close together far from the origin."""
    close = np.ptp(places, axis=0).max() < 0.2 * abs(places).max()
    return bool(close and (abs(places) <= (180, 90)).all() and (places % 1).any())


def _check_degrees(degrees: Floats, table: Table) -> None:
    table.refuse((degrees > (360, 90)).any(axis=1), "this is no latitude and longitude in degrees")
    no_fix = ~degrees.any(axis=1) & (degrees.max() > 1)
    table.refuse(no_fix, "0,0 is what a GPS logger writes without a fix; delete the row")


def _in_metres(places: Floats) -> Floats:
    """East and north of the first place, on the plane that touches the Earth there."""
    lon, lat = np.radians(places[:, :2].T)
    radius = _EQUATOR_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    across, up = radius * np.cos(lat), radius * (1 - _ECCENTRICITY_SQUARED) * np.sin(lat)
    outward = across * np.cos(lon - lon[0]) - across[0]
    north = (up - up[0]) * np.cos(lat[0]) - outward * np.sin(lat[0])
    return np.column_stack([across * np.sin(lon - lon[0]), north])
