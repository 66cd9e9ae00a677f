"""Text as rows of cells. The separator and the header are settled once, from its first lines."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path

from sdrbed_core.config import units
from sdrbed_core.errors import BadInput
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.formats.cells import TOTALS, Columns, Heading, is_number, match_heading
from sdrbed_core.scenario.formats.tables import Row, Table, check_size

TOO_WIDE = "more cells than the header has; quote decimal commas, or separate cells by semicolons"
_SEPARATORS = "\t;|, "
_HEAD_LINES, _HEAD_LETTERS = 200, 130_000
_BLOCK = re.compile(r"(?s).{1,65536}[^\n]*\n?")
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")
"""A spreadsheet's errors begin with # too."""


def find_headings(cells: Sequence[str], columns: Columns) -> dict[str, list[Heading]]:
    """For each column that the row has, the best heading, and any that are as good."""
    texts = [(at, cell) for at, cell in enumerate(cells) if re.match(r"\W*[^\W\d].{,80}$", cell)]
    found = {}
    for role, column in columns.items():
        ranked = [(m, at, text) for at, text in texts if (m := match_heading(text, column))]
        if best := min((rank for (rank, _), *_ in ranked), default=None):
            found[role] = [Heading(at, text, m[1]) for m, at, text in ranked if m[0] == best]
    return found


