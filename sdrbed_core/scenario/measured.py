"""Turns a table's readings into mean gains between a scenario's nodes."""

import hashlib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection
from functools import cache
from itertools import chain
from pathlib import Path
from statistics import fmean

from sdrbed_core.config import units
from sdrbed_core.config.settings import suggestion
from sdrbed_core.errors import BadInput, ScenarioProblem
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.model import Scenario
from sdrbed_core.scenario.sections.channel import MeasuredSection
from sdrbed_core.scenario.tables import QUANTITIES, Reading, Table, read_table
from sdrbed_core.scenario.text import read_text

Gains = dict[str, dict[str, list[float]]]
Readings = defaultdict[tuple[str, str], defaultdict[int | None, list[float]]]
_NO_READING = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none", "-inf", "inf"}
_LARGEST_DB = 400
_FAR_FROM_ZERO_DB = 20
_KEY = "channel.measured"


def with_measured_gains(scenario: Scenario, measured: MeasuredSection, folder: Path) -> Scenario:
    """A copy that holds the gains themselves, and so needs the file no more."""
    path = folder / measured.file
    if not path.exists() and "\\" in measured.file:
        path = folder / measured.file.replace("\\", "/")
    try:
        text = read_text(path, limits.TABLE_BYTES, scenario.nodes)
    except BadInput as error:
        raise ScenarioProblem(f"{_KEY}.file", str(error)) from None
    gains = _mean_gains(text, str(path), scenario, measured)
    origin = f"{path.name}, sha256 of its text {hashlib.sha256(text.encode()).hexdigest()[:16]}"
    update = {"measured": None, "gains": gains, "origin": origin}
    return scenario.model_copy(update={"channel": scenario.channel.model_copy(update=update)})


def _mean_gains(text: str, source: str, scenario: Scenario, measured: MeasuredSection) -> Gains:
    node_of = _matcher(scenario.nodes)
    table = read_table(text, source, measured.values, node_of)
    values: Readings = defaultdict(lambda: defaultdict(list))
    names: set[str] = set()
    channel_cells: set[str | None] = set()
    for reading in table.readings:
        names.update((reading.sender, reading.receiver))
        channel_cells.add(reading.channel)
        sender, receiver = node_of(reading.sender), node_of(reading.receiver)
        if reading.value.casefold() in _NO_READING:
            continue
        if (sender and not reading.receiver) or (receiver and not reading.sender):
            raise BadInput(f"{source}, line {reading.line}: a reading needs both from and to")
        if sender and receiver and sender != receiver:
            values[sender, receiver][_channel(reading, source)].append(_decibels(reading, source))
    _check_names(scenario, {node_of(name) for name in names}, names - {""}, source)

    numbers = {number for cell in channel_cells if (number := _channel_number(cell)) is not None}
    channels = _wanted_channels(numbers, scenario.channel.count, measured, source)
    every_value = [value for pair in values.values() for part in pair.values() for value in part]
    quantity = _quantity(table, every_value, measured, source)
    to_gain = _gain_reader(quantity, every_value, measured, source)
    _check_zeros(values, scenario, quantity, source)
    gains: Gains = {}
    for (sender, receiver), by_channel in sorted(values.items()):
        readings = [by_channel.get(channel) or by_channel.get(None) for channel in channels]
        row = [to_gain(fmean(part)) if part else 0.0 for part in readings]
        if max(row) > 10 ** (_FAR_FROM_ZERO_DB / 10):
            cause = f"as {quantity}, far more arrives from {sender} at {receiver} than was sent"
            raise BadInput(f"{source}: {cause}; is a minus missing, or are these path_loss_db?")
        if any(row):
            gains.setdefault(sender, {})[receiver] = row
    return gains


def _matcher(nodes: Collection[str]) -> Callable[[str], str | None]:
    """Exact names win; else letter case and a spreadsheet's way with numbers are forgiven."""

    def loose(name: str) -> str:
        number = re.fullmatch(r"0*(\d+)(?:[.,]0+)?", name)
        return number[1] if number else " ".join(name.casefold().split())

    alike = defaultdict(list)
    for node in nodes:
        alike[loose(node)].append(node)

    @cache
    def node_of(cell: str) -> str | None:
        name = unicodedata.normalize("NFC", cell).replace("\u200b", "")
        if name in nodes:
            return name
        # Exports put an apostrophe before text that a spreadsheet would take for a formula.
        if name.startswith("'") and name[1:] in nodes:
            return name[1:]
        candidates = alike.get(loose(name), [])
        return candidates[0] if len(candidates) == 1 else None

    return node_of


