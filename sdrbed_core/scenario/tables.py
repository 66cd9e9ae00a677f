"""Finds the readings in a table of gains: a K7 trace, a list of pairs, or a square matrix."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from sdrbed_core.errors import BadInput

QUANTITIES = ("rssi_dbm", "gain_db", "path_loss_db")
_SYNONYMS = {"src": "from", "dst": "to", "mean_rssi": "rssi_dbm", "pathloss_db": "path_loss_db"}
_DELIMITERS = ",;\t|"
_ROWS_SEARCHED = 50


class Reading(NamedTuple):
    line: int
    sender: str
    receiver: str
    channel: str | None
    value: str


@dataclass
class Table:
    quantity: str | None
    """None for a matrix that does not say what it holds."""
    readings: Iterator[Reading]


Rows = Iterator[tuple[int, list[str]]]


def read_table(text: str, source: str, wanted: str | None, is_node: Callable[[str], bool]) -> Table:
    """Rows above the header, such as a title or K7's own first line, are passed over."""
    nearest = ""
    for delimiter in _DELIMITERS:
        rows = _rows(text, delimiter, source)
        for line, cells in islice(rows, _ROWS_SEARCHED):
            columns = [_column_name(cell) for cell in cells]
            if "from" in columns and "to" in columns:
                return _pairs(f"{source}, line {line}", source, columns, rows, wanted)
            if {"from", "to"} & set(columns) and len(columns) > 2 and not nearest:
                nearest = f"; line {line} has {', '.join(filter(None, cells))}"
    for delimiter in _DELIMITERS:
        matrix = _matrix(_rows(text, delimiter, source), source, is_node)
        if matrix is not None:
            return matrix
    raise BadInput(
        f"{source}: found neither a header with the columns from, to and one of "
        f"{', '.join(QUANTITIES)}, nor a matrix with the nodes' names on both edges{nearest}"
    )


def _rows(text: str, delimiter: str, source: str) -> Rows:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise BadInput(f"{source}, line {reader.line_num}: {error}") from None


def _column_name(cell: str) -> str:
    name = re.sub(r"[\W_]+", "_", cell.casefold()).strip("_")
    return _SYNONYMS.get(name, name)


def _pairs(place: str, source: str, columns: list[str], rows: Rows, wanted: str | None) -> Table:
    present = [name for name in QUANTITIES if name in columns and wanted in (None, name)]
    if not present:
        raise BadInput(f"{place}: the header needs a column {wanted or ' or '.join(QUANTITIES)}")
    if len(present) > 1:
        raise BadInput(f"{place}: has {' and '.join(present)}; choose with channel.measured.values")
    for name in ("from", "to", "channel", present[0]):
        if columns.count(name) > 1:
            raise BadInput(f"{place}: the column {name} is repeated")
    sender, receiver, value = (columns.index(name) for name in ("from", "to", present[0]))
    channel = columns.index("channel") if "channel" in columns else None
    width = max(index for index, name in enumerate(columns) if name) + 1

    def readings() -> Iterator[Reading]:
        for line, cells in rows:
            cells = _padded(cells, len(columns), source, line)
            if "".join(cells[width:]).isdigit() and value == width - 1:
                raise _too_wide(source, line)
            yield Reading(
                line,
                cells[sender],
                cells[receiver],
                None if channel is None else cells[channel],
                cells[value],
            )

    return Table(present[0], readings())


def _matrix(rows: Rows, source: str, is_node: Callable[[str], bool]) -> Table | None:
    """Rows are senders and columns are receivers. The corner or a title may name the quantity."""
    above = ""
    for _, header in islice(rows, _ROWS_SEARCHED):
        named = [index for index, cell in enumerate(header) if is_node(cell)]
        if 2 <= len(named) < len(header):
            break
        above += " ".join(header) + " "
    else:
        return None
    body = [(line, _padded(cells, len(header), source, line)) for line, cells in rows]
    edge = max(
        (column for column in range(len(header)) if column not in named),
        key=lambda column: sum(row[column] in header for _, row in body if row[column]),
    )
    label = _column_name(above + header[edge])
    quantities = [name for name in QUANTITIES if name in label]
    if not any(is_node(cells[edge]) for _, cells in body):
        return None
    readings = (
        Reading(line, cells[edge], header[column], None, cells[column])
        for line, cells in body
        for column in named
    )
    return Table(quantities[0] if len(quantities) == 1 else None, readings)


def _padded(cells: list[str], width: int, source: str, line: int) -> list[str]:
    if any(cells[width:]):
        raise _too_wide(source, line)
    return cells + [""] * (width - len(cells))


def _too_wide(source: str, line: int) -> BadInput:
    return BadInput(
        f"{source}, line {line}: more cells than the header has; "
        "with decimal commas, separate cells by semicolons or quote the numbers"
    )
