"""From a table's cells to gains in decibels, without those that cannot be right."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection
from datetime import datetime, timezone
from functools import lru_cache
from statistics import median
from typing import NamedTuple

from sdrbed_core.config import units
from sdrbed_core.errors import BadInput, ScenarioProblem
from sdrbed_core.scenario.formats.names import NodeOf
from sdrbed_core.scenario.formats.tables import (
    NO_READING,
    QUANTITIES,
    Reading,
    Table,
    refuse_thousands,
)
from sdrbed_core.scenario.sections.channel import MeasuredSection

_LARGEST_DB = 400
_FAR_FROM_ZERO_DB = 20
_FAR_FROM_OTHERS_DB = 60
_ERROR_CODES = (127, 128, 253, 254, 255)
_CODE_FROM_OTHERS_DB = 25
_MOST_CHANNELS = 4096
_OTHER_TIMES = {
    (30_000, 80_000): "a spreadsheet's count of days",
    (1e11, math.inf): "in milliseconds or less since 1970",
}
_KEY = "channel.measured"

Pair = tuple[str, str]


class Value(NamedTuple):
    line: int
    decibels: float
    """As written; in `Readings.gains`, as a gain."""
    time: str | None
    tx_power_dbm: str | None


class Readings:
    """Those between the scenario's nodes. `gains` is by pair, then by the channels of a row."""

    def __init__(
        self, table: Table, source: str, section: MeasuredSection, node_of: NodeOf
    ) -> None:
        self.names: set[str] = set()
        self.channels: set[int] = set()
        self.skipped: list[int] = []
        self.notes: list[str] = []
        self.gains: dict[Pair, dict[tuple[int, ...], list[Value]]] = {}
        self._table, self._source, self._section = table, source, section
        self._written: defaultdict[Pair, defaultdict[tuple[int, ...], list[Value]]]
        self._written = defaultdict(lambda: defaultdict(list))
        for reading in table.readings:
            self.names.update((reading.sender, reading.receiver))
            self.channels.update(_channels(reading.channel) or ())
            if reading.value.casefold() not in NO_READING:
                self._add(reading, node_of(reading.sender), node_of(reading.receiver))

    def convert(self, links: Collection[frozenset[str]]) -> str:
        """Fills `gains`, and returns what the file holds."""
        every = [v for pair in self._written.values() for part in pair.values() for v in part]
        numbers = [value.decibels for value in every]
        quantity = self._quantity(numbers)
        if quantity == "path_loss_db" and numbers and max(numbers) <= 0 > min(numbers):
            raise BadInput(f"{self._source}: every path loss is negative; are these gain_db?")
        to_gain = self._gain_reader(quantity, every)
        if every and median(map(to_gain, every)) > _FAR_FROM_ZERO_DB:
            cause = f"as {quantity}, far more arrives than was sent"
            raise BadInput(
                f"{self._source}: {cause}; is a minus missing, or are these path_loss_db?"
            )
        # Loggers write 0 for a node that was not heard. A link's own gain may really be 0 dB.
        lone_zero = min(map(abs, filter(None, numbers)), default=0) > _FAR_FROM_ZERO_DB
        typical = median(numbers or [0.0])
        for pair, by_channels in self._written.items():
            no_zero = lone_zero and (quantity == "rssi_dbm" or frozenset(pair) not in links)
            for channels, values in by_channels.items():
                # Of two readings that disagree, the one nearer to the file's others is believed.
                middle = median([*(v.decibels for v in values), *[typical] * (len(values) == 2)])
                for value in values:
                    gain = to_gain(value)
                    if fault := self._fault(value.decibels, gain, middle, no_zero, quantity):
                        self._reject(value.line, f"from {pair[0]} to {pair[1]}: {fault}")
                    else:
                        kept = self.gains.setdefault(pair, {}).setdefault(channels, [])
                        kept.append(value._replace(decibels=gain))
        return quantity

    def _add(self, reading: Reading, sender: str | None, receiver: str | None) -> None:
        place = f"{self._source}, line {reading.line}"
        if (sender and not reading.receiver) or (receiver and not reading.sender):
            raise BadInput(f"{place}: a reading needs both from and to")
        if not (sender and receiver) or sender == receiver:
            return
        channels = _channels(reading.channel)
        if channels is None:
            raise BadInput(f"{place}: the channel {reading.channel!r} is not a whole number")
        try:
            number = (_linear if self._section.values == "gain" else decibels)(reading.value)
        except ValueError as error:
            self._reject(reading.line, str(error))
            return
        if number > -math.inf:
            value = Value(reading.line, number, reading.time, reading.tx_power_dbm)
            self._written[sender, receiver][channels].append(value)

    def _reject(self, line: int, cause: str) -> None:
        if self._section.invalid == "refuse":
            remedy = f"{_KEY}.invalid: skip passes over such readings"
            raise BadInput(f"{self._source}, line {line}: {cause}; {remedy}")
        self.skipped.append(line)

    def _fault(
        self, number: float, gain: float, middle: float, no_zero: bool, quantity: str
    ) -> str | None:
        if gain > _FAR_FROM_ZERO_DB:
            return f"at {number:g} far more would arrive than was sent"
        if quantity == "gain" or self._table.holds_changes:
            return None
        if number == 0 and no_zero:
            return "a reading of 0 would be by far the strongest (for no path, leave it empty)"
        limit = _CODE_FROM_OTHERS_DB if abs(number) in _ERROR_CODES else _FAR_FROM_OTHERS_DB
        if abs(number - middle) > limit and not (
            self._section.replay and limit > _CODE_FROM_OTHERS_DB
        ):
            return f"{number:g} is far from the other readings, at {middle:g}, like an error code"
        return None

    def _quantity(self, numbers: list[float]) -> str:
        table, section = self._table, self._section
        # A matrix whose corner only says gain may be linear.
        linear = (table.quantity, table.kind, section.values) == ("gain_db", "a matrix", "gain")
        if table.quantity and section.values not in (None, table.quantity) and not linear:
            cause = f"{self._source} says that it holds {table.quantity}"
            raise ScenarioProblem(f"{_KEY}.values", cause)
        if stated := section.values or table.quantity:
            return stated
        if all(number <= 0 for number in numbers):
            guess = "gain_db" if section.tx_power is None else "rssi_dbm"
            if table.mentioned == {"rssi_dbm"}:
                return "rssi_dbm"
            if table.mentioned <= {guess}:
                return guess
        elif table.mentioned == {"path_loss_db"}:
            return "path_loss_db"
        cause = f"{self._source} does not say what it holds; set this to one of "
        raise ScenarioProblem(f"{_KEY}.values", cause + ", ".join(QUANTITIES))

    def _gain_reader(self, quantity: str, values: list[Value]) -> Callable[[Value], float]:
        if quantity != "rssi_dbm":
            sign = -1 if quantity == "path_loss_db" else 1
            return lambda value: sign * value.decibels
        given = self._section.tx_power and units.decibels(self._section.tx_power) + 30
        sent_dbm: dict[str | None, float] = {}
        for cell, line in {value.tx_power_dbm: value.line for value in values}.items():
            try:
                written = decibels(cell) if cell else None
            except ValueError as error:
                if given is None:
                    raise BadInput(
                        f"{self._source}, line {line}: the power sent: {error}"
                    ) from None
                written = math.inf
            if given is not None and written is not None and abs(given - written) > 0.01:
                self.notes.append(f"its power sent is {cell}, but tx_power, {given:g} dBm, is used")
            power = written if given is None else given
            if power is None:
                cause = f"is required, since {self._source} holds received powers"
                raise ScenarioProblem(f"{_KEY}.tx_power", cause)
            sent_dbm[cell] = power
        return lambda value: value.decibels - sent_dbm[value.tx_power_dbm]


