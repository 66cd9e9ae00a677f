"""Turns a file's readings into gains between a scenario's nodes: fixed, or changing in time."""

import hashlib
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from statistics import fmean

from sdrbed_core.config.settings import listed, suggestion
from sdrbed_core.errors import BadInput, ScenarioProblem
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.formats import logs, matrices
from sdrbed_core.scenario.formats.names import NodeOf, distinct, located, matcher
from sdrbed_core.scenario.formats.readings import Readings, Value, check_unit, decibels, seconds
from sdrbed_core.scenario.formats.tables import Table, matrix_names, read_table
from sdrbed_core.scenario.model import Scenario
from sdrbed_core.scenario.sections.channel import MeasuredSection
from sdrbed_core.scenario.sections.events import EventSection
from sdrbed_core.scenario.sections.nodes import NodeSection
from sdrbed_core.scenario.text import as_text, read_bytes

Gains = dict[str, dict[str, list[float]]]
ByChannel = dict[tuple[str, str], list[list[Value]]]
"""For each pair, the readings of each of the scenario's channels."""

_KEY = "channel.measured"


def measured_names(section: MeasuredSection, folder: Path) -> list[str]:
    path = located(folder, section.file)
    table, _ = _read(path, section, None)
    pairs = ((reading.sender, reading.receiver) for reading in table.readings)
    # A footnote or a row of units names no pair.
    ends = (name for pair in pairs if not {*pair} & {"", "-"} for name in pair)
    names = distinct(dict.fromkeys(ends), str(path))
    return sorted(names, key=int) if all(name.isdecimal() for name in names) else names


def with_measured_gains(scenario: Scenario, section: MeasuredSection, folder: Path) -> Scenario:
    """A copy that holds the gains themselves, and so needs the file no more."""
    path, node_of = located(folder, section.file), matcher(scenario.nodes)
    (table, digest), source = _read(path, section, list(scenario.nodes)), str(path)
    readings = Readings(table, source, section, node_of)
    _check_names(scenario, readings.names - {""}, node_of, source)
    channels = _wanted_channels(readings.channels, scenario.channel.count, section, source)
    quantity = readings.convert(
        {frozenset((k.sender, k.receiver)) for k in scenario.links.values()}
    )
    # A reading that is for fewer channels says more about each; one that names none, the least.
    by_channel: ByChannel = {
        pair: [_most_exact(groups, channel) for channel in channels]
        for pair, groups in sorted(readings.gains.items())
    }
    remarks = [*readings.notes[:1], *_remarks(table, readings, by_channel, section)]
    events: list[EventSection] = []
    if section.replay:
        gains, events = _replay(by_channel, table, section, scenario.duration, source)
    else:
        gains = {}
        for (sender, receiver), row in by_channel.items():
            if any(row):
                kept = [values[:1] if table.holds_changes else values for values in row]
                gains.setdefault(sender, {})[receiver] = list(map(_mean_gain, kept))
    nodes = _with_noise(scenario, table, node_of, source, remarks)

    count = sum(len(values) for groups in readings.gains.values() for values in groups.values())
    found = f"{count:,} readings of {quantity} on {sum(map(len, gains.values())):,} paths"
    found += f", from channel {channels[0]}" if readings.channels else ""
    found += f", with {len(events):,} changes" if section.replay else ""
    origin = f"{path.name}, {digest}: {table.kind}, with {found}"
    channel = scenario.channel.model_copy(
        update={"measured": None, "gains": gains, "origin": origin}
    )
    update = {"channel": channel, "nodes": nodes, "events": [*scenario.events, *events]}
    return scenario.model_copy(update=update).with_notes([f"In {path.name}, {r}." for r in remarks])


def _read(path: Path, section: MeasuredSection, nodes: list[str] | None) -> tuple[Table, str]:
    """Without `nodes`, every name in the file is one. Also returns a hash of the file."""
    source = str(path)
    try:
        raw = read_bytes(path, limits.TABLE_BYTES)
        if table := matrices.binary_table(raw, source, section.variable, nodes):
            return table, f"sha256 {hashlib.sha256(raw).hexdigest()[:16]}"
        text = as_text(raw, path, nodes or ()).text
    except BadInput as error:
        raise ScenarioProblem(f"{_KEY}.file", str(error)) from None
    node_of: NodeOf = (lambda cell: cell) if nodes is None else matcher(nodes)
    table = logs.emane_table(text, source) if logs.is_emane(text) else None
    table = table or logs.tossim_table(text, source, node_of)
    table = table or matrices.bare_table(text, source, nodes, node_of)
    if table is None:
        node_of = node_of if nodes is not None else matcher(matrix_names(text, source))
        table = read_table(text, source, section.values, node_of)
    return table, f"sha256 of its text {hashlib.sha256(text.encode()).hexdigest()[:16]}"


