"""A run's folder: one SQLite file, written as the run goes and never overwritten."""

import fcntl
import json
import math
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from controller.runs import store_file, upgrade
from controller.runs.files import claim_folder, locked
from controller.runs.store_file import ENDING_NAME, LOG_NAME
from controller.runs.summary import Totals
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.metrics.samples import Sample

FORMAT_VERSION = 2
FILE_NAME = store_file.FILE_NAME

_NO_WARNING = "The controller stopped without warning."
_LOG_MISSING = f"it was copied without its {LOG_NAME}, which holds the rest"
_SCHEMA = f"""
PRAGMA user_version = {FORMAT_VERSION};
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
CREATE TABLE facts (name TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE samples (
    end_s REAL NOT NULL, node TEXT NOT NULL, start_s REAL NOT NULL, json TEXT NOT NULL,
    UNIQUE (end_s, node, start_s)
);
CREATE TABLE events (time_s REAL NOT NULL, kind TEXT NOT NULL, message TEXT NOT NULL, node TEXT);
"""


class Event(NamedTuple):
    time_s: float
    kind: str
    message: str
    node: str | None


class FrameRow(NamedTuple):
    start_s: float
    end_s: float
    link: str | None
    sender: str
    receiver: str | None
    kind: str
    number: int
    packets: int
    channel: int
    rate: str
    power_w: float
    sinr_db: float | None
    outcome: str
    interferer: str | None


def being_written(folder: Path) -> bool:
    with locked(folder, fcntl.LOCK_SH | fcntl.LOCK_NB) as free:
        return not free


class RunWriter:
    """Holds a lock on the folder, by which readers tell a live run from one that crashed."""

    def __init__(self, folder: Path, facts: dict[str, Any]) -> None:
        claim_folder(folder)
        self._path = folder / FILE_NAME
        try:
            self._path.touch(exist_ok=False)
        except OSError as error:
            raise BadInput(f"{self._path}: cannot be created: {error.strerror}") from None
        with ExitStack() as unless_begun, ExitStack() as opened:
            unless_begun.callback(store_file.remove, folder)
            opened.enter_context(locked(folder, fcntl.LOCK_EX))
            try:
                store_file.reserve_ending(folder)
                self._database = sqlite3.connect(self._path, check_same_thread=False)
                opened.callback(store_file.close_whole, self._database, self._path)
                self._database.executescript(_SCHEMA)
            except (sqlite3.Error, OSError) as error:
                raise store_file.write_failure(self._path, error) from None
            self.put(facts)
            unless_begun.pop_all()
            self.close = opened.pop_all().close

    def put(self, facts: dict[str, Any]) -> None:
        rows = [(name, msgspec.json.encode(value).decode()) for name, value in facts.items()]
        with self._transaction():
            self._database.executemany("INSERT OR REPLACE INTO facts VALUES (?, ?)", rows)

    def add_samples(self, samples: list[Sample]) -> list[Sample]:
        """Returns those that were not stored already."""
        insert, encode = "INSERT OR IGNORE INTO samples VALUES (?, ?, ?, ?)", msgspec.json.encode
        rows = [(each.end, each.node, each.start, encode(each).decode()) for each in samples]
        with self._transaction():
            if self._database.executemany(insert, rows).rowcount == len(rows):
                return samples
            self._database.rollback()
            stored = (self._database.execute(insert, row).rowcount for row in rows)
            return list(compress(samples, stored))

    def add_frames(self, frames: Iterable[FrameRow]) -> None:
        """Only a traced run has this table."""
        marks = ", ".join("?" * len(FrameRow._fields))
        with self._transaction():
            self._database.execute(f"CREATE TABLE IF NOT EXISTS frames {FrameRow._fields}")
            self._database.executemany(f"INSERT INTO frames VALUES ({marks})", frames)

    def add_event(self, event: Event) -> None:
        with self._transaction():
            self._database.execute("INSERT INTO events VALUES (?, ?, ?, ?)", event)

    def conclude(self, summary: dict[str, Any]) -> None:
        """If the summary cannot be stored, the run has failed, and why is stored all the same."""
        try:
            self.put({"summary": summary})
        except RunFailed as error:
            add_failure(summary, error)
            store_file.write_ending(self._path.parent, summary["status"], summary["reason"])
        else:
            with suppress(OSError):
                self._path.with_name(ENDING_NAME).unlink()

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        try:
            with self._database:
                yield
        except sqlite3.Error as error:
            raise store_file.write_failure(self._path, error) from None


def add_failure(summary: dict[str, Any], error: RunFailed) -> None:
    causes = dict.fromkeys(filter(None, (summary["reason"], str(error))))
    summary.update(status="failed", reason="; ".join(causes))


