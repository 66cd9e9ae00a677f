"""Gains without a header, as rows: matrices in text, .npy or .mat, and bare lists of pairs."""

import io
import math
import re
from collections.abc import Iterator
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from sdrbed_core.errors import BadInput
from sdrbed_core.scenario.formats.cells import CHANNELS, EMPTY, is_number, match_heading
from sdrbed_core.scenario.formats.names import NodeOf, loose, matcher
from sdrbed_core.scenario.formats.sheets import TOO_WIDE, Sheet, width
from sdrbed_core.scenario.formats.tables import Row, check_size

BINARY = b"\x93NUMPY", b"MATLAB "
_COLOSSEUM = "chMatrix"
_TITLE_ROWS = 50


def binary_rows(raw: bytes, path: Path, variable: str | None, nodes: list[str]) -> Iterator[Row]:
    """From, to, value and channel. Nothing is unpickled."""
    try:
        if raw.startswith(b"MATLAB "):
            matrix = _mat_variable(raw, path, variable)
        else:
            matrix = np.load(io.BytesIO(raw), allow_pickle=False)
    except BadInput:
        raise
    except Exception as error:  # damaged files fail in many ways
        cause = "its Python objects are never loaded" if "pickle" in str(error) else error
        raise BadInput(f"{path}: cannot be read as a matrix: {cause}") from None
    if not isinstance(matrix, np.ndarray) or matrix.dtype.kind not in "fiu":
        raise BadInput(f"{path}: must hold a matrix of real numbers; for amplitudes h, save |h|²")
    if matrix.ndim not in (2, 3) or matrix.shape[0] != matrix.shape[1]:
        raise BadInput(f"{path}: its shape is {matrix.shape}, not N × N or N × N × channels")
    check_size(matrix.size, path)
    names = _names(len(matrix), nodes, path)
    for (row, column, *channel), value in np.ndenumerate(matrix):
        yield row + 1, (names[row], names[column], repr(float(value)), str(*channel))


def text_rows(sheet: Sheet, nodes: list[str]) -> tuple[str, str, Iterator[Row]]:
    """The title, the corner, and rows of from, to, value and channel."""
    node_of, title, above = matcher(nodes) if nodes else _as_name, "", 0
    for top, (line, cells) in enumerate(sheet.head[:_TITLE_ROWS], 1):
        below, rows = [row for _, row in sheet.head[top:]], sheet.rows(line)
        if below and below[0][0] == cells[0] != "" and len(below[0]) == len(cells) + 1:
            cells = ["", *cells]  # R writes no corner
        names, numbers = {*map(node_of, cells)} - {None, ""}, sum(map(is_number, cells))
        sides = list(zip_longest(*below, fillvalue=""))[: len(cells) * (len(names) > 1)]
        shared = [len(names.intersection(map(node_of, side))) for side in sides]
        if max(shared, default=0) > (not nodes):
            edge = shared.index(max(shared))
            if not is_number(cells[edge]) or (nodes and shared[0] == len(below) == len(cells) - 1):
                # Losses that are the same both ways stand on both edges too.
                losses = all(re.fullmatch(r"([2-9]\d|[12]\d\d)?", cell) for cell in cells)
                if losses and not nodes and "-" not in "".join(chain(*below)):
                    raise sheet.refusal(line, "these may be names or path losses; list the nodes")
                return title, cells[edge], _named(sheet, cells, edge, rows, node_of)
        others = sum(cell.casefold() not in EMPTY for cell in cells) - numbers
        if len(cells) > 1 and numbers > others <= 1:
            if above == len(cells):
                break  # under a header that is not understood
            return title, "", _bare(sheet, rows, nodes)
        title, above = f"{title} {' '.join(cells)}", len(cells) * all(cells)
    raise BadInput(
        f"{sheet.path}: found neither a header with the columns from, to and one of rssi_dbm, "
        "gain_db or path_loss_db, nor a matrix, nor any other format that docs/files.md lists"
    )