def _most_exact(groups: dict[tuple[int, ...], list[Value]], channel: int) -> list[Value]:
    fewest = min((len(channels) for channels in groups if channel in channels), default=0)
    fitting = (c for c in groups if len(c) == fewest and (channel in c or not c))
    return [value for channels in fitting for value in groups[channels]]


def _mean_gain(values: list[Value]) -> float:
    return 10 ** (fmean(value.decibels for value in values) / 10) if values else 0.0


def _remarks(
    table: Table, readings: Readings, by_channel: ByChannel, section: MeasuredSection
) -> Iterator[str]:
    if not readings.gains:
        yield "no reading is between two of the scenario's nodes"
    if table.ignored:
        yield f"the column {listed(table.ignored)} is not read, so readings are averaged over it"
    if lines := sorted(readings.skipped):
        yield f"readings that cannot be right were skipped, on line {listed(map(str, lines))}"
    changing = table.holds_changes and any(len(row[0]) > 1 for row in by_channel.values())
    if changing and not section.replay:
        yield f"gains change later, but only the first are used; {_KEY}.replay follows them"


def _replay(
    by_channel: ByChannel, table: Table, section: MeasuredSection, duration: float, source: str
) -> tuple[Gains, list[EventSection]]:
    """A measured path holds its first reading from the start. A log's has none until it is set."""
    timed = {
        pair: sorted(
            (seconds(v, table, source), c, v) for c, values in enumerate(row) for v in values
        )
        for pair, row in by_channel.items()
        if any(row)
    }
    zero = 0.0 if table.holds_changes else min((own[0][0] for own in timed.values()), default=0.0)
    if timed and not table.in_seconds:
        check_unit(min(own[0] for own in timed.values())[2], source)
    gains: Gains = {}
    events = []
    for (sender, receiver), own in timed.items():
        row = [0.0] * len(by_channel[sender, receiver])
        same_times = groupby(own, lambda each: (each[0], each[1]))
        steps = [(time, channel, [v for *_, v in same]) for (time, channel), same in same_times]
        for _, channel, values in () if table.holds_changes else reversed(steps):
            row[channel] = _mean_gain(values)
        at_start = row
        for time, changes in groupby(steps, lambda step: step[0]):
            before, row, at = row, list(row), (time - zero) / section.replay_speed
            for _, channel, values in changes:
                row[channel] = _mean_gain(values)
            if at <= 0:
                at_start = row
            elif at <= duration and row != before:
                change = {"at": at, "sender": sender, "receiver": receiver, "gain": row}
                events.append(EventSection.model_construct(None, **change))
        gains.setdefault(sender, {})[receiver] = at_start
    if len(events) > limits.REPLAYED_CHANGES:
        cause = (
            f"{len(events):,} changes in this run, above the limit of {limits.REPLAYED_CHANGES:,}"
        )
        raise ScenarioProblem(f"{_KEY}.replay", f"{cause}; use fewer nodes or less of the file")
    return gains, sorted(events, key=lambda event: event.at)


def _with_noise(
    scenario: Scenario, table: Table, node_of: NodeOf, source: str, remarks: list[str]
) -> dict[str, NodeSection]:
    """The file's noise floors serve where the scenario gives none."""
    nodes = dict(scenario.nodes)
    if table.noise_dbm and scenario.channel.noise is not None:
        remarks.append("the noise floors are not used, since channel.noise is given")
        return nodes
    for name, (line, cell) in table.noise_dbm.items():
        if (node := node_of(name)) and nodes[node].noise is None:
            try:
                nodes[node] = nodes[node].model_copy(
                    update={"noise": 10 ** (decibels(cell) / 10 - 3)}
                )
            except ValueError as error:
                raise BadInput(f"{source}, line {line}: {error}") from None
    return nodes


def _check_names(scenario: Scenario, names: set[str], node_of: NodeOf, source: str) -> None:
    found = set(map(node_of, names))
    for link in scenario.links.values():
        for node in link.sender, link.receiver:
            if node not in found:
                cause = f"{source} never mentions {node!r}; {suggestion(node, sorted(names))}"
                raise ScenarioProblem(("nodes", node), cause)


def _wanted_channels(numbers: set[int], count: int, section: MeasuredSection, source: str) -> range:
    if section.first_channel and not numbers:
        raise ScenarioProblem(f"{_KEY}.first_channel", f"{source} has no column of channels")
    first = min(numbers, default=0) if section.first_channel is None else section.first_channel
    wanted = range(first, first + count)
    if numbers and not numbers.issuperset(wanted):
        missing = next(number for number in wanted if number not in numbers)
        cause = f"{source} has no channel {missing}, only {', '.join(map(str, sorted(numbers)))}"
        raise ScenarioProblem(f"{_KEY}.first_channel", cause)
    return wanted
