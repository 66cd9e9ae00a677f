"""A sweep's folder: its manifest, and an ordinary stored run for each job."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from controller.runs.files import claim_folder, locked, replacing
from controller.runs.identity import SameCode
from controller.runs.store import FILE_NAME, StoredRun
from controller.sweep.plan import PlannedRun, SweepPlan, describe, label, varied_labels
from sdrbed_core.errors import BadInput

FORMAT_VERSION = 1
MANIFEST = "sweep.json"
_FAILURE = "failure.txt"


class Entry(msgspec.Struct):
    number: int
    values: tuple[str, ...]
    seed: int
    digest: str

    @property
    def path(self) -> str:
        return f"runs/{self.number:04}"

    def title(self, keys: Iterable[str]) -> str:
        return describe([*keys, "seed"], [*self.values, str(self.seed)])


class Manifest(msgspec.Struct):
    format: int
    sdrbed: str
    description: str | None
    scenario: str
    radio: str
    changes: dict[str, str]
    vary: dict[str, list[str]]
    runs: list[Entry]


class Task(NamedTuple):
    title: str
    packed: bytes
    folder: Path
    done: bool = False
    """Whether it had completed before the sweep was resumed."""


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    try:
        manifest = msgspec.json.decode(path.read_bytes(), type=Manifest)
    except (OSError, msgspec.DecodeError) as error:
        raise BadInput(f"{path}: cannot be read as a sweep: {error}") from None
    if manifest.format > FORMAT_VERSION:
        raise BadInput(f"{path}: format {manifest.format} needs a newer sdrbed than this")
    return manifest


@contextmanager
def claimed(
    folder: Path, sweep: SweepPlan, jobs: list[PlannedRun], code: SameCode
) -> Iterator[list[Task]]:
    """Begin a sweep in `folder`, or take up the one there. Yields a task for each job."""
    claim_folder(folder, empty=not (folder / MANIFEST).is_file())
    with locked(folder) as free:
        if not free:
            raise BadInput(f"{folder}: another sweep is running in it")
        manifest = Manifest(
            FORMAT_VERSION,
            version("sdrbed"),
            sweep.description,
            sweep.scenario.name if isinstance(sweep.scenario, Path) else "a scenario from Python",
            sweep.radio,
            {key: label(value) for key, value in sweep.changes.items()},
            varied_labels(sweep),
            [Entry(number, job.values, job.seed, job.digest) for number, job in enumerate(jobs, 1)],
        )
        if (folder / MANIFEST).is_file():
            _renumber(read_manifest(folder), manifest, folder)
        tasks = []
        for job, entry in zip(jobs, manifest.runs, strict=True):
            result, title = outcome(folder / entry.path), entry.title(manifest.vary)
            done = result["status"] == "completed"
            if done and (other := code.mismatch(result["versions"])):
                raise _refusal(folder, f"its run with {title} ran {other}")
            tasks.append(Task(title, job.packed, folder / entry.path, done))
        with replacing(folder / MANIFEST) as file:
            file.write(msgspec.json.encode(manifest).decode())
        yield tasks


def _refusal(folder: Path, difference: str) -> BadInput:
    return BadInput(f"{folder}: holds a different sweep: {difference}. Choose another --out")


def _renumber(old: Manifest, new: Manifest, folder: Path) -> None:
    """Give the runs their earlier numbers. The sweep may have grown, but not changed."""
    refuse = partial(_refusal, folder)
    if old.sdrbed != new.sdrbed:
        raise refuse(f"it was run by sdrbed {old.sdrbed}, and this is {new.sdrbed}")
    if old.radio != new.radio:
        raise refuse(f"it ran on the {old.radio} radio")
    if old.vary.keys() != new.vary.keys():
        raise refuse(f"it varies {', '.join(old.vary) or 'nothing'}")
    unnumbered = {(entry.values, entry.seed): entry for entry in new.runs}
    for earlier in old.runs:
        by_key = dict(zip(old.vary, earlier.values, strict=True))
        entry = unnumbered.pop((tuple(by_key[key] for key in new.vary), earlier.seed), None)
        which = earlier.title(old.vary)
        if entry is None:
            raise refuse(f"it has a run with {which}, and this one has not")
        if entry.digest != earlier.digest:
            raise refuse(f"its scenario for {which}, or a file that it reads, is not the same")
        entry.number = earlier.number
    for number, entry in enumerate(unnumbered.values(), len(old.runs) + 1):
        entry.number = number


def outcome(run_folder: Path) -> dict[str, Any]:
    """A run's summary with its `versions`, or only its status and reason if it has none."""
    if (run_folder / _FAILURE).is_file():
        reason = (run_folder / _FAILURE).read_text(encoding="utf-8", errors="replace")
        return {"status": "failed", "reason": reason.strip()}
    if not (run_folder / FILE_NAME).exists():
        return {"status": "pending", "reason": None}
    try:
        stored = StoredRun(run_folder)
        return stored.summary() | {"versions": stored.facts.get("versions", {})}
    except BadInput as error:
        return {"status": "interrupted", "reason": str(error)}


def record_failure(run_folder: Path, reason: str) -> None:
    """For a run that could not record its own."""
    run_folder.mkdir(parents=True, exist_ok=True)
    (run_folder / _FAILURE).write_text(f"{reason}\n", encoding="utf-8", errors="replace")


def set_aside(run_folder: Path) -> None:
    """Make room for another attempt, and keep what the last one measured."""
    if run_folder.exists():
        names = (run_folder.with_suffix(f".attempt-{attempt}") for attempt in count(1))
        run_folder.rename(next(name for name in names if not name.exists()))