class Sheet:
    """The header is the row that names most of the `columns`, and has one of the `needs`.

    The separator is the header's, or without one, that which sets most numbers apart.
    """

    def __init__(self, text: str, path: Path, columns: Columns, needs: list[set[str]]) -> None:
        check_size(text.count("\n"), path)
        self.text, self.path, self._columns = text, path, columns
        start = "".join(islice(io.StringIO(text[:_HEAD_LETTERS]), _HEAD_LINES))
        heads = {mark: list(self._split(start, mark, _HEAD_LINES + 1)) for mark in _SEPARATORS}
        numbers = {m: sum(is_number(c) for _, row in heads[m] for c in row) for m in heads}
        self.separator, self.header_line = max(numbers, key=numbers.__getitem__), 0
        self.found: dict[str, list[Heading]] = {}
        best: tuple[int, ...] = ()
        for mark, head in heads.items():
            for (line, cells), (_, below) in zip(head, [*head[1:], *head[-1:]], strict=True):
                cells = [" ".join(cell.split()) for cell in cells]
                if mark == " ":  # any sentence splits so, but is not as wide as the next row
                    cells = re.findall(r"[^\s#]+(?: [(\[].{,20}?[)\]])?", " ".join(cells))
                    cells *= len(cells) == width(_before_comment(below))
                found = find_headings(cells, columns)
                rank = len(found), not any(map(is_number, cells)), mark != " ", len(cells) > 1
                if rank > best and any(found.keys() >= each for each in needs):
                    best, self.found, self._header = rank, found, cells
                    self.separator, self.header_line = mark, line
        self.head = list(_plain(heads[self.separator]))

    def rows(self, first_line: int = 0) -> Iterator[tuple[int, list[str]]]:
        """Of a file without a header."""
        return _plain(row for row in self._split(self.text, self.separator) if row[0] >= first_line)

    def lines(self) -> Iterator[tuple[int, str]]:
        """Of a script or a log: its lines, without comments."""
        return ((at, row.partition("#")[0]) for at, row in enumerate(self._lines(self.text), 1))

    def number(self, word: str, line: int) -> float:
        try:
            return float(word) if re.fullmatch(r"-?\d+\.?\d*", word) else units.NUMBER.read(word)
        except ValueError as error:
            raise self.refusal(line, str(error)) from None

    def table(
        self, kind: str, roles: Mapping[str, str], matters: Callable[[str], object] | None = None
    ) -> Table:
        """The columns in `roles`, renamed. With `matters`, only rows with such a cell are bad."""
        headings = {roles[role]: self.found[role][0] for role in roles if role in self.found}
        for role in (role for role in roles if len(self.found.get(role, ())) > 1):
            both = " and ".join(repr(each.text) for each in self.found[role])
            raise self.refusal(self.header_line, f"{both} could each be {role}; keep one")
        columns = {roles[role]: self._columns[role] for role in roles}
        named = any(each.place == 0 and not columns[r].dimension for r, each in headings.items())
        table = Table(self.path, kind, self._body(named, matters), columns, **headings)
        table.header, table.semicolons = self._header, self.separator == ";"
        return table

    def refusal(self, line: int, cause: str) -> BadInput:
        return BadInput(f"{self.path}, line {line}: {cause}")

    def _body(self, names_first: bool, matters: Callable[[str], object] | None) -> Iterator[Row]:
        size, spaced = width(self._header), self.separator == " "
        comment, words = re.compile(r"#(\s|$)") if names_first else _COMMENT, {*self._header} - {""}
        for line, cells in self._split(self.text, self.separator, self.header_line):
            if line <= self.header_line or (cells[0][:1] == "#" and comment.match(cells[0])):
                continue
            if cells[0] in words and words <= {*cells}:
                if cells[:size] != self._header[:size]:
                    raise self.refusal(line, "a second header, in another order; split the file")
                continue
            if not (matters or TOTALS.isdisjoint(cells)):
                label = TOTALS.intersection(cells).pop()
                raise self.refusal(line, f"{label!r} looks like a spreadsheet's summary; delete it")
            if len(cells) != size:
                given = width(_before_comment(cells) if spaced else cells)
                wrong = given > size or (spaced and given < size)
                if wrong and (not matters or any(matters(cell.strip()) for cell in cells)):
                    raise self.refusal(line, TOO_WIDE if given > size else "a cell is missing")
                cells = [*cells[:size], *[""] * (size - len(cells))]
            yield line, cells

    def _lines(self, text: str) -> Iterator[str]:
        """A block at a time, since a whole file's lines take several times its memory."""
        for block in _BLOCK.finditer(text):
            if block.end() - block.start() > limits.TABLE_LINE:
                cause = f"a line is longer than the limit of {limits.TABLE_LINE:,} characters"
                raise self.refusal(text.count("\n", 0, block.end() - 1) + 1, cause)
            yield from io.StringIO(block[0])

    def _split(
        self, text: str, mark: str, checked_from: int = 0
    ) -> Iterator[tuple[int, list[str]]]:
        """The rows that are not empty."""
        every = self._lines(text)
        if mark == " ":
            every = (" ".join(line.split()) + "\n" for line in every)
        reader, line = csv.reader(every, delimiter=mark, skipinitialspace=True), 0
        try:
            for cells in reader:
                first, line = line + 1, reader.line_num
                if line > first > checked_from and _swallows_rows(cells, mark):
                    raise self.refusal(first, "a quotation mark is not closed")
                if "".join(cells).strip():
                    yield line, cells
        except csv.Error as error:
            raise self.refusal(line + 1, f"{error}; is a quotation mark not closed?") from None


def _plain(rows: Iterable[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str]]]:
    stripped = ((line, [cell.strip() for cell in _before_comment(cells)]) for line, cells in rows)
    return (row for row in stripped if any(row[1]))


def width(cells: Sequence[str]) -> int:
    return next((at + 1 for at in reversed(range(len(cells))) if cells[at].strip()), 0)


def _before_comment(cells: list[str]) -> list[str]:
    return cells[: next((at for at, c in enumerate(cells) if "#" in c and _COMMENT.match(c)), None)]


def _swallows_rows(cells: list[str], mark: str) -> bool:
    """A quoted cell may span lines, but not lines that are rows themselves."""
    lines = (line.split(mark) for cell in cells for line in cell.split("\n")[1:])
    return any(len(row) > 1 and any(map(is_number, row)) for row in lines)
