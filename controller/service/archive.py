"""The service's folder of runs."""

import logging
import re
import shutil
import tempfile
import threading
from collections.abc import Container
from contextlib import ExitStack, suppress
from datetime import datetime, timezone
from itertools import count, islice
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from controller.runs import pcapng
from controller.runs.files import claim_folder, locked, replacing
from controller.runs.store import StoredRun, make_whole
from controller.service.plan import Submission
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.wire.keys import NAME_PATTERN
from sdrbed_core.wire.requests import RunInfo

log = logging.getLogger(__name__)

_INFO_FILE = "submission.json"
_QUEUE = ".queue"
_TURNS_FILE = ".turns.json"
_TRAFFIC = pcapng.FILE_NAME, ".sigmf-data", ".sigmf-meta"
"""Recorded samples can be decoded into datagrams."""
_PART_BYTES = 1 << 20
_ROOM_BYTES = 64 << 20


class Archive:
    """Beside each store lies a small file with who ran it, where, and how it ended."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._writing_turns = threading.Lock()
        claim_folder(folder, empty=False)
        with ExitStack() as lock:
            if not lock.enter_context(locked(folder)):
                raise RunFailed(f"{folder}: another controller keeps its runs here")
            self.close = lock.pop_all().close

    def new_name(self, algorithm: str, taken: Container[str]) -> str:
        """Shaped unlike a client's own folders, which may share this one."""
        label = re.sub(r"[^A-Za-z0-9_]", "_", algorithm)[:30]
        stem = f"{datetime.now(timezone.utc):%Y%m%d-%H%M%S}-{label}"
        names = (stem if attempt == 1 else f"{stem}-{attempt}" for attempt in count(1))
        return next(n for n in names if n not in taken and not (self.folder / n).exists())

    def write(self, info: RunInfo) -> None:
        _save(self.folder / info.name / _INFO_FILE, info)

    def lack_of_room(self) -> str | None:
        """Why no run should begin now."""
        try:
            disk = shutil.disk_usage(self.folder)
            if disk.free < (needed := min(_ROOM_BYTES, disk.total / 4)):
                return f"the controller's disk is full: a run needs {needed / 2**20:.2g} MiB free"
            with tempfile.TemporaryFile(dir=self.folder, buffering=0) as probe:
                probe.write(b"?")  # a quota, or a disk that is read-only or out of inodes
        except OSError as error:
            return f"the controller cannot write in {self.folder}: {error.strerror}"
        return None

    def keep_waiting(self, name: str, submission: Submission) -> bool:
        """Returns whether there was room."""
        with suppress(OSError, RunFailed):
            (self.folder / _QUEUE).mkdir(exist_ok=True)
            _save(self.folder / _QUEUE / f"{name}.json", submission)
            return True
        return False

    def forget_waiting(self, name: str) -> None:
        with suppress(OSError):
            (self.folder / _QUEUE / f"{name}.json").unlink()

    def waiting(self) -> dict[str, Submission]:
        """What an earlier controller had queued and not begun."""
        found = {}
        for path in (self.folder / _QUEUE).glob("*.json"):
            try:
                if self.read(path.stem):
                    path.unlink()
                else:
                    found[path.stem] = msgspec.json.decode(path.read_bytes(), type=Submission)
            except (OSError, msgspec.DecodeError) as error:
                log.warning("%s is left out of the queue: %s", path, error)
        return found

    def keep_served(self, operators: list[str]) -> None:
        with suppress(RunFailed), self._writing_turns:
            _save(self.folder / _TURNS_FILE, operators)

    def served(self) -> list[str]:
        with suppress(OSError, msgspec.DecodeError):
            saved = (self.folder / _TURNS_FILE).read_bytes()
            return msgspec.json.decode(saved, type=list[str])
        return []

    def read(self, name: str) -> RunInfo | None:
        if not re.fullmatch(NAME_PATTERN, name):
            return None
        try:
            info = msgspec.json.decode((self.folder / name / _INFO_FILE).read_bytes(), type=RunInfo)
        except (OSError, msgspec.DecodeError):
            return None
        return info if info.name == name else None  # else a client has put its copy here

    def ended(self, name: str) -> RunInfo | None:
        """Of a run that no controller holds. If its file has no end, its store is asked."""
        info = self.read(name)
        if info is None or info.over:
            return info
        try:
            summary = self.summary(name)
        except BadInput as error:
            return replace(info, status="interrupted", reason=str(error))
        status, reason = summary["status"], summary["reason"]
        return replace(info, status=status, reason=reason, time_s=summary["duration_s"])

    def newest(self, limit: int | None = None, live: Container[str] = ()) -> list[RunInfo]:
        names = (path.name for path in sorted(self.folder.iterdir(), reverse=True))
        found = filter(None, (self.ended(name) for name in names if name not in live))
        return list(islice(found, limit))

    def recover(self) -> None:
        """Conclude the runs that an earlier controller left unfinished."""
        for folder in self.folder.iterdir():
            info = self.read(folder.name)
            if info is None:
                continue
            try:
                make_whole(folder, "the controller died during the run")
                if not info.over:
                    self.write(info := self.ended(info.name) or info)
                    log.warning("%s was left unfinished, and is now %s", info.name, info.status)
            except (BadInput, RunFailed, OSError) as error:
                log.warning("%s was left unfinished, and cannot be concluded: %s", info.name, error)

    def summary(self, name: str) -> dict[str, Any]:
        return StoredRun(self._run_folder(name)).summary()

    def files(self, name: str, operator: str | None) -> dict[str, int]:
        """Users' datagrams are for the run's owner alone. Without keys there is no `operator`."""
        folder, info = self._run_folder(name), self.read(name)
        sizes = {
            path.relative_to(folder).as_posix(): path.stat().st_size
            for path in sorted(folder.rglob("[!.]*"))
            if path.is_file() and not path.is_symlink() and not path.name.endswith("-shm")
        }
        if not info or operator not in (None, info.owner):
            return {path: size for path, size in sizes.items() if not path.endswith(_TRAFFIC)}
        return sizes

    def part(self, name: str, path: str, offset: int, operator: str | None) -> bytes:
        size = self.files(name, operator).get(path)
        if size is None:
            raise BadInput(f"{name} has no file {path!r}")
        with (self.folder / name / path).open("rb") as file:
            file.seek(min(offset, size))
            return file.read(_PART_BYTES)

    def _run_folder(self, name: str) -> Path:
        if self.read(name) is None:
            raise BadInput(f"the controller has no stored run {name!r}; see `sdrbed runs`")
        return self.folder / name


def _save(path: Path, value: object) -> None:
    with replacing(path) as file:
        file.write(msgspec.json.encode(value).decode())
