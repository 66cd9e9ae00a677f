"""Turns a file's readings into gains between a scenario's nodes: fixed, or changing in time."""

from itertools import groupby

import numpy as np

from sdrbed_core.errors import ScenarioProblem
from sdrbed_core.node.radio import Floats
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.formats.gains import KEY, GainFile
from sdrbed_core.scenario.formats.names import matcher
from sdrbed_core.scenario.formats.readings import channel_ranks, gains_db, node_pairs, runs
from sdrbed_core.scenario.model import Scenario
from sdrbed_core.scenario.sections.events import EventSection
from sdrbed_core.scenario.sections.nodes import NodeSection

_Change = tuple[float, int, int, float]
"""The time, the path, the channel and the gain."""


def with_measured_gains(scenario: Scenario, file: GainFile) -> Scenario:
    """A copy that holds the gains themselves, and so needs the file no more."""
    table, section, names = file.table, file.section, list(scenario.nodes)
    pairs = node_pairs(file, scenario)
    ranks, groups, first_channel = channel_ranks(file, scenario.channel, pairs)
    pairs, groups = table.keep(pairs >= 0, pairs, groups)
    decibels = gains_db(file, scenario, pairs, groups)
    used = ~np.isnan(decibels) & ranks.any(axis=0)[groups]
    pairs, groups, decibels = table.keep(used, pairs, groups, decibels)
    pairs, paths = np.unique(pairs, return_inverse=True)
    times, start, changes = _times(file), np.zeros((len(pairs), len(ranks))), list[_Change]()
    for channel, rank in enumerate(ranks):
        # A better rank shuts out the others: in a log from then on, and in a trace throughout.
        rows = np.flatnonzero((rank > 0)[groups])
        rows = rows[np.lexsort(((times if file.is_log else rank[groups])[rows], paths[rows]))]
        order = rank[groups[rows]] - paths[rows] * 2 * limits.CHANNELS
        rows = rows[order == np.minimum.accumulate(order)]
        rows = rows[np.lexsort((times[rows], paths[rows]))]
        starts, counts = runs(paths[rows], at := times[rows].clip(0) / section.replay_speed)
        means = np.add.reduceat(decibels[rows], starts) / counts
        gain = 10 ** ((decibels[rows[starts + counts - 1]] if file.is_log else means) / 10)
        path, at = paths[rows[starts]], at[starts]
        new = np.diff(path, prepend=-1) != 0
        # A measured path holds its first reading from the start. A log's has none until it is set.
        first = at == 0 if file.is_log and section.replay else new
        start[path[first], channel] = gain[first]
        later = np.flatnonzero(~first & (new | (gain != np.roll(gain, 1))))
        if len(later) and not section.replay:
            table.note(f"gains change, but only the first are used; {KEY}.replay follows them")
        for step in later[at[later] <= scenario.duration] if section.replay else ():
            changes.append((at.item(step), path.item(step), channel, gain.item(step)))
            _check_changes(len(changes) / len(ranks))

    ends = [(names[pair // len(names)], names[pair % len(names)]) for pair in pairs.tolist()]
    gains: dict[str, dict[str, list[float]]] = {}
    for (sender, receiver), row in zip(ends, start.tolist(), strict=True):
        if section.replay or any(row):
            gains.setdefault(sender, {})[receiver] = row
    events = []
    for (time, index), same in groupby(sorted(changes), lambda change: change[:2]):
        for *_, channel, value in same:
            start[index, channel] = value
        (sender, receiver), row = ends[index], start[index].tolist()
        change = {"at": time, "sender": sender, "receiver": receiver, "gain": row}
        events.append(EventSection.model_construct(None, **change))
        _check_changes(len(events))
    if not gains:
        table.note("no reading is between two of the scenario's nodes")
    origin = f"{table.path.name}, {file.digest}: {table.description()}, with {len(paths):,} "
    origin += f"readings of {file.quantity} on {sum(map(len, gains.values())):,} paths"
    origin += "" if first_channel is None else f", from channel {first_channel}"
    origin += f", with {len(events):,} changes" if section.replay else ""
    resolved = {"measured": None, "gains": gains, "origin": origin}
    medium, nodes = scenario.channel.model_copy(update=resolved), _with_noise(scenario, file)
    update = {"channel": medium, "nodes": nodes, "events": [*scenario.events, *events]}
    return scenario.model_copy(update=update).with_notes([*table.notes])


def _times(file: GainFile) -> Floats:
    """A log's own, or from a trace's first. All are 0 where readings are to be averaged."""
    table = file.table
    if not (file.is_log or file.section.replay) or not len(table.lines):
        return np.zeros(len(table.lines))
    times = table.times()
    table.refuse(np.isnan(times), "replay needs a column datetime or time_s, with a time in it")
    if file.is_log:
        return times
    if (30_000 <= times.min() < 80_000 or times.min() > 1e11) and not table.headings["time"].unit:
        cause = "the time may be a spreadsheet's count of days, or in milliseconds since 1970"
        remedy = "write times as 2031-05-04 09:00:00, or name the unit, as in time_s"
        raise table.refusal(int(times.argmin()), f"{cause}; {remedy}")
    return np.asarray(times - times.min())


def _check_changes(count: float) -> None:
    if count > limits.REPLAYED_CHANGES:
        cause = f"more changes in this run than the limit of {limits.REPLAYED_CHANGES:,}"
        raise ScenarioProblem(f"{KEY}.replay", f"{cause}; use fewer nodes or less of the file")


def _with_noise(scenario: Scenario, file: GainFile) -> dict[str, NodeSection]:
    """The file's noise floors serve where the scenario gives none."""
    nodes, node_of = dict(scenario.nodes), matcher(scenario.nodes)
    for name, level_dbm in file.noise_dbm.items():
        if scenario.channel.noise is not None:
            file.table.note("the noise floors are not used, since channel.noise is given")
        elif (node := node_of(name)) and nodes[node].noise is None:
            nodes[node] = nodes[node].model_copy(update={"noise": 10 ** (level_dbm / 10 - 3)})
    return nodes
