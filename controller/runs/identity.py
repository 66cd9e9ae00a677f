"""What, beside its scenario and its radio, makes a run the one that it is: code and files."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from sdrbed_core.plugins.versions import OWN_SOURCE, PLUGIN

_RECORDING = "recording "
_CHUNK_BYTES = 2**20


def recording_digests(scenario: dict[str, Any]) -> dict[str, str]:
    """Every other file's contents are part of the resolved scenario."""
    interferers = scenario["interferers"].values()
    paths = [Path(each["recording"]) for each in interferers if "recording" in each]
    return {f"{_RECORDING}{path}": "".join(_digests(path)) for path in paths}


def identity(versions: dict[str, str]) -> dict[str, str]:
    """Those of a stored run's `versions` in which the runs of one sweep must agree."""
    return {k: v for k, v in versions.items() if k.startswith((OWN_SOURCE, PLUGIN, _RECORDING))}


def _digests(recording: Path) -> Iterator[str]:
    stem = str(recording).removesuffix(recording.suffix if "sigmf" in recording.suffix else "")
    for path in Path(f"{stem}.sigmf"), Path(f"{stem}.sigmf-meta"), Path(f"{stem}.sigmf-data"):
        with suppress(OSError):
            if path.is_file():
                yield _digest(path, path.stat().st_ctime_ns)


@lru_cache
def _digest(path: Path, changed: int) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            digest.update(chunk)
    return digest.hexdigest()[:12]
