"""Finds the readings in a table of gains: a K7 trace, a list of pairs, or a square matrix."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from sdrbed_core.errors import BadInput
from sdrbed_core.scenario.formats.names import NodeOf, column_name, loose

QUANTITIES = ("rssi_dbm", "gain_db", "path_loss_db", "gain")
NO_READING = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none", "-inf", "inf"}
_SYNONYMS = {"src": "from", "dst": "to", "mean_rssi": "rssi_dbm", "pathloss_db": "path_loss_db"}
_SYNONYMS |= dict.fromkeys(("ch", "chan", "channel_no", "channel_number"), "channel")
_SYNONYMS |= dict.fromkeys(("txpower", "txpower_dbm"), "tx_power_dbm")
_STAND_INS = {
    "from": ("srcmac",),
    "to": ("mac",),
    "rssi_dbm": ("rssi",),
    "channel": ("channels",),
    "time_s": ("datetime", "timestamp", "time"),
}
"""Each is taken for a column only where the table lacks that column."""
_MAY_MATTER = r"chan|freq|band|power|pwr|antenna|crc|valid"
_MENTIONS = {
    "rssi_dbm": r"rssi|received|rx_power",
    "gain_db": r"(?<![a-z])gain",
    "path_loss_db": r"path_?loss|attenuation",
}
DELIMITERS = ",;\t|"
_ROWS_SEARCHED = 50
_TOTAL = re.compile(r"((grand |sub)?totals?|sum|average|mean):?", re.IGNORECASE)
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")
"""A spreadsheet's errors begin with # too."""


class Reading(NamedTuple):
    line: int
    sender: str
    receiver: str
    channel: str | None
    value: str
    time: str | None = None
    tx_power_dbm: str | None = None


@dataclass
class Table:
    quantity: str | None
    """None for a matrix that does not say what it holds."""
    readings: Iterator[Reading]
    mentioned: frozenset[str] = frozenset()
    """What such a matrix's title or units suggest. A title can as well describe the set-up."""
    kind: str = "a matrix"
    ignored: tuple[str, ...] = ()
    """Columns that are not read, but look as if they mattered."""
    noise_dbm: dict[str, tuple[int, str]] = field(default_factory=dict)
    """By node, with the line."""
    holds_changes: bool = False
    """Whether a later reading replaces an earlier one, instead of being averaged with it."""
    in_seconds: bool = True
    """False if the column of times does not name its unit."""
    decimal_commas: bool = False


Rows = Iterator[tuple[int, list[str]]]


def read_table(text: str, source: str, wanted: str | None, node_of: NodeOf) -> Table:
    """Rows above the header, such as a title or K7's own first line, are passed over."""
    nearest = lacking = ""
    for delimiter in DELIMITERS:
        rows = split_rows(text, delimiter, source, node_of)
        for line, cells in islice(rows, _ROWS_SEARCHED):
            columns = _columns(cells)
            # A column called gain can as well be in decibels, or be the receiver's setting.
            present = [name for name in ([wanted] if wanted else QUANTITIES[:3]) if name in columns]
            if "from" in columns and "to" in columns:
                if present:
                    table = _pairs(source, line, columns, present, rows, node_of, _k7_power(text))
                    table.in_seconds = "time_s" in map(_column_name, cells)
                    table.decimal_commas = has_decimal_commas(text, delimiter)
                    return table
                lacking = f"{source}, line {line}"
            elif {"from", "to"} & set(columns) and len(columns) > 2 and not nearest:
                nearest = f"; line {line} has {', '.join(filter(None, cells))}"
    if lacking:
        raise BadInput(
            f"{lacking}: the header needs a column {wanted or ' or '.join(QUANTITIES[:3])}"
        )
    for delimiter in DELIMITERS:
        matrix = _matrix(split_rows(text, delimiter, source, node_of), source, node_of)
        if matrix is not None:
            return matrix
    raise BadInput(
        f"{source}: found neither a header with the columns from, to and one of "
        f"{', '.join(QUANTITIES[:3])}, nor a matrix with the nodes' names on both edges, nor any "
        f"other format that docs/files.md lists{nearest}"
    )


