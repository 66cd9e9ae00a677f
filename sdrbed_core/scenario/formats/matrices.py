"""Gains without a header, as rows: matrices in text, .npy or .mat, and bare lists of pairs."""

import io
import math
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from sdrbed_core.errors import BadInput
from sdrbed_core.scenario.formats.cells import CHANNELS, EMPTY, is_number, match_heading
from sdrbed_core.scenario.formats.names import loose, matcher
from sdrbed_core.scenario.formats.sheets import TOO_WIDE, Sheet
from sdrbed_core.scenario.formats.tables import Row, check_size

BINARY = b"\x93NUMPY", b"MATLAB "
_COLOSSEUM = "chMatrix"
_LEAST_LOSS_DB = 20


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
        raise BadInput(
            f"{path}: must hold a full matrix of real numbers; for amplitudes, save |h|²"
        )
    if matrix.ndim not in (2, 3) or matrix.shape[0] != matrix.shape[1]:
        raise BadInput(f"{path}: its shape is {matrix.shape}, not N × N or N × N × channels")
    check_size(matrix.size, path)
    names = _names(len(matrix), nodes, path)
    for (row, column, *channel), value in np.ndenumerate(matrix):
        yield row + 1, (names[row], names[column], repr(float(value)), str(*channel))


def text_rows(sheet: Sheet, nodes: list[str]) -> tuple[str, str, str, Iterator[Row]]:
    """The kind, the title, the corner, and rows of from, to, value and channel."""
    node_of, title, above = matcher(nodes), "", 0
    for top, (line, cells) in enumerate(sheet.head, 1):
        below, rows = [row for _, row in sheet.head[top:]], sheet.rows(line)
        side = [loose(row[0]) for row in below]
        if not nodes:  # names are what stands on both edges
            both = {
                *side,
                *(loose(cell) for row in below for cell in row[1:2] if not _is_value(cell)),
            }
            node_of = matcher([c for c in cells if loose(c) in both and c[:1] not in "-−("])
        named, values = sum(bool(node_of(c)) for c in cells), sum(map(_is_value, cells))
        alike = sorted(map(loose, cells[1:])) == sorted(side)
        if named > 1 and not (nodes or cells[0]) and min(cells[1:]).isdigit():
            may_be_losses = min(map(int, filter(str.isdigit, cells))) >= _LEAST_LOSS_DB
            if may_be_losses and not any(cell[:1] == "-" for row in below for cell in row):
                raise sheet.refusal(line, "these may be names or path losses; list the nodes")
        no_corner = side[:1] == [loose(cells[0])] and max(map(len, below)) > len(
            cells
        )  # as R writes
        if named > 1 and (no_corner or not is_number(cells[0]) or (nodes and alike)):
            header = ["", *cells] if no_corner else cells
            edge = int(bool(match_heading(header[0], CHANNELS)))
            return "a matrix", title, header[edge], _named(sheet, header, edge, rows, nodes)
        if len(cells) > 1 and values >= max(2, len(cells) - 1):
            if above == len(cells):
                break  # under a header that is not understood
            three = [cells, *below[:3]]
            ends = [loose(cell) for row in three for cell in row[:2]]
            # Three rows of three numbers can also be a matrix.
            sure = (
                len(three) != 3
                or all(r[-1][0] == "-" for r in three)
                or all(map(matcher(nodes), ends))
            )
            if len(cells) == 3 and all(map(str.isdigit, ends)) and sure:
                return "a list of pairs", title, "", _pairs(sheet, rows)
            return "a matrix", title, "", _bare(sheet, rows, nodes)
        title, above = f"{title} {' '.join(cells)}", len(cells)
    raise BadInput(
        f"{sheet.path}: found neither a header with the columns from, to and one of rssi_dbm, "
        "gain_db or path_loss_db, nor a matrix, nor any other format that docs/files.md lists"
    )


def _is_value(cell: str) -> bool:
    return is_number(cell) or cell.casefold() in EMPTY


def _pairs(sheet: Sheet, rows: Iterator[Row]) -> Iterator[Row]:
    for line, cells in rows:
        if len(cells) != 3:
            raise sheet.refusal(line, "expected FROM TO dB")
        yield line, (*cells, "")


def _bare(sheet: Sheet, rows: Iterator[Row], nodes: list[str]) -> Iterator[Row]:
    square = [next(rows)]
    check_size(len(square[0][1]) ** 2, sheet.path)
    square += islice(rows, len(square[0][1]) + 1)
    names = _names(len(square), nodes, sheet.path)
    for sender, (line, cells) in zip(names, square, strict=True):
        if len(cells) > len(names) or len(cells) < len(names) - (sheet.separator != " "):
            raise sheet.refusal(line, f"{len(cells)} cells, in {len(names)} rows without a header")
        yield from ((line, (sender, *each, "")) for each in zip(names, cells, strict=False))


def _named(
    sheet: Sheet, header: list[str], edge: int, rows: Iterator[Row], nodes: list[str]
) -> Iterator[Row]:
    """Senders are down the column `edge`, and receivers along the top."""
    node_of = matcher(nodes) if nodes else loose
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
        if len(cells) > len(header):
            raise sheet.refusal(line, TOO_WIDE)
        row = [*cells, *[""] * (len(header) - len(cells))]
        once(line, row[edge], number := "" if channel is None else row[channel])
        yield from ((line, (row[edge], header[at], row[at], number)) for at in named if cells[1:])


def _names(size: int, nodes: Sequence[str], path: Path) -> Sequence[str]:
    if nodes and size != len(nodes):
        raise BadInput(
            f"{path}: a matrix without names needs a row and a column for each node, in order; "
            f"it has {size}, and the scenario has {len(nodes)} nodes"
        )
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
