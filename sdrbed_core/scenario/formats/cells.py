"""What a table's headings and cells mean."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime, timezone
from functools import lru_cache
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError

from sdrbed_core.config import units

EMPTY = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none", "-inf", "inf"}
_TOTALS = "total", "totals", "grand total", "subtotal", "sum", "average", "mean"
_CASES = str.lower, str.upper, str.title, str.capitalize
TOTALS = {case(word) + end for word in _TOTALS for case in _CASES for end in ("", ":")}
_DATETIME = TypeAdapter(datetime, config={"defer_build": True})
_NUMBER = re.compile(r"['(]?[-+−]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?\)?( ?dbm?)?", re.IGNORECASE)
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}((?:\1\d{3})*(?:(?!\1)[.,]\d+)?)(?![\d.,eE])")
_CLOCK = re.compile(r"(?:(\S{10})[T _])?(\d\d?)[:.](\d\d)[:.](\d\d.*?)(?: ?UTC)?")
_NOT_A_UNIT = re.compile(r"\b(in(?= )|agl|a?msl|asl|utc)\b", re.IGNORECASE)


class Column(NamedTuple):
    """One that a reader looks for."""

    names: str
    """Patterns between spaces, the best first, for a heading's name without its punctuation."""
    dimension: units.Dimension | None = None
    """None for a column of text."""


Columns = dict[str, Column]
"""By role."""
CHANNELS = Column("ch|chan|channel(no|number)? channels")
TIMES = Column(
    "datetime time (frame|arrival|relative)?time(relative|stamp|epoch)? t|seconds", units.TIME
)


class Heading(NamedTuple):
    place: int
    text: str
    unit: str = ""


@lru_cache(maxsize=4096)
def match_heading(text: str, column: Column) -> tuple[tuple[int, ...], str] | None:
    """The heading's rank, and its unit: whatever is in brackets, or last words that are one."""
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    name, *bracketed = re.split(r"[(\[]", spaced.replace("°", " deg "), maxsplit=1)
    words, dimension = re.findall(r"[^\W_]+", " ".join([name, *bracketed])), column.dimension
    before_bracket = len(re.findall(r"[^\W_]+", name))
    for count in range(1, min(len(words), 5) + 1):
        unit = _NOT_A_UNIT.sub("", " ".join(words[count:])).strip()
        if count == before_bracket or not unit or (dimension and dimension.takes(unit)):
            for rank, pattern in enumerate(column.names.split()):
                if re.fullmatch(pattern, "".join(words[:count]).casefold()):
                    return (dimension is units.TIME and not unit, rank, not unit), unit
    return None


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.strip()) is not None


def number_marks(texts: Sequence[str], usual: str) -> tuple[str, str]:
    """A table's marks for decimals and for thousands, each "" where that is in doubt."""
    sure = r"[{0}](?:(?!\d{{3}}(?!\d))\d|(?<=\d{{4}}.)|(?<=\b0.))"
    decimal = {m for m in ".," if any(map(re.compile(sure.format(m)).search, texts))}
    grouping = {found[1] for found in map(re.compile(r"([.,])\d{3}[.,]\d").search, texts) if found}
    decimal |= {".,".replace(mark, "") for mark in grouping}
    return ("", "") if len(decimal) > 1 else ("".join(decimal) or usual, "".join(grouping))


def number_reader(
    dimension: units.Dimension, unit: str, decimal: str, thousands: str
) -> Callable[[str], float]:
    """NaN for an empty cell. A unit in a cell replaces the column's."""
    up, down = dimension.scale(unit).as_integer_ratio()
    may_be_large = dimension in (units.TIME, units.DISTANCE, units.SIZE)
    doubtful = re.compile(rf"[{'.,'.replace(decimal, '')}]\d{{3}}(?!\d)")

    @lru_cache(maxsize=4096)
    def as_typed(cell: str) -> float:
        text = re.sub(r"^\((.*)\)$", r"-\1", cell.strip().lstrip("'"))  # accounting's minus
        if text.casefold() in EMPTY:
            return math.nan
        if found := _GROUPED.match(text):
            mark, whole = found[1], text.replace(found[1], "")
            is_whole = dimension is units.SIZE and decimal not in ("", mark)
            if found[2] or is_whole or (may_be_large and mark == thousands):
                text = whole
            elif may_be_large and mark != decimal:
                cause = f"is ambiguous; if the {mark!r} separates thousands, write {whole}"
                raise ValueError(f"{text!r} {cause}, and otherwise add a 0")
        number, own = units.split_quantity(text, may_be_thousands=False)
        return float(number * dimension.scale(own.replace("°", "deg") or unit))

    def read(cell: str) -> float:
        try:
            if not (may_be_large and doubtful.search(cell)):
                return float(cell.replace(",", ".")) * up / down
        except ValueError:
            pass
        return as_typed(cell)

    return read


@lru_cache(maxsize=16)
def read_clock(cell: str) -> float:
    """Seconds since 1970. A time of day is taken to be on that first day."""
    if (text := cell.strip()).casefold() in EMPTY:
        return math.nan
    with suppress(ValidationError):
        if found := _CLOCK.fullmatch(text.replace("/", "-")):
            day, hour, minute, second = found.groups("1970-01-01")
            time = _DATETIME.validate_python(f"{day} {hour:0>2}:{minute}:{second}")
            return time.replace(tzinfo=time.tzinfo or timezone.utc).timestamp()
    raise ValueError(f"cannot read the time {cell!r}; write it as 09:00:00 or 2031-05-04 09:00:00")