def matrix_names(text: str, source: str) -> list[str]:
    """The names that stand both along the top of a matrix and down its side."""
    for delimiter in DELIMITERS:
        rows = [cells for _, cells in split_rows(text, delimiter, source)]
        for top, header in enumerate(rows[:_ROWS_SEARCHED]):
            side = {loose(cell) for row in rows[top + 1 :] for cell in row[:2]}
            named = [cell for cell in header if cell and loose(cell) in side]
            if len(named) >= 2:
                return named
    return []


def has_decimal_commas(text: str, delimiter: str) -> bool:
    """Whether a cell has a comma that cannot be separating thousands."""
    number, apart = r"[-+−]?(?![1-9]\d{0,2},\d{3}\b)\d+,\d+", re.escape(delimiter)
    cell = f'"{number}"' if delimiter == "," else f'"?{number}"?'
    return re.search(rf"(^|{apart}) *{cell} *($|{apart})", text, re.MULTILINE) is not None


def refuse_thousands(cell: str, where: str) -> None:
    """For a table with decimal commas, where a point may separate thousands."""
    if re.fullmatch(r"[-+−]?[1-9]\d{0,2}\.\d{3}([^\d,].*)?", cell):
        raise BadInput(
            f"{where}: {cell!r} is ambiguous among decimal commas; "
            f"if the point separates thousands, write {cell.replace('.', '', 1)}"
        )


def refuse_totals(cells: list[str], where: str) -> None:
    """For a table in which such a row would pass for one more node or packet."""
    if label := next(filter(_TOTAL.fullmatch, cells), None):
        raise BadInput(f"{where}: {label!r} looks like a spreadsheet's summary; delete the row")


def _columns(cells: list[str]) -> list[str]:
    columns = [_column_name(cell) for cell in cells]
    if "srcmac" in columns and "channel" not in columns:  # Mercator's frequency is a channel
        columns = ["channel" if name == "frequency" else name for name in columns]
    for name, others in _STAND_INS.items():
        found = next((other for other in others if other in columns), None)
        needed = name != "rssi_dbm" or not {*QUANTITIES[:3]} & {*columns}
        if found and needed and name not in columns:
            columns[columns.index(found)] = name
    return columns


def _k7_power(text: str) -> str | None:
    """A K7 trace begins with a line of JSON. A spreadsheet may have quoted or split it."""
    found = re.search(r'"txpower"+\s*:\s*"*([-+]?[\d.]+)', text.lstrip()[:4000].partition("\n")[0])
    return found[1] if found else None


def split_rows(text: str, delimiter: str, source: str, node_of: NodeOf = lambda cell: None) -> Rows:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    first_line = 1
    try:
        for cells in reader:
            if reader.line_num > first_line and _swallows_rows(cells, delimiter, node_of):
                raise BadInput(f"{source}, line {first_line}: a quotation mark is not closed")
            first_line = reader.line_num + 1
            cells = [cell.strip() for cell in cells]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise BadInput(f"{source}, line {first_line}: {error}") from None


def without_comments(rows: Iterable[tuple[int, list[str]]]) -> Rows:
    return ((line, cells) for line, cells in rows if not _COMMENT.match(cells[0]))


def _swallows_rows(cells: list[str], delimiter: str, node_of: NodeOf) -> bool:
    """A quoted cell may span lines, but not lines that are themselves rows about our nodes."""
    lines = (line.split(delimiter) for cell in cells for line in cell.split("\n")[1:])
    return any(len(row) > 2 and any(node_of(part.strip(' "')) for part in row) for row in lines)


def _column_name(cell: str) -> str:
    name = column_name(cell)
    return _SYNONYMS.get(name, name)


