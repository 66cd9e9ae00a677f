"""Positions and movements: tables, JSON lists, ns-2 scripts and EMANE's event logs."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from sdrbed_core.config import units
from sdrbed_core.errors import BadInput
from sdrbed_core.scenario.formats.logs import emane_events, is_emane
from sdrbed_core.scenario.formats.names import column_name
from sdrbed_core.scenario.formats.tables import (
    DELIMITERS,
    NO_READING,
    has_decimal_commas,
    refuse_thousands,
    refuse_totals,
    split_rows,
)

_NAMES = "name", "node", "station", "network_address", "mac", "node_id", "id", "uid", "label"
_AXES = {"x": "x", "y": "y", "lat": "lat", "latitude": "lat", "t": "time", "time": "time"}
_AXES |= dict.fromkeys(("lon", "long", "lng", "longitude"), "lon")
_AXES |= dict.fromkeys(("z", "height", "altitude", "alt"), "z")
_LENGTHS = {"": 1.0, "m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}
_DEGREES = {"": 1.0, "n": 1.0, "e": 1.0, "s": -1.0, "w": -1.0}
_UNITS = {"lat": _DEGREES, "lon": _DEGREES, "time": {"": 1.0, "s": 1.0, "ms": 1e-3}}
_ROWS_SEARCHED = 50
_NS2_LINE = re.compile(
    r'\s*(?:\$ns_?\s+at\s+(\S+)\s+["“]?\s*)?\\?\$node_?\((\d+)\)\s+(setdest|set\s+[XYZ]_)\s+([^"”;#]*)'
)


class Place(NamedTuple):
    where: str
    """In the file."""
    time: float | None
    position: list[float]


@dataclass
class Places:
    by_name: defaultdict[str, list[Place]] = field(default_factory=lambda: defaultdict(list))
    in_degrees: bool = False
    """Whether positions are longitude, latitude and height."""


def read_places(text: str, source: str) -> Places:
    if re.search(r"\$node_?\(\d+\)", text):
        return _ns2(text, source)
    if is_emane(text):
        return _emane(text, source)
    if text.lstrip().startswith(("[", "{")):
        return _from_records(_json_records(text, source), source)
    for delimiter in DELIMITERS:
        rows = split_rows(text, delimiter, source)
        for _, header in islice(rows, _ROWS_SEARCHED):
            if _layout(header):
                records = _table_records(header, rows, source)
                return _from_records(records, source, has_decimal_commas(text, delimiter))
    raise BadInput(
        f"{source}: found no header with a column of names (such as name) and either x and y or "
        "latitude and longitude, and it is neither JSON, an ns-2 script nor an EMANE event log"
    )


Record = tuple[str, dict[str, str]]


def _table_records(
    header: list[str], rows: Iterable[tuple[int, list[str]]], source: str
) -> Iterator[Record]:
    width = max(index for index, cell in enumerate(header) if cell) + 1
    for line, cells in rows:
        if any(cells[width:]):
            cause = "more cells than the header has; with decimal commas, separate by semicolons"
            raise BadInput(f"{source}, line {line}: {cause}")
        if cells != header:
            refuse_totals(cells, f"{source}, line {line}")
            yield f"line {line}", dict(zip(header, cells + [""] * len(header), strict=False))


def _json_records(text: str, source: str) -> Iterator[Record]:
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{source}: not valid JSON: {error}") from None
    entries = data.get("items") if isinstance(data, dict) else data
    if not (isinstance(entries, list) and all(isinstance(entry, dict) for entry in entries)):
        raise BadInput(f"{source}: expected a list of nodes, each with a name, x and y")
    for number, entry in enumerate(entries, 1):
        yield f"entry {number}", {key: str(value).strip() for key, value in entry.items()}


def _layout(keys: Iterable[str]) -> dict[str, tuple[str, str]] | None:
    """The key and the unit of the name and of each axis; None unless they make a position."""
    by_name = {column_name(key): key for key in keys}
    named = next((by_name[name] for name in _NAMES if name in by_name), None)
    layout = {} if named is None else {"name": (named, "")}
    for name, key in by_name.items():
        axis, _, unit = name.partition("_")
        if axis in _AXES:
            layout.setdefault(_AXES[axis], (key, re.sub(r"deg(rees)?_?", "", unit)))
    whole = {"name", "x", "y"} <= layout.keys() or {"name", "lat", "lon"} <= layout.keys()
    return layout if whole else None


def _from_records(records: Iterable[Record], source: str, decimal_commas: bool = False) -> Places:
    places = Places()
    for where, record in records:
        layout = _layout(record)
        if layout is None:
            continue
        axes = ("x", "y") if {"x", "y"} <= layout.keys() else ("lon", "lat")
        values: dict[str, float] = {}
        for axis in {*axes, "z", "time"} & layout.keys():
            (key, unit), scales = layout[axis], _UNITS.get(axis, _LENGTHS)
            if unit not in scales:
                raise BadInput(
                    f"{source}: the unit of {key!r} is not one of {', '.join(scales)[2:]}"
                )
            if decimal_commas and scales is not _DEGREES:
                refuse_thousands(record[key], f"{source}, {where}")
            if record[key].casefold() not in NO_READING:
                values[axis] = _number(record[key], f"{source}, {where}", scales, scales[unit])
        name, given = record[layout["name"][0]], values.keys() & axes
        if given and not (name and len(given) == 2):
            raise BadInput(f"{source}, {where}: needs a name, {axes[0]} and {axes[1]}")
        if given:
            position = [*(values[axis] for axis in axes), values.get("z", 0.0)]
            places.by_name[name].append(Place(where, values.get("time"), position))
            places.in_degrees = axes[0] == "lon"
    return places


def _number(
    text: str, where: str, scales: dict[str, float] = _LENGTHS, scale: float = 1.0
) -> float:
    """A unit in the cell replaces the column's."""
    try:
        plain = re.sub(r"^\((.*)\)$", r"-\1", text.lstrip("'")).replace("°", "")
        number, unit = units.split_quantity(plain, may_be_thousands=scales is _LENGTHS)
    except ValueError as error:
        raise BadInput(f"{where}: {error}") from None
    if unit.casefold() not in scales or not math.isfinite(number):
        raise BadInput(f"{where}: cannot read {text!r}")
    return float(number) * (scales[unit.casefold()] if unit else scale)


