"""Reads a flow's arrivals from a table with a column of times, and optionally one of sizes."""

from pathlib import Path

import numpy as np

from sdrbed_core.config import units
from sdrbed_core.errors import BadInput
from sdrbed_core.node.pieces import LARGEST_PACKET
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.formats.cells import TIMES, Column
from sdrbed_core.scenario.formats.sheets import Sheet
from sdrbed_core.scenario.formats.tables import Table
from sdrbed_core.scenario.text import as_text, read_bytes

_COLUMNS = {
    "time": TIMES,
    "size": Column(
        "bytes|octets (packet|pkt|frame)?(sizeb?|length|len|bytes) ip(len|length) "
        "(udp|payload|data)(size|length|len|bytes)",
        units.SIZE,
    ),
    "source": Column("source|src|sender|from (ip|ipv6|eth)?(source|src)(ip|addr|address)?"),
    "destination": Column("destination|dst|receiver|to (ip|ipv6|eth)?dst(ip|addr|address)?"),
    "flow": Column("flow(id)?"),
}


def read_arrivals(path: Path, until: float) -> tuple[list[float], list[int] | None, Table]:
    """The times before `until`, in the table's order, and their sizes if it has any."""
    text, _ = as_text(read_bytes(path, limits.TABLE_BYTES), path)
    sheet = Sheet(text, path, _COLUMNS, [{"time"}])
    if not sheet.found:
        raise BadInput(f"{path}: found no header with the column time_s")
    table = sheet.table("a table", {role: role for role in _COLUMNS})
    times, sizes, sized = table.times(), table.numbers("size"), "size" in table.headings
    table.refuse(np.isnan(times), "the time is missing")
    table.refuse(times < 0, "a time cannot be negative")
    if sized:
        whole = (sizes >= 1) & (sizes <= LARGEST_PACKET) & (abs(sizes - sizes.round()) < 1e-6)
        table.refuse(~whole, f"a size is a whole number of bytes, from 1 to {LARGEST_PACKET:,}")
    if not len(times):
        raise BadInput(f"{path}: has no rows under its header")
    if not (within := times < until).any():
        cause = f"the first arrival, at {times.min():g} s, is after the run"
        raise table.refusal(int(times.argmin()), f"{cause}; times count from its start")
    if within.sum() > limits.ARRIVALS:
        raise BadInput(f"{path}: more arrivals than the limit of {limits.ARRIVALS:,}")
    times, sizes = table.keep(within, times, sizes)
    for role in "source", "destination", "flow":
        if (count := len({*map(str.strip, table.cells(role))} - {""})) > 1:
            heading = table.headings[role].text
            table.note(f"the column {heading} has {count:,} {role}s, but all rows go into one flow")
            break
    # Where no column was taken for the sizes, any may hold them.
    table.note_unread(r"size|len|byte|count|packets|date|direction" if sized else ".")
    return times.tolist(), sizes.round().astype(int).tolist() if sized else None, table
