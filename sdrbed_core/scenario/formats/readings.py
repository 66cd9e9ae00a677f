"""From a file's rows to nodes, channels and gains, without the readings that cannot be right."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrbed_core.config import units
from sdrbed_core.config.settings import listed, suggestion
from sdrbed_core.errors import BadInput, ScenarioProblem
from sdrbed_core.node.radio import Floats
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.formats.cells import is_number
from sdrbed_core.scenario.formats.gains import KEY, QUANTITIES, GainFile
from sdrbed_core.scenario.formats.names import matcher
from sdrbed_core.scenario.formats.tables import Integers
from sdrbed_core.scenario.model import Scenario
from sdrbed_core.scenario.sections.channel import ChannelSection

_LARGEST_DB = 400
_FAR_FROM_ZERO_DB = 20
_FAR_FROM_OTHERS_DB = 60
_ERROR_CODES = (127, 128, 253, 254, 255)
_CODE_FROM_OTHERS_DB = 25


def node_pairs(file: GainFile, scenario: Scenario) -> Integers:
    """By row: the sender's index × the number of nodes + the receiver's, or -1 for others."""
    table, node_of, index = file.table, matcher(scenario.nodes), scenario.node_indices()
    names, codes = table.labels("from", "to")
    senders, receivers = ({node_of(names[at]) for at in np.unique(side)} for side in codes)
    absent = [node for node in index if node not in senders and node not in receivers]
    linked = {end for link in scenario.links.values() for end in (link.sender, link.receiver)}
    for node in filter(linked.__contains__, absent):
        cause = f"never mentions {node!r}; {suggestion(node, sorted(filter(None, names)))}"
        raise ScenarioProblem(("nodes", node), f"{table.path} {cause}")
    if absent:
        table.note(f"no row names {listed(absent)}, so it gives no gain to or from there")
    if "matrix" in table.kind and None in senders ^ receivers:
        table.note("some names are on only one edge of the matrix, and are not read")
    ends = np.array([index.get(node_of(n) or "", -1 if n else -2) for n in names], int)[codes]
    low, high = ends.min(axis=0), ends.max(axis=0)
    if (unnamed := (low == -2) & (high != -1)).any():
        given = np.array(list(map(is_number, table.cells("reading"))))
        table.refuse(unnamed & given, "a reading needs both from and to")
    return np.where((low >= 0) & (low != high), ends[0] * len(index) + ends[1], -1)


def channel_ranks(
    file: GainFile, medium: ChannelSection, pairs: Integers
) -> tuple[Integers, Integers, int | None]:
    """Ranks by [channel, group], each row's group, and the file's number for channel 0.

    The fewer channels a reading is for, the lower and better its rank. 0 means that it has none.
    """
    table, first = file.table, file.section.first_channel
    labels, (groups,) = table.labels("channel")
    parsed = [_at_frequency(file, n, medium) if file.is_log else _channels(n) for n in labels]
    unreadable = np.array([each is None for each in parsed], bool)[groups] & (pairs >= 0)
    table.refuse(unreadable, lambda row: f"the channel {labels[groups[row]]!r} is not a number")
    numbers = set() if file.is_log else {number for each in parsed for number in each or ()}
    if first and not numbers:
        raise ScenarioProblem(f"{KEY}.first_channel", f"{table.path} has no column of channels")
    first = min(numbers, default=0) if first is None else first
    ranks = np.zeros((medium.count, len(labels)), int)
    for number, own in enumerate(ranks, first):
        if numbers and number not in numbers:
            cause = f"has no channel {number}, only {', '.join(map(str, sorted(numbers)[:64]))}"
            raise ScenarioProblem(f"{KEY}.first_channel", f"{table.path} {cause}")
        own[:] = [len(each) * (number in each) if each else limits.CHANNELS + 1 for each in parsed]
    return ranks, groups, first if numbers else None


def _channels(cell: str) -> Sequence[int] | None:
    """From 11, [11;12] or 11-26. Empty for a reading that has none, and None if unreadable."""
    text = cell.strip("[] ")
    if span := re.fullmatch(r"(\d{1,9})(?:[.,]0+| ?[-–] ?(\d{1,9}))?", text):
        numbers = range(int(span[1]), int(span[2] or span[1]) + 1)
        return numbers if 0 < len(numbers) <= limits.CHANNELS else None
    parts = re.split(r"[;, ]+" if cell.startswith("[") else r"; *", text) if text else []
    readable = len(parts) <= limits.CHANNELS and all(re.fullmatch(r"\d{1,9}", p) for p in parts)
    return sorted(set(map(int, parts))) if readable else None


def _at_frequency(file: GainFile, cell: str, medium: ChannelSection) -> Sequence[int] | None:
    """As in EMANE, a loss holds at its very frequency, and one at 0 Hz at any."""
    if not (hertz := float(cell)):
        return ()
    if medium.frequency is None:
        cause = f"is required, since {file.table.path} gives losses by frequency"
        raise ScenarioProblem("channel.frequency", cause)
    lowest = medium.frequency - medium.count // 2 * medium.bandwidth
    found = [c for c in range(medium.count) if abs(lowest + c * medium.bandwidth - hertz) < 1]
    if not found:
        file.table.note("losses at frequencies on which no channel is centred are not used")
    return found or [-1]


def runs(*keys: NDArray[Any]) -> tuple[Integers, Integers]:
    """Where each run of equal keys starts, and its length. No key is negative."""
    starts = np.flatnonzero(np.any([np.diff(key, prepend=-1) != 0 for key in keys], axis=0))
    return starts, np.diff(starts, append=len(keys[0]))


def gains_db(file: GainFile, scenario: Scenario, pairs: Integers, groups: Integers) -> Floats:
    """By row, and NaN where there is no reading or a skipped one."""
    table, section, quantity = file.table, file.section, file.quantity
    skipped: list[int] | None = [] if section.invalid == "skip" else None
    remedy = f"; {KEY}.invalid: skip passes over such readings"
    written = table.numbers("reading", skipped, remedy)
    if not len(given := written[~np.isnan(written)]):
        return written
    if quantity == "gain":
        gains = 10 * np.log10(np.where(written > 0, written, np.nan))
        faults = {"{0:g} is not a linear gain": written < 0}
    else:
        gains = -written if quantity == "path_loss_db" else written - _sent_dbm(file)
        faults = {}
        if file.is_guessed and given.max() > 0:
            cause = f"does not say what it holds; set this to one of {listed(QUANTITIES)}"
            raise ScenarioProblem(f"{KEY}.values", f"{table.path} {cause}")
        if given.min() >= 0 < given.max() < 0.1:
            raise BadInput(f"{table.path}: these are no decibels; is {KEY}.values: gain meant?")
        if quantity == "path_loss_db" and given.max() <= 0 > given.min():
            raise BadInput(f"{table.path}: every path loss is negative; are these gain_db?")
    if (gains > _FAR_FROM_ZERO_DB).sum() > len(given) / 2:
        cause = f"as {quantity}, far more arrives than was sent; is a minus missing"
        raise BadInput(f"{table.path}: {cause}, or are these path_loss_db?")
    faults["at {0:g} far more would arrive than was sent"] = gains > _FAR_FROM_ZERO_DB
    middles = written
    if quantity != "gain" and not file.is_log:
        # Loggers write 0 for a node that was not heard. A link's own gain may really be 0 dB.
        zeros = (written == 0) & given.any() & (abs(given[given != 0]) > _FAR_FROM_ZERO_DB).all()
        index, links = scenario.node_indices(), scenario.links.values()
        ends = [(index[k.sender], index[k.receiver]) for k in links if quantity != "rssi_dbm"]
        own = [a * len(index) + b for pair in ends for a, b in (pair, pair[::-1])]
        zeros[zeros] = ~np.isin(pairs[zeros], own)
        faults["a reading of 0 would be by far the strongest (for no path, leave it empty)"] = zeros
        faults["{0:g} is not a reading in decibels"] = abs(written) > _LARGEST_DB
        middles = _medians(written, pairs * limits.TABLE_NAMES + groups)
        far = abs(written - middles) > (_LARGEST_DB if section.replay else _FAR_FROM_OTHERS_DB)
        far |= np.isin(abs(written), _ERROR_CODES) & (abs(written - middles) > _CODE_FROM_OTHERS_DB)
        faults["{0:g} is far from the other readings, at {1:g}, like an error code"] = far
    bad, names = np.any([*faults.values()], axis=0), list(scenario.nodes)
    for row in np.flatnonzero(bad)[:1] if skipped is None else ():
        fault = next(text for text in faults if faults[text][row])
        cause = fault.format(written[row], middles[row])
        sender, receiver = divmod(pairs[row], len(names))
        raise table.refusal(row, f"from {names[sender]} to {names[receiver]}: {cause}{remedy}")
    if lines := listed(map(str, sorted({*(skipped or ()), *table.lines[bad].tolist()}))):
        table.note(f"readings that cannot be right were skipped, on line {lines}")
    return np.where(bad, np.nan, gains)


def _medians(values: Floats, keys: Integers) -> Floats:
    """For each value, that of all with its key."""
    order = np.lexsort((values, keys))
    order = order[~np.isnan(values[order])]
    (starts, counts), middles = runs(keys[order]), values.copy()
    low, high = (values[order[starts + (counts - odd) // 2]] for odd in (1, 0))
    # Of two readings that disagree, the one nearer to the file's others is believed.
    of_two = np.clip(np.nanmedian(values), low, high)
    middles[order] = np.repeat(np.where(counts == 2, of_two, (low + high) / 2), counts)
    return middles


def _sent_dbm(file: GainFile) -> Floats | float:
    table, given_w = file.table, file.section.tx_power
    if file.quantity != "rssi_dbm":
        return 0.0
    written = np.array([file.power_dbm])
    if "power" in table.headings:
        written = table.numbers("power", [] if given_w else None)
    if given_w is None and np.isnan(written).any():
        cause = f"is required, since {table.path} holds received powers"
        raise ScenarioProblem(f"{KEY}.tx_power", cause)
    sent = written if given_w is None else units.decibels(given_w) + 30
    for other in written[abs(written - sent) > 0.01][:1]:
        table.note(f"its power sent is {other:g} dBm, but tx_power, {sent:g} dBm, is used")
    return sent
