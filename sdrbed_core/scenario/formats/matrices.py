"""Matrices without names, as text, .npy or .mat. Rows are senders, in the order of the nodes."""

import io
import math
import re
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from sdrbed_core.config import units
from sdrbed_core.errors import BadInput
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.formats.logs import words_by_line
from sdrbed_core.scenario.formats.names import NodeOf
from sdrbed_core.scenario.formats.tables import (
    DELIMITERS,
    NO_READING,
    Reading,
    Table,
    split_rows,
    without_comments,
)

_TITLE_ROWS = 10
_COLOSSEUM = "chMatrix"


def binary_table(
    raw: bytes, source: str, variable: str | None, nodes: Sequence[str] | None
) -> Table | None:
    """Indexed [sender, receiver] or [sender, receiver, channel]. Nothing is unpickled."""
    if not raw.startswith((b"\x93NUMPY", b"MATLAB ")):
        return None
    try:
        if raw.startswith(b"MATLAB "):
            matrix = _mat_variable(raw, source, variable)
        else:
            matrix = np.load(io.BytesIO(raw), allow_pickle=False)
    except BadInput:
        raise
    except Exception as error:  # damaged files fail in many ways
        cause = (
            "it holds Python objects, which are never loaded" if "pickle" in str(error) else error
        )
        raise BadInput(f"{source}: cannot be read as a matrix: {cause}") from None
    if not isinstance(matrix, np.ndarray) or matrix.dtype.kind not in "fiu":
        raise BadInput(
            f"{source}: must hold a full matrix of real numbers; for amplitudes h, save |h|²"
        )
    if matrix.ndim not in (2, 3) or matrix.shape[0] != matrix.shape[1]:
        raise BadInput(f"{source}: its shape is {matrix.shape}, not N × N or N × N × channels")
    names = _names(len(matrix), nodes, source)
    readings = (
        Reading(row + 1, names[row], names[column], str(*channel) if channel else None, repr(value))
        for (row, column, *channel), value in zip(
            np.ndindex(matrix.shape), map(float, matrix.flat), strict=True
        )
    )
    return Table(None, readings)


def bare_table(
    text: str, source: str, nodes: Sequence[str] | None, node_of: NodeOf
) -> Table | None:
    """None unless the text, below any title, is a square of numbers."""
    splits = [split_rows(text, delimiter, source) for delimiter in DELIMITERS]
    for rows in *splits, words_by_line(text):
        square = _square(rows)
        if square is None:
            continue
        top, side = square[0][1][1:], [cells[0] for _, cells in square[1:]]
        named = [{node_of(c) for c in edge if c[:1].isalnum()} - {None} for edge in (top, side)]
        edges_alike = not square[0][1][0] or sorted(top) == sorted(side)
        if min(map(len, named)) > 1 and edges_alike and (nodes or all(map(str.isalnum, top))):
            return None  # its names are numbers
        names = _names(len(square), nodes, source)
        readings = [
            Reading(line, sender, receiver, None, value)
            for sender, (line, cells) in zip(names, square, strict=True)
            for receiver, value in zip(names, cells, strict=True)
        ]
        return Table(None, iter(readings))
    return None


def _square(rows: Iterable[tuple[int, list[str]]]) -> list[tuple[int, list[str]]] | None:
    rows = without_comments(rows)
    for first in islice(rows, _TITLE_ROWS):
        if len(first[1]) > 1 and _mostly_readings(first[1]) and _is_no_corner(first[1]):
            break
        if sum(map(bool, first[1])) > 1:
            return None  # a header, and no title
    else:
        return None
    square = [first, *islice(rows, limits.NODES)]
    while all(cells[:1] == [""] for _, cells in square):
        square = [(line, cells[1:]) for line, cells in square]
    size = len(square)
    fits = all(len(cells) >= size - 1 and not any(cells[size:]) for _, cells in square)
    if size < 2 or not fits or not all(_mostly_readings(cells) for _, cells in square):
        return None
    if not _mostly_readings([cells[0] for _, cells in square]):
        return None  # names down its side
    if any(len(cells) < size for _, cells in square[:-1]):
        return None
    return [(line, [*cells, ""][:size]) for line, cells in square]


def _is_no_corner(cells: list[str]) -> bool:
    """Text before negative numbers is a bad reading. Before others it may head nodes' names."""
    return _is_reading(cells[0]) or any(re.match(r"-\d", cell) for cell in cells[1:])


def _mostly_readings(cells: list[str]) -> bool:
    """One that is not will be refused by its line."""
    return sum(not _is_reading(cell) for cell in cells) <= (len(cells) > 2)


def _is_reading(cell: str) -> bool:
    try:
        return cell.casefold() in NO_READING or units.split_quantity(
            cell.strip("()'"), may_be_thousands=False
        )[1].casefold() in ("", "db", "dbm")
    except ValueError:
        return False


def _names(size: int, nodes: Sequence[str] | None, source: str) -> Sequence[str]:
    if nodes is None:
        return [str(number) for number in range(1, size + 1)]
    if size != len(nodes):
        raise BadInput(
            f"{source}: a matrix without names needs a row and a column for each node, in order; "
            f"it has {size}, and the scenario has {len(nodes)} nodes"
        )
    return nodes


def _mat_variable(raw: bytes, source: str, wanted: str | None) -> object:
    from scipy.io import loadmat, whosmat

    if raw.startswith(b"MATLAB 7.3"):
        raise BadInput(f"{source}: MATLAB's format 7.3 cannot be read; save it with -v7")
    shapes = {name: shape for name, shape, _ in whosmat(io.BytesIO(raw))}
    squares = [name for name, shape in shapes.items() if shape[:1] == shape[1:2] != (1,)]
    name = wanted or (
        _COLOSSEUM if _COLOSSEUM in shapes else squares[0] if len(squares) == 1 else None
    )
    if name not in shapes:
        held = ", ".join(shapes) or "nothing"
        raise BadInput(f"{source}: holds {held}; name the matrix in channel.measured.variable")
    if 8 * math.prod(shapes[name]) > limits.TABLE_BYTES:
        raise BadInput(f"{source}: {name} is over the limit of {limits.TABLE_BYTES // 2**20} MiB")
    return loadmat(io.BytesIO(raw), variable_names=[name])[name]
