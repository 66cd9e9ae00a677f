"""Naming the folders that are drawn, and the file that is written."""

import os
from collections.abc import Sequence
from pathlib import Path

from sdrbed_core.errors import BadInput

_SEARCHED_BYTES = 20_000
"""At each end of a file. A PDF names its creator near the end."""


def distinct_names(folders: Sequence[Path]) -> list[str]:
    """The part of each path in which they differ."""
    paths = [folder.resolve() for folder in folders]
    if len(set(paths)) < len(paths):
        raise BadInput(f"{max(paths, key=paths.count)}: is named twice")
    shared = Path(os.path.commonpath([path.parent for path in paths]))
    return [str(path.relative_to(shared)) for path in paths]


def free_path(path: Path, signature: str, kind: str) -> Path:
    """Only a file that has the signature, and so is an earlier one of this kind, is replaced."""
    try:
        if not path.parent.is_dir():
            raise BadInput(f"{path}: there is no folder {path.parent}")
        if not path.exists():
            return path
        if path.is_file():
            with path.open("rb") as file:
                start = file.read(_SEARCHED_BYTES)
                file.seek(max(0, path.stat().st_size - _SEARCHED_BYTES))
                if signature.encode() in start + file.read():
                    return path
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from None
    raise BadInput(f"{path}: exists and is not {kind} of sdrbed's; choose another --out")
