"""A run's SQLite file, and the files that stand beside it until the run is concluded."""

import os
import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

import msgspec

from sdrbed_core.errors import BadInput, RunFailed

FILE_NAME = "run.sqlite"
LOG_NAME = f"{FILE_NAME}-wal"
ENDING_NAME = f"{FILE_NAME}-ending"
"""Room that is set aside at the start, for how the run ended should the disk then be full."""

_ENDING_BYTES = 4096
_FULL_BELOW_BYTES = 64 << 10
_HEADER_BYTES = 100
_MAGIC = b"SQLite format 3\0"
_READERS_S = 0.1


def reserve_ending(folder: Path) -> None:
    (folder / ENDING_NAME).write_bytes(b" " * _ENDING_BYTES)


def write_ending(folder: Path, status: str, reason: str) -> None:
    while len(data := msgspec.json.encode((status, reason))) > _ENDING_BYTES:
        reason = reason[: len(reason) // 2]
    with suppress(OSError), (folder / ENDING_NAME).open("r+b") as file:
        file.write(data)


def read_ending(folder: Path) -> tuple[str, str] | None:
    with suppress(OSError, ValueError, msgspec.DecodeError):
        return msgspec.json.decode((folder / ENDING_NAME).read_bytes(), type=tuple[str, str])
    return None


def in_pieces(folder: Path) -> bool:
    return any((folder / name).exists() for name in (LOG_NAME, ENDING_NAME))


def remove(folder: Path) -> None:
    """For a run that could not begin."""
    for file in folder.glob(f"{FILE_NAME}*"):
        with suppress(OSError):
            file.unlink()


def close_whole(database: sqlite3.Connection, path: Path) -> None:
    """Leave one plain file, which can be copied alone. If the disk is full, the log stays."""
    with closing(database), suppress(sqlite3.Error, OSError):
        database.execute(f"PRAGMA busy_timeout = {round(_READERS_S * 1e3)}")
        try:
            database.execute("PRAGMA journal_mode = DELETE")
        except sqlite3.OperationalError:
            _replace_with_copy(database, path)


def _replace_with_copy(database: sqlite3.Connection, path: Path) -> None:
    """Readers keep the log from being folded in, so they are left with the old files.

    The copy has the same pages, so the old log does it no harm in the moment that both exist.
    """
    partial = path.with_name(f".{path.name}.part")
    partial.unlink(missing_ok=True)
    try:
        with closing(sqlite3.connect(partial)) as copy:
            database.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
        database.close()
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    for suffix in "-wal", "-shm":
        path.with_name(path.name + suffix).unlink(missing_ok=True)


def open_to_read(path: Path) -> sqlite3.Connection:
    uri = f"{path.resolve().as_uri()}?mode=ro"
    database = sqlite3.connect(uri, uri=True)
    try:
        database.execute("PRAGMA user_version")
    except sqlite3.Error:
        database.close()
        if os.access(path.parent, os.W_OK) and not is_full(path.parent):
            raise
        # The log's index cannot be made on this disk. SQLite keeps it in memory for a reader
        # that claims to be alone.
        way = "vfs=unix-none" if path.with_name(LOG_NAME).exists() else "immutable=1"
        database = sqlite3.connect(f"{uri}&{way}", uri=True)
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
    return database


def check_length(path: Path) -> None:
    """SQLite takes the missing end of a last page for zeros. Call only without a writer."""
    header = _header(path)
    if header and not _has_log(path):
        page = int.from_bytes(header[16:18], "big")
        missing = page * int.from_bytes(header[28:32], "big") - path.stat().st_size
        if missing > 0:
            raise BadInput(f"{path}: is cut short by {missing:,} bytes; copy it again")


def lacks_its_log(path: Path) -> bool:
    """Whether the file was parted from a log that it was written with."""
    return _header(path)[18:19] == b"\2" and not _has_log(path)


def is_full(folder: Path) -> bool:
    with suppress(OSError):
        return shutil.disk_usage(folder).free < _FULL_BELOW_BYTES
    return False


def write_failure(path: Path, error: sqlite3.Error | OSError) -> RunFailed:
    cause = error.strerror if isinstance(error, OSError) else str(error)
    full = "disk is full" in str(error) or is_full(path.parent)
    return RunFailed(f"cannot write {path}: {'the disk is full' if full else cause}")


def _has_log(path: Path) -> bool:
    with suppress(FileNotFoundError):
        return path.with_name(LOG_NAME).stat().st_size > 0
    return False


def _header(path: Path) -> bytes:
    """Closing the file drops this process's locks on it, which is why no writer may have it."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    return header if header.startswith(_MAGIC) else b""