def _channel_number(cell: str | None) -> int | None:
    number = re.fullmatch(r"(\d{1,9})(?:[.,]0+)?", cell or "")
    return int(number[1]) if number else None


def _channel(reading: Reading, source: str) -> int | None:
    """A reading without a channel stands for all that have none of their own."""
    number = _channel_number(reading.channel)
    if number is None and reading.channel:
        cause = f"the channel {reading.channel!r} is not a whole number"
        raise BadInput(f"{source}, line {reading.line}: {cause}")
    return number


def _decibels(reading: Reading, source: str) -> float:
    text = re.sub(r"^\((.*)\)$", r"-\1", reading.value.lstrip("'"))  # accounting's minus
    try:
        number, unit = units.split_quantity(text, may_be_thousands=False)
        if unit.casefold() not in ("", "db", "dbm") or abs(number) > _LARGEST_DB:
            raise ValueError(f"{reading.value!r} is not a reading in decibels")
    except ValueError as error:
        raise BadInput(f"{source}, line {reading.line}: {error}") from None
    return float(number)


def _check_names(scenario: Scenario, found: set[str | None], names: set[str], source: str) -> None:
    for link in scenario.links.values():
        for node in link.sender, link.receiver:
            if node not in found:
                cause = f"{source} never mentions {node!r}; {suggestion(node, sorted(names))}"
                raise ScenarioProblem(("nodes", node), cause)


def _wanted_channels(
    numbers: set[int], count: int, measured: MeasuredSection, source: str
) -> range:
    first = min(numbers, default=0) if measured.first_channel is None else measured.first_channel
    wanted = range(first, first + count)
    if numbers and not numbers.issuperset(wanted):
        missing = next(number for number in wanted if number not in numbers)
        cause = f"{source} has no channel {missing}, only {', '.join(map(str, sorted(numbers)))}"
        raise ScenarioProblem(f"{_KEY}.first_channel", cause)
    return wanted


def _quantity(table: Table, values: list[float], measured: MeasuredSection, source: str) -> str:
    if table.quantity and measured.values not in (None, table.quantity):
        raise ScenarioProblem(f"{_KEY}.values", f"{source} says that it holds {table.quantity}")
    if stated := table.quantity or measured.values:
        return stated
    if all(value <= 0 for value in values):
        guess = "gain_db" if measured.tx_power is None else "rssi_dbm"
        if table.mentioned == {"rssi_dbm"}:
            return "rssi_dbm"
        if table.mentioned <= {guess}:
            return guess
    elif table.mentioned == {"path_loss_db"}:
        return "path_loss_db"
    cause = f"{source} does not say what it holds; set this to one of {', '.join(QUANTITIES)}"
    raise ScenarioProblem(f"{_KEY}.values", cause)


def _check_zeros(values: Readings, scenario: Scenario, quantity: str, source: str) -> None:
    """Loggers write 0 for a node that was not heard. A link's own gain may really be 0 dB."""
    by_pair = {pair: list(chain(*by_channel.values())) for pair, by_channel in values.items()}
    if min(map(abs, filter(None, chain(*by_pair.values()))), default=0) <= _FAR_FROM_ZERO_DB:
        return
    links = {frozenset((link.sender, link.receiver)) for link in scenario.links.values()}
    for pair, readings in by_pair.items():
        if 0.0 in readings and (quantity == "rssi_dbm" or frozenset(pair) not in links):
            cause = "a reading of 0 would be by far the strongest; for no path, leave it empty"
            raise BadInput(f"{source}, from {pair[0]} to {pair[1]}: {cause}")


def _gain_reader(
    quantity: str, values: list[float], measured: MeasuredSection, source: str
) -> Callable[[float], float]:
    offset, sign = 0.0, -1 if quantity == "path_loss_db" else 1
    if quantity == "rssi_dbm":
        if measured.tx_power is None:
            cause = f"is required, since {source} holds received powers"
            raise ScenarioProblem(f"{_KEY}.tx_power", cause)
        offset = units.decibels(measured.tx_power) + 30
    if quantity == "path_loss_db" and values and max(values) <= 0 > min(values):
        raise BadInput(f"{source}: every path loss is negative; are these gain_db?")
    return lambda value: float(10 ** ((sign * value - offset) / 10))