def _as_name(cell: str) -> str | None:
    return loose(cell) if loose(cell).isdigit() or not is_number(cell) else None


def _bare(sheet: Sheet, rows: Iterator[Row], nodes: list[str]) -> Iterator[Row]:
    """A square, or else a list of FROM TO dB."""
    first = list(islice(rows, 4))
    ends = [loose(cell) for _, cells in first for cell in cells[:2]]
    if all(map(str.isdigit, ends)) and all(width(cells) == 3 for _, cells in first):
        negative = all(cells[2].startswith("-") for _, cells in first)
        if len(first) != 3 or negative or all(map(matcher(nodes), ends)):
            for line, cells in chain(first, rows):
                if width(cells) != 3:
                    raise sheet.refusal(line, "expected FROM TO dB")
                yield line, (*cells[:3], "")
            return
    check_size(width(first[0][1]) ** 2, sheet.path)
    square = [*first, *islice(rows, len(first[0][1]))]
    names = _names(len(square), nodes, sheet.path)
    for sender, (line, cells) in zip(names, square, strict=True):
        if not width(cells) <= len(names) <= len(cells) + (sender == names[-1]):
            raise sheet.refusal(line, f"{len(cells)} cells, in {len(names)} rows without a header")
        yield from ((line, (sender, *each, "")) for each in zip(names, cells, strict=False))


def _named(
    sheet: Sheet, header: list[str], edge: int, rows: Iterator[Row], node_of: NodeOf
) -> Iterator[Row]:
    """Senders are down the column `edge`, and receivers along the top."""
    channel = next((at for at, c in enumerate(header) if match_heading(c, CHANNELS)), None)
    named = [at for at, cell in enumerate(header) if at not in (edge, channel) and node_of(cell)]
    seen = set[tuple[str | None, str | None]]()

    def once(line: int, name: str, number: str | None) -> None:
        if node_of(name) and (node_of(name), number) in seen:
            cause = "keep one matrix in a file, with a column channel if it has several"
            raise sheet.refusal(line, f"{name!r} is on this edge of the matrix twice; {cause}")
        seen.add((node_of(name), number))

    top, _ = next(rows)
    for at in named:
        once(top, header[at], None)
    for line, cells in rows:
        if width(cells) > len(header):
            raise sheet.refusal(line, TOO_WIDE)
        row = [*cells, *[""] * (len(header) - len(cells))]
        once(line, row[edge], number := "" if channel is None else row[channel])
        yield from ((line, (row[edge], header[at], row[at], number)) for at in named if cells[1:])


def _names(size: int, nodes: list[str], path: Path) -> list[str]:
    if nodes and size != len(nodes):
        cause = "a matrix without names needs a row and a column for each node, in order"
        raise BadInput(f"{path}: {cause}; it has {size}, and the scenario has {len(nodes)} nodes")
    return nodes or [str(number) for number in range(1, size + 1)]


def _mat_variable(raw: bytes, path: Path, wanted: str | None) -> Any:
    from scipy.io import loadmat, whosmat

    if raw.startswith(b"MATLAB 7.3"):
        raise BadInput(f"{path}: MATLAB's format 7.3 cannot be read; save it with -v7")
    shapes = {name: shape for name, shape, _ in whosmat(io.BytesIO(raw))}
    squares = [name for name, shape in shapes.items() if shape[:1] == shape[1:2] != (1,)]
    name = wanted or (squares[0] if len(squares) == 1 and _COLOSSEUM not in shapes else _COLOSSEUM)
    if name not in shapes:
        held = ", ".join(shapes) or "nothing"
        raise BadInput(f"{path}: holds {held}; name the matrix in channel.measured.variable")
    check_size(math.prod(shapes[name]), path)
    return loadmat(io.BytesIO(raw), variable_names=[name])[name]