def _emane(text: str, source: str) -> Places:
    places = Places(in_degrees=True)
    for line, time, node, words in emane_events(text, source, "location"):
        parts = words[1].split(",") if len(words) > 1 and words[0].casefold() == "gps" else []
        if len(parts) < 3:
            raise BadInput(f"{source}, line {line}: expected location gps LAT,LON,ALT")
        lat, lon, height = (_number(part, f"{source}, line {line}") for part in parts[:3])
        places.by_name[node].append(Place(f"line {line}", time, [lon, lat, height]))
    return places


def _ns2(text: str, source: str) -> Places:
    orders = defaultdict(list)
    for line, row in enumerate(text.split("\n"), 1):
        found, where = _NS2_LINE.match(row), f"{source}, line {line}"
        if found is None:
            if re.search(r"setdest|set\s+[XYZ]_", row.partition("#")[0], re.IGNORECASE):
                raise BadInput(f'{where}: expected $ns_ at T "$node_(i) setdest X Y SPEED"')
            continue
        time, node, verb, words = found.groups()
        numbers = [_number(word, where) for word in words.split()]
        if len(numbers) != (3 if verb == "setdest" else 1) or min(numbers[2:], default=0) < 0:
            raise BadInput(f"{where}: expected setdest X Y SPEED, or set X_ VALUE")
        orders[node].append((-1.0 if time is None else _number(time, where), line, verb, numbers))
    places = Places()
    for node, own in orders.items():
        own.sort()
        if not {"X", "Y"} <= {verb[-2] for time, _, verb, _ in own if time <= 0}:
            raise BadInput(f"{source}, line {own[0][1]}: node {node} has no X_ and Y_ at the start")
        places.by_name[node] = _ns2_way(own)
    return places


def _ns2_way(orders: list[tuple[float, int, str, list[float]]]) -> list[Place]:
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
            here = [
                numbers[0] if axis == verb[-2] else at for axis, at in zip("XYZ", here, strict=True)
            ]
            way[-1 if time == 0 else len(way) :] = [(time, here)]
        elif numbers[2] > 0:
            goal = [*numbers[:2], here[2]]
            way.append((time + math.dist(here, goal) / numbers[2], goal))
    return [Place(f"line {orders[0][1]}", time, position) for time, position in way]
