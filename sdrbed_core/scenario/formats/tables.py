"""The table that every format becomes, and the one way in which its columns are read."""

import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, compress, count, islice
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrbed_core.config.settings import listed
from sdrbed_core.errors import BadInput
from sdrbed_core.node.radio import Floats
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.formats.cells import (
    Columns,
    Heading,
    number_marks,
    number_reader,
    read_clock,
)
from sdrbed_core.scenario.model import Scenario

Row = tuple[int, Sequence[str]]
"""A line's number, and its cells."""
Integers = NDArray[np.intp]
_ROWS_AT_ONCE = 256
_DAY_S = 86_400


class Table:
    """Columns by their roles. Cells stay text, packed into long strings, until they are read."""

    def __init__(
        self, path: Path, kind: str, rows: Iterable[Row], columns: Columns, **headings: Heading
    ) -> None:
        """Without `headings`, the rows hold just the `columns`, in order."""
        self.path, self.kind, self._columns = path, kind, columns
        self.headings = headings or {role: Heading(at, "") for at, role in enumerate(columns)}
        self.header: list[str] = []
        self.notes: dict[str, None] = {}
        self.row_word, self.semicolons = "line", False
        self._packed: dict[str, list[str]] = {role: [] for role in self.headings}
        lines, rows = array("i"), iter(rows)
        while chunk := list(islice(rows, _ROWS_AT_ONCE)):
            numbers, cells = zip(*chunk, strict=True)
            lines.extend(numbers)
            for role, heading in self.headings.items():
                self._packed[role].append("\0".join(map(itemgetter(heading.place), cells)))
            check_size(len(lines), path)
        self.lines = np.array(lines)
        self._kept = np.ones(len(lines), bool)

    def keep(self, rows: NDArray[np.bool_], *arrays: NDArray[Any]) -> list[NDArray[Any]]:
        """From now on the table has only these rows. Returns the same rows of `arrays`."""
        self._kept[np.flatnonzero(self._kept)[~rows]] = False
        self.lines = self.lines[rows]
        return [each[rows] for each in arrays]

    def cells(self, role: str) -> Iterator[str]:
        """Empty ones, if the table lacks the column."""
        if role not in self._packed:
            return iter([""] * len(self.lines))
        every = chain.from_iterable(text.split("\0") for text in self._packed[role])
        return compress(every, self._kept.tobytes())

    def labels(self, *roles: str) -> tuple[list[str], Integers]:
        """The different texts in the order of the file, and their indices by [role, row]."""
        seen: defaultdict[str, int] = defaultdict(count().__next__)
        cells = chain.from_iterable(zip(*map(self.cells, roles), strict=True))
        codes = array("i")
        while len(codes) < len(roles) * len(self.lines):
            codes.extend(map(seen.__getitem__, islice(cells, limits.TABLE_NAMES)))
            if len(seen) > limits.TABLE_NAMES:
                cause = f"more different names than the limit of {limits.TABLE_NAMES:,}"
                raise BadInput(f"{self.path}: {cause}")
        return [text.strip() for text in seen], np.array(codes).reshape(-1, len(roles)).T

    def numbers(self, role: str, skipped: list[int] | None = None, remedy: str = "") -> Floats:
        """In SI units, and NaN if empty. `skipped` collects bad lines, which are else refused."""
        heading, dimension = self.headings.get(role), self._columns[role].dimension
        if heading is None or dimension is None:
            return np.full(len(self.lines), np.nan)
        numeric = (self._packed[each] for each in self._packed if self._columns[each].dimension)
        marks = number_marks([*chain(*numeric)], "" if self.semicolons else ".")
        try:
            clock = role == "time" and self._has_clock_times()
            read = read_clock if clock else number_reader(dimension, heading.unit, *marks)
        except ValueError as error:
            raise BadInput(f"{self.path}: in the heading {heading.text!r}, {error}") from None
        values = array("d")
        for cell in self.cells(role):
            try:
                values.append(read(cell))
            except ValueError as error:
                if skipped is None:
                    raise self.refusal(len(values), f"{error}{remedy}") from None
                skipped.append(int(self.lines[len(values)]))
                values.append(np.nan)
        return np.where(np.isfinite(values), values, np.nan)

    def times(self) -> Floats:
        """Seconds as they are, and clock times from the earliest."""
        times = self.numbers("time")
        if not self._has_clock_times():
            return times
        given, dated = ~np.isnan(times), np.nanmax(times) > 2 * _DAY_S
        self.refuse((times < 2 * _DAY_S) & dated, "this time has no date")
        if not dated and (np.diff(times[given]) < -_DAY_S / 2).any():  # it passes midnight
            times[given] = np.unwrap(times[given], period=_DAY_S)
        return np.asarray(np.round(times - np.nanmin(times), 6))

    def _has_clock_times(self) -> bool:
        return bool(re.search(r"\d:\d|\d-\d", next(filter(str.strip, self.cells("time")), "")))

    def refusal(self, row: int, cause: str) -> BadInput:
        return BadInput(f"{self.path}, {self.row_word} {self.lines[row]}: {cause}")

    def refuse(self, rows: NDArray[np.bool_], cause: str | Callable[[int], str]) -> None:
        """Raises for the first of these rows, if there is one."""
        for row in np.flatnonzero(rows)[:1].tolist():
            raise self.refusal(row, cause if isinstance(cause, str) else cause(row))

    def note(self, remark: str) -> None:
        self.notes[f"In {self.path.name}, {remark}."] = None

    def note_unread(self, related: str) -> None:
        if unread := [text for text in self._unread() if re.search(related, text, re.IGNORECASE)]:
            self.note(f"the column {listed(unread)} is not read")

    def _unread(self) -> list[str]:
        read = {each.place for each in self.headings.values()}
        return [text for at, text in enumerate(self.header) if text and at not in read]

    def description(self) -> str:
        """Which column became what."""
        read = [f"{each.text!r} as {role}" for role, each in self.headings.items() if each.text]
        unread = f"; not read: {listed(self._unread())}" if self._unread() else ""
        return self.kind + (f" ({', '.join(read)}{unread})" if read else "")

    def recorded_in(self, scenario: Scenario, subject: str) -> Scenario:
        source = f"{subject} are from {self.path.name}: {self.description()}"
        update = {"sources": [*(scenario.sources or ()), source]}
        return scenario.model_copy(update=update).with_notes([*self.notes])


def check_size(size: int, path: Path) -> None:
    if size > limits.TABLE_ROWS:
        raise BadInput(f"{path}: more rows or readings than the limit of {limits.TABLE_ROWS:,}")
