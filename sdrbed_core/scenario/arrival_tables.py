"""Reads a flow's arrivals from a table with the column time_s, and optionally bytes."""

import re
from itertools import islice
from pathlib import Path

from sdrbed_core.config import units
from sdrbed_core.errors import BadInput
from sdrbed_core.node.pieces import LARGEST_PACKET
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.formats import tables
from sdrbed_core.scenario.formats.names import column_name
from sdrbed_core.scenario.sections.flows import read_size
from sdrbed_core.scenario.text import read_text

_NAMES = dict.fromkeys(("time_s", "time", "frame_time_relative"), "time_s")
_NAMES |= dict.fromkeys(("bytes", "size", "size_b", "size_bytes", "length", "frame_len"), "bytes")
_ROWS_SEARCHED = 50


def read_arrivals(path: Path, until: float) -> tuple[list[float], list[int] | None]:
    """The times before `until`, in the table's order, and their sizes if it has any."""
    columns, rows, decimal_commas = _header(read_text(path, limits.TABLE_BYTES), path)
    times, sizes, earliest = [], [], float("inf")
    for line, cells in rows:
        tables.refuse_totals(cells, f"{path}, line {line}")
        try:
            if any(cells[len(columns) :]):
                raise ValueError("more cells than the header has; quote decimal commas")
            row = dict(zip(columns, cells + [""] * len(columns), strict=False))
            if decimal_commas:
                tables.refuse_thousands(row["time_s"], f"{path}, line {line}")
            time = _time(row["time_s"], decimal_commas)
            size = _size(row["bytes"]) if "bytes" in row else 0
        except ValueError as error:
            raise BadInput(f"{path}, line {line}: {error}") from None
        earliest = min(earliest, time)
        if time < until:
            times.append(time)
            sizes.append(size)
        if len(times) > limits.ARRIVALS:
            raise BadInput(f"{path}: more arrivals than the limit of {limits.ARRIVALS:,}")
    if earliest == float("inf"):
        raise BadInput(f"{path}: has no rows under its header")
    if not times:
        cause = (
            f"its first arrival, at {earliest:g} s, is after the run; times count from its start"
        )
        raise BadInput(f"{path}: {cause}")
    return times, sizes if "bytes" in columns else None


def _header(text: str, path: Path) -> tuple[list[str], tables.Rows, bool]:
    """Of the delimiters that show the column of times, the one that shows most known columns."""
    found = []
    for delimiter in ";,\t| ":
        rows = tables.without_comments(tables.split_rows(text, delimiter, str(path)))
        for line, cells in islice(rows, _ROWS_SEARCHED):
            columns = [_NAMES.get(column_name(cell), "") for cell in cells]
            if "time_s" in columns:
                found.append((line, columns, rows, delimiter))
                break
    if not found:
        raise BadInput(f"{path}: found no header with the column time_s")
    line, columns, rows, delimiter = max(found, key=lambda header: len(set(header[1]) - {""}))
    for name in "time_s", "bytes":
        if columns.count(name) > 1:
            raise BadInput(f"{path}, line {line}: several columns could be {name}")
    return columns, rows, tables.has_decimal_commas(text, delimiter)


def _time(cell: str, decimal_commas: bool) -> float:
    number, unit = units.split_quantity(cell, may_be_thousands=not decimal_commas)
    time = units.TIME.read(f"{number} {unit}")
    if time < 0:
        raise ValueError(f"a time cannot be negative, but is {cell}")
    return time


def _size(cell: str) -> int:
    size = read_size(re.sub(r"(?<=\d),(?=\d{3}\b)", "", cell))
    if size > LARGEST_PACKET:
        raise ValueError(f"a packet may have {LARGEST_PACKET:,} bytes, not {cell}")
    return size
