"""Positions and movements, each as a table: from text, JSON, an ns-2 script or an EMANE log."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path

from sdrbed_core.config import units
from sdrbed_core.errors import BadInput
from sdrbed_core.scenario.formats.cells import TIMES, Column, Columns, is_number
from sdrbed_core.scenario.formats.logs import is_emane, locations
from sdrbed_core.scenario.formats.sheets import Sheet, find_headings
from sdrbed_core.scenario.formats.tables import Row, Table

_AXIS = "(pos|position|coord)?{0}|{0}(pos|position|coord|coordinate)"
_HEIGHTS = " (antenna)?height(aboveground)? altitude|alt elevation|elev|ele"
_AXES = ("latitude", "longitude"), ("x", "y")
_COLUMNS = {
    "name": Column("(node)?name node station networkaddress mac nodeid id uid label site"),
    "time": TIMES,
    "x": Column(_AXIS.format("x") + " easting", units.DISTANCE),
    "y": Column(_AXIS.format("y") + " northing", units.DISTANCE),
    "latitude": Column("lat|latitude", units.DEGREES),
    "longitude": Column("lon|long|lng|longitude", units.DEGREES),
    "height": Column(_AXIS.format("z") + _HEIGHTS, units.DISTANCE),
}
_NS2_LINE = re.compile(
    r'\s*(?:\$ns_?\s+at\s+(\S+)\s+["“]?\s*)?\\?\$node_?\((\d+)\)\s+(setdest|set\s+[XYZ]_)\s+([^"”;#]*)'
)


def read_places(text: str, path: Path) -> Table:
    """With a name, and either x and y or latitude and longitude."""
    sheet = Sheet(text, path, _COLUMNS, [{"name", *axes} for axes in _AXES])
    start = text[:1_000_000].lstrip()
    if re.search(r"\$node_?\(\d+\)", start):
        return Table(path, "an ns-2 script", _ns2(sheet), _roles({"name", "x", "y"}))
    if is_emane(start):
        return Table(path, "an EMANE event log", locations(sheet), _roles(_COLUMNS))
    if re.match(r'\[\s*[{\]]|{\s*"', start):
        return _json(text, path)
    if sheet.found:
        return sheet.table("a table", {role: role for role in _roles(sheet.found)})
    cause = "found no header with a name, and either x and y or latitude and longitude"
    if start.startswith("<"):
        cause = "this is XML; convert SUMO's with `traceExporter.py --ns2mobility-output`"
    elif sheet.head and all(map(is_number, sheet.head[-1][1])):
        cause += "; convert BonnMotion's own format with `bm NSFile -f NAME`"
    raise BadInput(f"{path}: {cause}")


def _roles(found: Collection[str]) -> Columns:
    """Those to read, or none if these make no position."""
    axes = next((axes for axes in _AXES if {"name", *axes} <= {*found}), None)
    return {role: _COLUMNS[role] for role in ("name", "time", *axes, "height")} if axes else {}


def _json(text: str, path: Path) -> Table:
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{path}: not valid JSON: {error}") from None
    entries = data.get("items") if isinstance(data, dict) else data
    if not (isinstance(entries, list) and all(isinstance(entry, dict) for entry in entries)):
        entries = []
    keys = list({key: None for entry in entries for key in entry})[:1000]
    found = find_headings(keys, _COLUMNS)
    if not (headings := {role: found[role][0] for role in _roles(found) if role in found}):
        raise BadInput(f"{path}: expected a list of nodes, each with a name, x and y")
    cells = ([str(entry.get(key, "")).replace("\0", "") for key in keys] for entry in entries)
    table = Table(path, "a JSON list", enumerate(cells, 1), _COLUMNS, **headings)
    table.row_word, table.header = "entry", keys
    return table


def _ns2(sheet: Sheet) -> Iterator[Row]:
    orders = defaultdict(list)
    for line, row in sheet.lines():
        if found := _NS2_LINE.match(row):
            time, node, verb, words = found.groups("-1")
            at, *numbers = (sheet.number(word, line) for word in (time, *words.split()))
            if len(numbers) == (3 if verb == "setdest" else 1) and min(numbers[2:] or [0]) >= 0:
                orders[node].append((at, line, verb, numbers))
                continue
        if re.search(r"setdest|set\s+[XYZ]_", row, re.IGNORECASE):
            raise sheet.refusal(line, 'expected setdest X Y SPEED after $ns_ at T "$node_(i)')
    for node, own in orders.items():
        own.sort()
        if not {"X", "Y"} <= {verb[-2] for time, _, verb, _ in own if time <= 0}:
            raise sheet.refusal(own[0][1], f"node {node} has no X_ and Y_ at the start")
        for at, position in _ns2_way(own):
            yield own[0][1], [node, *map(repr, (at, *position))]


def _ns2_way(orders: list[tuple[float, int, str, list[float]]]) -> list[tuple[float, list[float]]]:
    """An order takes over wherever the last has brought the node by then."""
    way = [(0.0, [0.0, 0.0, 0.0])]
    for time, _, verb, numbers in orders:
        time, here = max(time, 0.0), way[-1][1]
        if way[-1][0] > time:
            (arrival, goal), (start, origin) = way.pop(), way[-1]
            share = (time - start) / (arrival - start)
            here = [a + (b - a) * share for a, b in zip(origin, goal, strict=True)]
        if time > way[-1][0]:
            way.append((time, here))
        if verb != "setdest":
            here = [*here]
            here["XYZ".index(verb[-2])] = numbers[0]
            way[-1 if time == 0 else len(way) :] = [(time, here)]
        elif numbers[2] > 0:
            goal = [*numbers[:2], here[2]]
            way.append((time + math.dist(here, goal) / numbers[2], goal))
    return way
