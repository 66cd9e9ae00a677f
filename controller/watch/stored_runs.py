"""The stored runs that the page lists: those that are over."""

from collections.abc import Container
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from pathlib import Path

from controller.runs.store import FILE_NAME, StoredRun, being_written
from controller.service.archive import Archive
from sdrbed_core.errors import BadInput
from sdrbed_core.wire.requests import RunInfo

MOST_LISTED = 50


class ArchivedRuns:
    """A controller's."""

    def __init__(self, archive: Archive, live: Container[str]) -> None:
        self._archive, self._live = archive, live

    def newest(self) -> list[RunInfo]:
        return self._archive.newest(MOST_LISTED, self._live)

    def folder(self, name: str) -> Path | None:
        return self._archive.folder / name if self._archive.read(name) else None


class LocalRuns:
    """One run, wherever it is kept, and those in the folder that keeps runs by default."""

    def __init__(self, own: Path, parent: Path) -> None:
        self._own, self._parent = own, parent

    def newest(self) -> list[RunInfo]:
        changed = []
        for folder in self._folders().values():
            with suppress(OSError):
                changed.append(((folder / FILE_NAME).stat().st_mtime, folder))
        found = (_describe(*each) for each in sorted(changed, reverse=True)[:MOST_LISTED])
        return [info for info in found if info is not None]

    def folder(self, name: str) -> Path | None:
        return self._folders().get(name)

    def _folders(self) -> dict[str, Path]:
        others = (file.parent for file in self._parent.glob(f"*/{FILE_NAME}"))
        return {folder_name(folder): folder for folder in (*others, self._own)}


def folder_name(folder: Path) -> str:
    """It may hold bytes that are not UTF-8."""
    return folder.resolve().name.encode(errors="replace").decode()


def _describe(changed: float, folder: Path) -> RunInfo | None:
    try:
        return None if being_written(folder) else _ended(folder, changed)
    except (BadInput, OSError):
        return None


@lru_cache(2 * MOST_LISTED)
def _ended(folder: Path, changed: float) -> RunInfo:
    run = StoredRun(folder)
    summary = run.summary()
    return RunInfo(
        name=folder_name(folder),
        status=summary["status"],
        owner="",
        radio=summary["radio"],
        radios=list(summary["nodes"]),
        submitted=datetime.fromisoformat(run.facts["started"]).timestamp(),
        time_s=summary["duration_s"],
        duration_s=run.facts["scenario"]["duration"],
        reason=summary["reason"],
    )
