"""Other simulators' files, as rows: EMANE's event logs and TOSSIM's lists."""

import re
from collections.abc import Iterator

from sdrbed_core.scenario.formats.cells import is_number
from sdrbed_core.scenario.formats.sheets import Sheet
from sdrbed_core.scenario.formats.tables import Row, check_size

_EVENT = re.compile(r"(\S+)\s+nem:(\d+)\s+([a-z]+)\s+(.*)")
_BEFORE_ALL = "-1e300"


def is_emane(text: str) -> bool:
    return re.search(r"(?im)^[^#\n]*\snem:\d+\s", text[:1_000_000]) is not None


def _events(sheet: Sheet, kind: str) -> Iterator[tuple[int, str, str, str, list[str]]]:
    """The line, time, node, kind and arguments of the events whose kinds begin so."""
    check_size(sheet.text.count("nem:"), sheet.path)
    for line, row in sheet.lines():
        if kind in (row := row.strip().strip('"').casefold()):
            if not (event := _EVENT.fullmatch(row)):
                raise sheet.refusal(line, f"expected TIME nem:ID {kind} ...")
            time = _BEFORE_ALL if event[1] == "-inf" else repr(sheet.number(event[1], line))
            if event[3].startswith(kind):
                yield line, time, event[2], event[3], re.sub(r"\s?,\s*", ",", event[4]).split()


def locations(sheet: Sheet) -> Iterator[Row]:
    """The name, time, latitude, longitude and height."""
    for line, time, node, _, words in _events(sheet, "location"):
        parts = words[1].split(",") if len(words) > 1 and words[0] == "gps" else []
        if len(parts) < 3 or any(map(is_number, parts[3:])):
            raise sheet.refusal(line, "expected location gps LAT,LON,ALT")
        yield line, [node, "0" if time.startswith("-") else time, *parts[:3]]


def losses(sheet: Sheet) -> Iterator[Row]:
    """From, to, loss, frequency (0 for any) and time. Each sets both directions."""
    for line, time, node, kind, targets in _events(sheet, "pathloss"):
        for target in targets:
            other, *entries = target.rstrip(",").split(",")
            by_frequency = kind == "pathlossex"
            losses = [entry.split(":") for entry in entries] if by_frequency else [["0", *entries]]
            if not re.fullmatch(r"nem:\d+", other) or {*map(len, losses)} - {2, 3}:
                form = "HZ:dB[:back],..." if by_frequency else "dB[,back]"
                raise sheet.refusal(line, f"expected nem:ID,{form}, not {target}")
            for frequency, *both in losses:
                frequency = repr(sheet.number(frequency, line))
                yield line, (node, other[4:], both[0], frequency, time)
                yield line, (other[4:], node, both[-1], frequency, time)


def is_tossim(sheet: Sheet) -> bool:
    """A matrix's corner may say gain too, but its top row is alone in that, and has no minus."""
    rows = [_words(cells) for _, cells in sheet.head]
    own = [row for row in rows if row[0] in ("gain", "noise") and any(map(is_number, row[1:2]))]
    return len(own) > 1 or any(len(row) == 4 and not row[3].isalnum() for row in own)


def tossim_gains(sheet: Sheet, noise_dbm: dict[str, float]) -> Iterator[Row]:
    """From, to and gain. The rows of noise go into `noise_dbm`."""
    begun = False
    for line, cells in sheet.rows():
        label, *words = _words(cells)
        if label == "noise" and len(words) in (2, 3) and -400 < sheet.number(words[1], line) < 0:
            noise_dbm[words[0]] = sheet.number(words[1], line)
        elif label == "gain" and len(words) == 3:
            begun = True
            yield line, (*words, "")
        elif begun or label == "noise" or re.fullmatch(r"-[\d.,]+", [label, *words][-1]):
            raise sheet.refusal(line, "expected gain FROM TO dB, or noise NODE dBm spread")


def _words(cells: list[str]) -> list[str]:
    first, *others = filter(None, cells)
    return [first.casefold(), *others]