def make_whole(folder: Path, reason: str = _NO_WARNING) -> None:
    """Make one file of a run that was left in pieces. `reason` is for one that has no end."""
    if not store_file.in_pieces(folder) or being_written(folder):
        return
    summary, path = StoredRun(folder).summary(), folder / FILE_NAME
    if summary["reason"] == _NO_WARNING:
        summary["reason"] = reason
    try:
        with closing(sqlite3.connect(path)) as database:
            with database:
                text = msgspec.json.encode(summary).decode()
                database.execute("INSERT OR IGNORE INTO facts VALUES ('summary', ?)", (text,))
            store_file.close_whole(database, path)
        (folder / ENDING_NAME).unlink(missing_ok=True)
    except (sqlite3.Error, OSError) as error:
        raise store_file.write_failure(path, error) from None


class StoredRun:
    """Reads a run: finished, still going, or cut short by a crash."""

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder)
        if self.folder.name == FILE_NAME and self.folder.is_file():
            self.folder = self.folder.parent
        self._path = self.folder / FILE_NAME
        self._memory: sqlite3.Connection | None = None
        if not self._path.is_file():
            inner = min(self.folder.glob(f"runs/*/{FILE_NAME}"), default=None)
            hint = f"; it holds runs, such as {inner.parent}" if inner else ""
            raise BadInput(f"{self.folder}: not a run's folder, for it has no {FILE_NAME}{hint}")
        with self._reading():
            if not being_written(self.folder):
                store_file.check_length(self._path)
        ((version,),) = self._rows("PRAGMA user_version")
        self._is_old = version < FORMAT_VERSION
        if version > FORMAT_VERSION:
            raise BadInput(f"{self._path}: format {version} needs a newer sdrbed than this")
        self.facts = self._read_facts() if self._has_table("facts") else {}
        """scenario, radio, versions, started, theory, notes and, once it has ended, summary."""
        if "scenario" not in self.facts:
            cause = (
                _LOG_MISSING if self._lacks_log() else "the run ended before anything was stored"
            )
            raise BadInput(f"{self._path}: {cause}")

    def samples(self) -> Iterator[Sample]:
        """In order of time."""
        decode = upgrade.upgraded_sample if self._is_old else msgspec.json.Decoder(Sample).decode
        with self._reading():
            for (text,) in self._rows("SELECT json FROM samples ORDER BY end_s, node, start_s"):
                yield decode(text)

    def events(self) -> list[Event]:
        return [Event(*row) for row in self._rows("SELECT * FROM events ORDER BY time_s, rowid")]

    def frames(self, start: float = 0.0, end: float = math.inf) -> Iterator[FrameRow]:
        """Those that were on the air between two times, in order of their starts."""
        if not self._has_table("frames"):
            raise BadInput(f"{self.folder}: holds no frames; run it again with --trace")
        query = "SELECT * FROM frames WHERE end_s > ? AND start_s < ? ORDER BY rowid"
        return (FrameRow(*row) for row in self._rows(query, start, end))

    def keep_in_memory(self) -> None:
        """After this the folder may go."""
        memory = sqlite3.connect(":memory:", check_same_thread=False)
        with closing(store_file.open_to_read(self._path)) as database:
            database.backup(memory)
        self._memory = memory

    def summary(self) -> dict[str, Any]:
        live = "summary" not in self.facts and being_written(self.folder)
        if not live and "summary" not in self.facts:
            self.facts = self._read_facts()  # it may have ended since it was opened
        if "summary" in self.facts:
            return dict(self.facts["summary"])
        totals = Totals(self.facts["scenario"], self.samples())
        if live:
            return totals.summary(self.facts, "running", None)
        cause = f"How it ended is unknown: {_LOG_MISSING}." if self._lacks_log() else _NO_WARNING
        ending = store_file.read_ending(self.folder) or ("interrupted", cause)
        return totals.summary(self.facts, *ending)

    def _read_facts(self) -> dict[str, Any]:
        with self._reading():
            rows = self._rows("SELECT name, json FROM facts")
            facts = {name: json.loads(text) for name, text in rows}
            return upgrade.upgraded_facts(facts, self.samples(), self._is_old)

    def _has_table(self, name: str) -> bool:
        return any(self._rows("SELECT 1 FROM sqlite_master WHERE name = ?", name))

    def _lacks_log(self) -> bool:
        with self._reading():
            return not being_written(self.folder) and store_file.lacks_its_log(self._path)

    def _rows(self, query: str, *values: float | str) -> Iterator[Any]:
        with (
            self._reading(),
            nullcontext(self._memory)
            if self._memory
            else closing(store_file.open_to_read(self._path)) as database,
        ):
            yield from database.execute(query, values)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except BadInput:
            raise
        except (sqlite3.Error, OSError, ValueError, TypeError, msgspec.DecodeError) as error:
            raise BadInput(f"{self._path}: cannot be read as a run: {error}") from None
