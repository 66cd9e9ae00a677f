"""Chooses between the compiled modules and their Python source.

An install compiles each module that has a .pxd file beside it, and records what it compiled. If a
source has changed since, all of them run from source, so that an edit is never ignored.
"""

import os
import sys
import zlib
from collections.abc import Iterable, Sequence
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[1]
RECORD = _ROOT / "sdrbed_core/compiled.txt"
PACKAGES = "sdrbed_core", "sim_backend", "sdrbed_algorithms", "flowgraphs"
WANTED = os.environ.get("SDRBED_COMPILE") != "0"


def fingerprints(sources: Iterable[str]) -> str:
    """A line for each source, with a checksum of it and its declarations."""
    lines = []
    for source in sources:
        path = _ROOT / source
        checksum = zlib.crc32(path.read_bytes() + path.with_suffix(".pxd").read_bytes())
        lines.append(f"{source} {checksum} {sys.implementation.cache_tag}\n")
    return "".join(lines)


def _is_current() -> bool:
    try:
        record = RECORD.read_text()
        return record == fingerprints(line.split()[0] for line in record.splitlines())
    except OSError:
        return False


IN_USE = WANTED and _is_current()


class SourceFinder:
    """Python itself would prefer a compiled file that lies beside the source."""

    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, _: object = None) -> ModuleSpec | None:
        if name.partition(".")[0] not in PACKAGES:
            return None
        source = _ROOT / f"{name.replace('.', '/')}.py"
        return spec_from_file_location(name, source) if source.is_file() else None
