"""A run's folder: one SQLite file, written as the run goes and never overwritten."""

import fcntl
import json
import math
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from controller.runs.summary import Totals
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.metrics.samples import Sample

FORMAT_VERSION = 1
FILE_NAME = "run.sqlite"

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


def claim_folder(folder: Path) -> None:
    """Make sure that `folder` is an empty directory."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise BadInput(f"{folder}: is not empty, and results are never overwritten")
    except OSError as error:
        raise BadInput(f"{folder}: cannot be made a folder: {error.strerror}") from None


def being_written(folder: Path) -> bool:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    finally:
        os.close(descriptor)
    return False


class RunWriter:
    """Holds a lock on the folder, by which readers tell a live run from one that crashed."""

    def __init__(self, folder: Path, facts: dict[str, Any]) -> None:
        claim_folder(folder)
        self._path = folder / FILE_NAME
        try:
            self._path.touch(exist_ok=False)
        except OSError as error:
            raise BadInput(f"{self._path}: cannot be created: {error.strerror}") from None
        self._lock = os.open(folder, os.O_RDONLY)
        fcntl.flock(self._lock, fcntl.LOCK_EX)
        try:
            self._database = sqlite3.connect(self._path, check_same_thread=False)
            self._database.executescript(_SCHEMA)
        except sqlite3.Error as error:
            os.close(self._lock)
            raise self._failure(error) from None
        self.put(facts)

    def put(self, facts: dict[str, Any]) -> None:
        rows = [(name, msgspec.json.encode(value).decode()) for name, value in facts.items()]
        with self._transaction():
            self._database.executemany("INSERT OR REPLACE INTO facts VALUES (?, ?)", rows)

    def add_samples(self, samples: Iterable[Sample]) -> list[Sample]:
        """Returns those that were not stored already."""
        new = []
        with self._transaction():
            for sample in samples:
                row = sample.end, sample.node, sample.start, msgspec.json.encode(sample).decode()
                insert = "INSERT OR IGNORE INTO samples VALUES (?, ?, ?, ?)"
                if self._database.execute(insert, row).rowcount:
                    new.append(sample)
        return new

    def add_frames(self, frames: Iterable[FrameRow]) -> None:
        """Only a traced run has this table."""
        marks = ", ".join("?" * len(FrameRow._fields))
        with self._transaction():
            self._database.execute(f"CREATE TABLE IF NOT EXISTS frames {FrameRow._fields}")
            self._database.executemany(f"INSERT INTO frames VALUES ({marks})", frames)

    def add_event(self, event: Event) -> None:
        with self._transaction():
            self._database.execute("INSERT INTO events VALUES (?, ?, ?, ?)", event)

    def close(self) -> None:
        try:
            # One plain file can be copied alone, and read from a folder that is not writable.
            self._database.execute("PRAGMA journal_mode = DELETE")
        except sqlite3.Error:
            pass  # a reader has it open, or the disk is full; the log stays beside it
        finally:
            self._database.close()
            os.close(self._lock)

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        try:
            with self._database:
                yield
        except sqlite3.Error as error:
            raise self._failure(error) from None

    def _failure(self, error: sqlite3.Error) -> RunFailed:
        return RunFailed(f"cannot write {self._path}: {error}. Is the disk full?")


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
        ((version,),) = self._rows("PRAGMA user_version")
        if version > FORMAT_VERSION:
            raise BadInput(f"{self._path}: format {version} needs a newer sdrbed than this")
        self.facts: dict[str, Any] = {
            name: json.loads(text) for name, text in self._rows("SELECT name, json FROM facts")
        }
        """scenario, radio, versions, started, theory, notes and, once it has ended, summary."""
        if "scenario" not in self.facts:
            raise BadInput(f"{self._path}: the run ended before anything was stored")

    def samples(self) -> Iterator[Sample]:
        """In order of time."""
        decoder = msgspec.json.Decoder(Sample)
        for (text,) in self._rows("SELECT json FROM samples ORDER BY end_s, node, start_s"):
            yield decoder.decode(text)

    def events(self) -> list[Event]:
        return [Event(*row) for row in self._rows("SELECT * FROM events ORDER BY time_s, rowid")]

    def frames(self, start: float = 0.0, end: float = math.inf) -> Iterator[FrameRow]:
        """Those that were on the air between two times, in order of their starts."""
        if not any(self._rows("SELECT 1 FROM sqlite_master WHERE name = 'frames'")):
            raise BadInput(f"{self.folder}: holds no frames; run it again with --trace")
        query = "SELECT * FROM frames WHERE end_s > ? AND start_s < ? ORDER BY rowid"
        return (FrameRow(*row) for row in self._rows(query, start, end))

    def keep_in_memory(self) -> None:
        """After this the folder may go."""
        memory = sqlite3.connect(":memory:", check_same_thread=False)
        with closing(self._connect()) as database:
            database.backup(memory)
        self._memory = memory

    def summary(self) -> dict[str, Any]:
        if "summary" in self.facts:
            return dict(self.facts["summary"])
        totals = Totals(self.facts["scenario"])
        for sample in self.samples():
            totals.add(sample)
        if being_written(self.folder):
            return totals.summary(self.facts, "running", None)
        return totals.summary(self.facts, "interrupted", "The controller stopped without warning.")

    def mark_interrupted(self, reason: str) -> None:
        """Conclude a run that its controller left unfinished."""
        if "summary" in self.facts or being_written(self.folder):
            return
        self.facts["summary"] = self.summary() | {"reason": reason}
        text = msgspec.json.encode(self.facts["summary"]).decode()
        try:
            with closing(sqlite3.connect(self._path)) as database:
                with database:
                    database.execute("INSERT INTO facts VALUES ('summary', ?)", (text,))
                database.execute("PRAGMA journal_mode = DELETE")
        except sqlite3.Error as error:
            raise RunFailed(f"cannot write {self._path}: {error}") from None

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(f"{self._path.resolve().as_uri()}?mode=ro", uri=True)

    def _rows(self, query: str, *values: float) -> Iterator[Any]:
        try:
            with (
                nullcontext(self._memory) if self._memory else closing(self._connect()) as database
            ):
                yield from database.execute(query, values)
        except sqlite3.Error as error:
            raise BadInput(f"{self._path}: cannot be read as a run: {error}") from None