def _pairs(
    source: str,
    top: int,
    columns: list[str],
    present: list[str],
    rows: Rows,
    node_of: NodeOf,
    header_power: str | None,
) -> Table:
    place = f"{source}, line {top}"
    if len(present) > 1:
        raise BadInput(f"{place}: has {' and '.join(present)}; choose with channel.measured.values")
    for name in ("from", "to", "channel", present[0]):
        if columns.count(name) > 1:
            raise BadInput(f"{place}: the column {name} is repeated")
    sender, receiver, value = (columns.index(name) for name in ("from", "to", present[0]))
    optional = "channel", "time_s", "tx_power_dbm"
    channel, time, power = (columns.index(name) if name in columns else None for name in optional)
    unread = (name for name in columns if name not in (*optional, *QUANTITIES))
    ignored = tuple(name for name in unread if re.search(_MAY_MATTER, name))
    width = max(index for index, name in enumerate(columns) if name) + 1

    def readings() -> Iterator[Reading]:
        for line, cells in rows:
            if len(cells) > len(columns) and not any(map(node_of, cells)):
                continue
            cells = _padded(cells, len(columns), source, line)
            if "".join(cells[width:]).isdigit() and value == width - 1:
                raise _too_wide(source, line)
            yield Reading(
                line,
                cells[sender],
                cells[receiver],
                None if channel is None else cells[channel],
                cells[value],
                None if time is None else cells[time],
                header_power if power is None else cells[power],
            )

    return Table(present[0], readings(), kind="a list of pairs", ignored=ignored)


def _matrix(rows: Rows, source: str, node_of: NodeOf) -> Table | None:
    """Rows are senders and columns are receivers. The corner or a title may name the quantity."""
    title = ""
    for top, header in islice(rows, _ROWS_SEARCHED):  # noqa: B007
        if sum(node_of(cell) is not None for cell in header) >= 2:
            break
        title += " ".join(header) + " "
    else:
        return None
    body = list(rows)
    if any(len(row) > len(header) and row[0] == header[0] != "" for _, row in body):
        header = ["", *header]  # R writes no corner
    body = [(line, _padded(row, len(header), source, line)) for line, row in body]
    named = [column for column, cell in enumerate(header) if node_of(cell)]
    others = [column for column in range(len(header)) if column not in named]
    channel = next((column for column in others if _column_name(header[column]) == "channel"), None)
    edges = [column for column in others if column != channel] or others
    if not edges:
        return None
    edge = max(edges, key=lambda column: sum(r[column] in header for _, r in body if r[column]))
    channel = None if channel == edge else channel
    senders = [
        (line, row, None if channel is None else row[channel])
        for line, row in body
        if node_of(row[edge])
    ]
    if not senders:
        return None
    _check_one_matrix(source, [(top, node_of(header[column]), None) for column in named])
    _check_one_matrix(source, [(line, node_of(row[edge]), number) for line, row, number in senders])
    readings = [
        Reading(line, row[edge], header[column], number, row[column])
        for line, row, number in senders
        for column in named
    ]
    in_dbm = any("dbm" in text.casefold() for text in (header[edge], *(r.value for r in readings)))
    quantity, mentioned = _described(title, header[edge])
    return Table(quantity, iter(readings), mentioned | ({"rssi_dbm"} if in_dbm else set()))


def _check_one_matrix(source: str, edge: list[tuple[int, str | None, str | None]]) -> None:
    """A second matrix may hold another channel or another quantity, so cannot be averaged in."""
    seen = set()
    for line, node, channel in edge:
        if (node, channel) in seen:
            raise BadInput(
                f"{source}, line {line}: {node!r} is on this edge of the matrix twice; "
                "keep one matrix in a file, with a column channel if it has several"
            )
        seen.add((node, channel))


def _described(title: str, corner: str) -> tuple[str | None, frozenset[str]]:
    """The quantity that a matrix names outright, and those that it mentions."""
    label = _column_name(f"{title} {corner}")
    in_corner = [name for name in _MENTIONS if re.search(_MENTIONS[name], _column_name(corner))]
    named = in_corner or [name for name in _MENTIONS if name in label]
    mentioned = frozenset(name for name in _MENTIONS if re.search(_MENTIONS[name], label))
    return named[0] if len(named) == 1 else None, mentioned


def _padded(cells: list[str], width: int, source: str, line: int) -> list[str]:
    if any(cells[width:]):
        raise _too_wide(source, line)
    return cells + [""] * (width - len(cells))


def _too_wide(source: str, line: int) -> BadInput:
    return BadInput(
        f"{source}, line {line}: more cells than the header has; "
        "with decimal commas, separate cells by semicolons or quote the numbers"
    )
