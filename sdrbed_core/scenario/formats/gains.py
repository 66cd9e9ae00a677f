"""Finds the readings in a file of gains, whatever its format, and what quantity they are."""

import hashlib
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from sdrbed_core.config import units
from sdrbed_core.errors import BadInput, ScenarioProblem
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.formats import logs, matrices
from sdrbed_core.scenario.formats.cells import CHANNELS, TIMES, TOTALS, Column
from sdrbed_core.scenario.formats.names import distinct, located, matcher
from sdrbed_core.scenario.formats.sheets import Sheet
from sdrbed_core.scenario.formats.tables import Row, Table
from sdrbed_core.scenario.sections.channel import MeasuredSection
from sdrbed_core.scenario.text import as_text, read_bytes

KEY = "channel.measured"
_LEVEL = units.Dimension("a reading in decibels", "-70", dict.fromkeys(("", "dB", "dBm"), "1"))
_ENDS = {
    "from": Column("from(node)? src source|sender|transmitter srcmac tx"),
    "to": Column("to(node)? dst destination|receiver mac rx"),
}
QUANTITIES = {
    "rssi_dbm": Column("(mean)?rssi", _LEVEL),
    "gain_db": Column("gaindb", units.DECIBELS),
    "path_loss_db": Column("pathloss", units.DECIBELS),
    "gain": Column("gain", units.NUMBER),
}
_OPTIONAL = {"channel": CHANNELS, "time": TIMES, "power": Column("txpower", _LEVEL)}
_MENTIONS = {
    "rssi_dbm": r"rssi|received|rx.?power|^\W*dbm",
    "gain_db": r"(?<![a-z])gain",
    "path_loss_db": r"path.?loss|attenuation",
}


class GainFile:
    """Its `table` has the columns from, to and reading. Without `nodes`, every name is a node."""

    def __init__(self, section: MeasuredSection, folder: Path, nodes: list[str]) -> None:
        self.section, self._nodes, path = section, nodes, located(folder, section.file)
        self.quantity: str = section.values or ("rssi_dbm" if section.tx_power else "gain_db")
        self.is_guessed = section.values is None
        self.is_log = False
        """Whether a later reading replaces an earlier one, instead of being averaged with it."""
        self.power_dbm, self.noise_dbm = np.nan, dict[str, float]()
        try:
            raw = read_bytes(path, limits.TABLE_BYTES)
            if raw.startswith(matrices.BINARY):
                rows = matrices.binary_rows(raw, path, section.variable, nodes)
                self.table = self._table(path, "a matrix", rows)
                self.digest = f"sha256 {hashlib.sha256(raw).hexdigest()[:16]}"
                return
            text, notes = as_text(raw, path)
            del raw
            self.digest = f"sha256 of its text {hashlib.sha256(text.encode()).hexdigest()[:16]}"
            self.table = self._from_text(text, path)
            if not len(self.table.lines):
                raise BadInput(f"{path}: this is {self.table.kind}, but holds no gains")
        except BadInput as error:
            raise ScenarioProblem(f"{KEY}.file", str(error)) from None
        self.table.notes |= dict.fromkeys([] if nodes else notes)

    def names(self) -> list[str]:
        labels, ends = self.table.labels("from", "to")
        # A footnote names no pair, and a summary no nodes.
        real = np.array([label not in TOTALS and label not in ("", "-") for label in labels], bool)
        used = np.unique(ends[:, real[ends].all(axis=0)])
        names = distinct(map(labels.__getitem__, used), self.table.path)
        return sorted(names, key=int) if all(name.isdecimal() for name in names) else names

    def _from_text(self, text: str, path: Path) -> Table:
        known = _ENDS | QUANTITIES | _OPTIONAL
        if "srcmac" in text[:10_000].casefold():  # Mercator's frequency is a channel
            known["channel"] = Column(CHANNELS.names + " frequency")
        sheet = Sheet(text, path, known, [{*_ENDS}])
        if logs.is_emane(text):
            self.is_log = True
            self._holds("path_loss_db", path)
            return self._table(path, "an EMANE event log", logs.losses(sheet))
        if logs.is_tossim(sheet):
            self._holds("gain_db", path)
            return self._table(path, "a TOSSIM file", logs.tossim_gains(sheet, self.noise_dbm))
        if sheet.found:
            return self._list_of_pairs(sheet)
        title, corner, rows = matrices.text_rows(sheet, self._nodes)
        said = _mentioned(corner)
        if not (said or self.section.values):  # a title can as well describe the set-up
            said = _mentioned(title)
            if len(said) > 1 or (said == ["gain_db"] and self.section.tx_power):
                raise BadInput(f"{path} does not say what it holds; set {KEY}.values")
        if len(said) == 1 and (said, self.section.values) != (["gain_db"], "gain"):
            self._holds(said[0], path)
        return self._table(path, "a matrix or bare list", rows)

    def _table(self, path: Path, kind: str, rows: Iterable[Row]) -> Table:
        columns = _ENDS | {"reading": QUANTITIES[self.quantity], "channel": CHANNELS}
        return Table(path, kind, rows, columns | ({"time": TIMES} if self.is_log else {}))

    def _holds(self, quantity: str, path: Path) -> None:
        if self.section.values not in (None, quantity):
            raise BadInput(f"{path} says that it holds {quantity}, unlike {KEY}.values")
        self.quantity, self.is_guessed = quantity, False

    def _list_of_pairs(self, sheet: Sheet) -> Table:
        # A column called gain can as well be in decibels, or be the receiver's setting.
        allowed = [self.section.values] if self.section.values else [*_MENTIONS]
        present = [name for name in allowed if name in sheet.found]
        present = [n for n in present if n == "gain_db" or sheet.found[n][0].unit] or present
        if len(present) != 1:
            cause = f"has {' and '.join(present)}; choose with {KEY}.values"
            lacking = f"the header needs a column {' or '.join(allowed)}"
            raise sheet.refusal(sheet.header_line, cause if present else lacking)
        self._holds(present[0], sheet.path)
        roles = {role: role for role in (*_ENDS, *_OPTIONAL)} | {present[0]: "reading"}
        table = sheet.table("a list of pairs", roles, matcher(self._nodes) if self._nodes else bool)
        table.note_unread(r"chan|freq|band|power|pwr|antenna|crc|valid")
        # A K7 trace begins with a line of JSON. A spreadsheet may have quoted or split it.
        if power := re.search(r'"txpower"+\s*:\s*"*([-+]?\d+\.?\d*)', sheet.text[:4000]):
            self.power_dbm = float(power[1])
        return table


def _mentioned(words: str) -> list[str]:
    return [name for name in _MENTIONS if re.search(_MENTIONS[name], words, re.IGNORECASE)]
