"""Files that are derived from stored runs, and so may be written again."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from sdrbed_core.errors import RunFailed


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
