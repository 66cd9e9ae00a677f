"""Gains in the files of other simulators: TOSSIM's lists and EMANE's event logs."""

import re
import unicodedata
from collections.abc import Iterator

from sdrbed_core.errors import BadInput
from sdrbed_core.scenario.formats.names import NodeOf
from sdrbed_core.scenario.formats.tables import Reading, Table

_EMANE_EVENT = re.compile(r'^[ \t"]*(\S+)\s+nem:(\d+)\s+([a-z]+)\s+(.*?)[\s"]*$', re.IGNORECASE)
_TOSSIM_ROW = re.compile(r'^[ \t"]*gain"?[ \t,;]+"?\d', re.IGNORECASE | re.MULTILINE)


def words_by_line(text: str) -> Iterator[tuple[int, list[str]]]:
    """Without comments. A comma separates only on a line in which nothing else does."""
    for line, row in enumerate(text.split("\n"), 1):
        row = (
            unicodedata.normalize("NFKC", row)
            .partition("#")[0]
            .replace('"', "")
            .strip()
            .strip(",;|")
            .strip()
        )
        apart = r"[\s;|]+" if re.search(r"[^,][\s;|]", row) else r"[\s,]+"
        if row:
            yield line, re.split(apart, row)


def emane_events(text: str, source: str, kind: str) -> Iterator[tuple[int, float, str, list[str]]]:
    """The line, time, node and arguments of each event of one kind."""
    for line, row in enumerate(text.split("\n"), 1):
        event = _EMANE_EVENT.match(row.partition("#")[0])
        if event is None and kind in row.partition("#")[0].casefold():
            raise BadInput(f"{source}, line {line}: expected TIME nem:ID {kind} ...")
        if event and event[3].casefold() == kind:
            try:
                time = max(float(event[1].replace(",", ".")), 0.0)  # -Inf is before the start
            except ValueError:
                raise BadInput(f"{source}, line {line}: {event[1]!r} is not a time") from None
            yield line, time, event[2], re.sub(r"\s*,\s*", ",", event[4]).split()


def is_emane(text: str) -> bool:
    return re.search(r"^[^#\n]*\snem:\d+\s", text, re.IGNORECASE | re.MULTILINE) is not None


def emane_table(text: str, source: str) -> Table:
    """One loss serves both directions, unless the other is given for the same time."""
    stated: dict[tuple[float, str, str], Reading] = {}
    implied: dict[tuple[float, str, str], Reading] = {}
    for line, time, node, targets in emane_events(text, source, "pathloss"):
        for target in targets:
            parts = re.fullmatch(r"nem:(\d+),([^,]+)(?:,([^,]+))?,*", target, re.IGNORECASE)
            if parts is None:
                raise BadInput(
                    f"{source}, line {line}: expected nem:ID,dB or nem:ID,dB,dB: {target}"
                )
            other, there, back = parts.groups()
            stated[time, node, other] = Reading(line, node, other, None, there, repr(time))
            reverse = Reading(line, other, node, None, back or there, repr(time))
            (stated if back else implied)[time, other, node] = reverse
    if not stated:
        raise BadInput(f"{source}: this event log has no pathloss; is it meant for positions?")
    readings = [reading for _, reading in sorted((implied | stated).items())]
    return Table("path_loss_db", iter(readings), kind="an EMANE event log", holds_changes=True)


def tossim_table(text: str, source: str, node_of: NodeOf) -> Table | None:
    """Rows are `gain FROM TO dB` and `noise NODE dBm spread`, or else just `FROM TO dB`."""
    labelled = _TOSSIM_ROW.search(text) is not None
    readings, noise_dbm = list[Reading](), {}
    for line, words in words_by_line(text):
        label = words[0].casefold() if labelled else None
        if label == "noise" and len(words) in (3, 4):
            noise_dbm[words[1]] = line, words[2]
        elif label == "gain" and len(words) == 4:
            readings.append(Reading(line, words[1], words[2], None, words[3]))
        elif not labelled and len(words) == 3 and words[0].isdigit() and words[1].isdigit():
            readings.append(Reading(line, words[0], words[1], None, words[2]))
        elif not labelled and len(readings) < 2:
            return None
        elif readings or label in ("gain", "noise") or re.fullmatch(r"-[\d.,]+", words[-1]):
            form = "gain FROM TO dB, or noise NODE dBm spread" if labelled else "FROM TO dB"
            raise BadInput(f"{source}, line {line}: expected {form}")
    if not labelled:
        ours = [each for each in readings if node_of(each.sender) and node_of(each.receiver)]
        # Three rows of three numbers can also be a matrix, whose first row begins with a 0.
        if not ours or (len(readings) == 3 and readings[0].sender == "0" and len(ours) < 3):
            return None
    quantity = "gain_db" if labelled else None
    return Table(quantity, iter(readings), kind="a TOSSIM file", noise_dbm=noise_dbm)
