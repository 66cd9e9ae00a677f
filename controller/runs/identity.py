"""What, beside its scenario and its radio, makes a run the one that it is: code and files."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from sdrbed_core.plugins.registry import algorithm_names
from sdrbed_core.plugins.versions import OWN_SOURCE, RECORDING, Code, other_code
from sdrbed_core.scenario import Scenario

_CHUNK_BYTES = 2**20


def recording_digests(scenario: dict[str, Any]) -> dict[str, str]:
    """Every other file's contents are part of the resolved scenario."""
    interferers = scenario["interferers"].values()
    paths = [Path(each["recording"]) for each in interferers if "recording" in each]
    return {f"{RECORDING}{path}": "".join(_digests(path)) for path in paths}


def code_of(scenario: Scenario) -> Code:
    names = {settings.name for settings in scenario.algorithm_sections}
    return Code.here(sorted(names), ("numpy", "scipy", "pyzmq"))


class SameCode:
    """Holds a sweep's runs to this process's code, and to each other's code and recordings.

    Files may be edited while a sweep runs, and other machines may have other copies.
    """

    def __init__(self, on_testbed: bool = False) -> None:
        self._ours, self._first = Code.here(algorithm_names()).as_versions(), dict[str, str]()
        if on_testbed:  # whose sdrbed may differ from its client's
            del self._ours[OWN_SOURCE]

    def mismatch(self, versions: dict[str, str]) -> str | None:
        if not (other := other_code(self._ours, versions) or other_code(self._first, versions)):
            self._first = versions | self._first
        return other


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