@lru_cache(maxsize=4096)
def _channels(cell: str | None) -> tuple[int, ...] | None:
    """From 11, [11;12] or 11-26. Empty for a reading that has none, and None if unreadable."""
    text = (cell or "").strip("[] ")
    if single := re.fullmatch(r"(\d{1,9})(?:[.,]0+)?", text):
        return (int(single[1]),)
    if span := re.fullmatch(r"(\d{1,9}) ?[-–] ?(\d{1,9})", text):
        numbers = range(int(span[1]), int(span[2]) + 1)
        return tuple(numbers) if 0 < len(numbers) <= _MOST_CHANNELS else None
    apart = r"[;, ]+" if (cell or "").startswith("[") else r"; *"
    parts = re.split(apart, text) if text else []
    readable = all(re.fullmatch(r"\d{1,9}", part) for part in parts)
    return tuple(sorted(set(map(int, parts)))) if readable else None


def decibels(cell: str) -> float:
    text = re.sub(r"^\((.*)\)$", r"-\1", cell.lstrip("'"))  # accounting's minus
    number, unit = units.split_quantity(text, may_be_thousands=False)
    if unit.casefold() not in ("", "db", "dbm") or abs(number) > _LARGEST_DB:
        raise ValueError(f"{cell!r} is not a reading in decibels")
    return float(number)


def _linear(cell: str) -> float:
    number, unit = units.split_quantity(cell.lstrip("'"), may_be_thousands=False)
    if unit or number < 0:
        raise ValueError(f"{cell!r} is not a linear gain")
    return units.decibels(float(number)) if float(number) else -math.inf


def check_unit(first: Value, source: str) -> None:
    """For the earliest time in a column without a unit, which is taken for seconds."""
    try:
        number = units.TIME.read(first.time)
    except ValueError:
        return
    for (least, most), kind in _OTHER_TIMES.items():
        if least <= number < most:
            raise BadInput(
                f"{source}, line {first.line}: the time {first.time} may be {kind}; "
                "write times as 2031-05-04 09:00:00, or as seconds in a column time_s"
            )


def seconds(value: Value, table: Table, source: str) -> float:
    """From a number of seconds, or an ISO date and time."""
    if not value.time:
        raise BadInput(f"{source}, line {value.line}: replay needs a column datetime or time_s")
    if table.decimal_commas:
        refuse_thousands(value.time, f"{source}, line {value.line}")
    try:
        return units.TIME.read(value.time)
    except ValueError:
        found = re.fullmatch(
            r"(\d{4}-\d\d-\d\d)[T _](\d\d)[:.](\d\d)[:.](\d\d)([.,]\d+)?(.*)", value.time
        )
    try:
        if found:
            day, hour, minute, second, fraction, zone = found.groups("")
            time = datetime.fromisoformat(
                f"{day}T{hour}:{minute}:{second}{zone.replace('Z', '+00:00')}"
            )
            whole = time.replace(tzinfo=time.tzinfo or timezone.utc).timestamp()
            return whole + float(fraction.replace(",", ".") or 0)
    except ValueError:
        pass
    cause = f"{value.time!r} is neither seconds nor a time such as 2031-05-04 09:00:00"
    raise BadInput(f"{source}, line {value.line}: {cause}")
