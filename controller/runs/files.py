"""Making and locking the folders of results, and writing what is derived from them."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from sdrbed_core.errors import BadInput, RunFailed


def claim_folder(folder: Path, empty: bool = True) -> None:
    """Make sure that `folder` is a directory, and by default an empty one."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()) and empty:
            raise BadInput(f"{folder}: is not empty, and results are never overwritten")
    except OSError as error:
        raise BadInput(f"{folder}: cannot be made a folder: {error.strerror}") from None


@contextmanager
def locked(folder: Path, how: int = fcntl.LOCK_EX | fcntl.LOCK_NB) -> Iterator[bool]:
    """Yields whether the lock was free."""
    descriptor, free = os.open(folder, os.O_RDONLY), False
    try:
        with suppress(BlockingIOError):
            fcntl.flock(descriptor, how)
            free = True
        yield free
    finally:
        os.close(descriptor)


@contextmanager
def replacing(path: Path, binary: bool = False) -> Iterator[IO[Any]]:
    """The file appears whole or not at all."""
    text: dict[str, Any] = {"encoding": "utf-8", "errors": "replace", "newline": ""}
    partial = path.parent / f".{path.name[:100]}.{os.getpid()}.part"
    try:
        with partial.open("wb") if binary else partial.open("w", **text) as file:
            yield file
        partial.replace(path)
    except OSError as error:
        raise RunFailed(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            partial.unlink()
