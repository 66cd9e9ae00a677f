"""The service's folder of runs."""

import fcntl
import logging
import os
import re
from collections.abc import Container
from datetime import datetime, timezone
from itertools import count
from pathlib import Path
from typing import Any

import msgspec

from controller.runs.store import StoredRun
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.wire.keys import NAME_PATTERN
from sdrbed_core.wire.requests import RunInfo

log = logging.getLogger(__name__)

_INFO_FILE = "submission.json"
_PART_BYTES = 1 << 20


class Archive:
    """Beside each store lies a small file with who ran it, where, and how it ended."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
        except OSError as error:
            raise BadInput(f"{folder}: cannot be made a folder: {error.strerror}") from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            self.close()
            raise RunFailed(f"{folder}: another controller keeps its runs here") from None

    def close(self) -> None:
        os.close(self._lock)

    def new_name(self, algorithm: str, taken: Container[str]) -> str:
        """Shaped unlike a client's own folders, which may share this one."""
        label = re.sub(r"[^A-Za-z0-9_]", "_", algorithm)[:30]
        stem = f"{datetime.now(timezone.utc):%Y%m%d-%H%M%S}-{label}"
        names = (stem if attempt == 1 else f"{stem}-{attempt}" for attempt in count(1))
        return next(n for n in names if n not in taken and not (self.folder / n).exists())

    def write(self, info: RunInfo) -> None:
        draft = self.folder / info.name / f".{_INFO_FILE}"
        draft.write_bytes(msgspec.json.encode(info))
        draft.replace(draft.with_name(_INFO_FILE))

    def read(self, name: str) -> RunInfo | None:
        if not re.fullmatch(NAME_PATTERN, name):
            return None
        try:
            info = msgspec.json.decode((self.folder / name / _INFO_FILE).read_bytes(), type=RunInfo)
        except (OSError, msgspec.DecodeError):
            return None
        return info if info.name == name else None  # else a client has put its copy here

    def newest(self, limit: int | None = None) -> list[RunInfo]:
        found: list[RunInfo] = []
        for path in sorted(self.folder.iterdir(), reverse=True):
            if len(found) == limit:
                break
            if info := self.read(path.name):
                found.append(info)
        return found

    def recover(self) -> None:
        """Conclude the runs that an earlier controller left unfinished."""
        for info in self.newest():
            if info.over:
                continue
            try:
                stored = StoredRun(self.folder / info.name)
                stored.mark_interrupted("the controller died during the run")
                summary = stored.summary()
                ended = {key: summary[key] for key in ("status", "reason")}
                self.write(msgspec.structs.replace(info, time_s=summary["duration_s"], **ended))
                log.warning("%s was left unfinished, and is now %s", info.name, summary["status"])
            except (BadInput, RunFailed, OSError) as error:
                log.warning("%s was left unfinished, and cannot be concluded: %s", info.name, error)

    def summary(self, name: str) -> dict[str, Any]:
        return StoredRun(self._run_folder(name)).summary()

    def files(self, name: str) -> dict[str, int]:
        folder = self._run_folder(name)
        return {
            path.relative_to(folder).as_posix(): path.stat().st_size
            for path in sorted(folder.rglob("[!.]*"))
            if path.is_file() and not path.is_symlink() and not path.name.endswith("-shm")
        }

    def part(self, name: str, path: str, offset: int) -> bytes:
        size = self.files(name).get(path)
        if size is None:
            raise BadInput(f"{name} has no file {path!r}")
        with (self.folder / name / path).open("rb") as file:
            file.seek(min(offset, size))
            return file.read(_PART_BYTES)

    def _run_folder(self, name: str) -> Path:
        if self.read(name) is None:
            raise BadInput(f"the controller has no stored run {name!r}; see `sdrbed runs`")
        return self.folder / name
