"""A sweep's folder: its manifest, and an ordinary stored run for each job."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

import msgspec

from controller.runs.derived_files import replacing
from controller.runs.identity import identity
from controller.runs.store import FILE_NAME, StoredRun, claim_folder
from controller.sweep.plan import Job, Sweep, describe, label, varied_labels
from sdrbed_core.errors import BadInput
from sdrbed_core.plugins.digests import own_digest
from sdrbed_core.plugins.versions import OWN_SOURCE, other_plugin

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


class Manifest(msgspec.Struct):
    format: int
    sdrbed: str
    description: str | None
    scenario: str
    radio: str
    changes: dict[str, str]
    vary: dict[str, list[str]]
    runs: list[Entry]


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
    folder: Path, sweep: Sweep, jobs: list[Job], runs_here: bool = True
) -> Iterator[Manifest]:
    """Begin a sweep in `folder`, or take up the one there. The manifest's runs follow `jobs`."""
    if not (folder / MANIFEST).is_file():
        claim_folder(folder)
    lock = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BadInput(f"{folder}: another sweep is running in it") from None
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
            _continue(read_manifest(folder), manifest, folder, runs_here)
        with replacing(folder / MANIFEST) as file:
            file.write(msgspec.json.encode(manifest).decode())
        yield manifest
    finally:
        os.close(lock)


def _continue(old: Manifest, new: Manifest, folder: Path, runs_here: bool) -> None:
    """Give the runs their earlier numbers. The sweep may have grown, but not changed."""

    def refuse(difference: str) -> BadInput:
        return BadInput(f"{folder}: holds a different sweep: {difference}. Choose another --out")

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
        which = describe([*old.vary, "seed"], [*earlier.values, str(earlier.seed)])
        if entry is None:
            raise refuse(f"it has a run with {which}, and this one has not")
        if entry.digest != earlier.digest:
            raise refuse(f"its scenario for {which}, or a file that it reads, is not the same")
        entry.number = earlier.number
        ran = identity_of(folder / earlier.path)
        other = other_plugin(ran)
        if runs_here and ran.get(OWN_SOURCE, own_digest()) != own_digest():
            other = "another copy of sdrbed's own source"
        if other and outcome(folder / earlier.path)["status"] == "completed":
            raise refuse(f"its run with {which} ran {other}")
    for number, entry in enumerate(unnumbered.values(), len(old.runs) + 1):
        entry.number = number


def outcome(run_folder: Path) -> dict[str, Any]:
    """A run's summary, or only its status and reason if it has none."""
    if (run_folder / _FAILURE).is_file():
        reason = (run_folder / _FAILURE).read_text(encoding="utf-8", errors="replace")
        return {"status": "failed", "reason": reason.strip()}
    if not (run_folder / FILE_NAME).exists():
        return {"status": "pending", "reason": None}
    try:
        return StoredRun(run_folder).summary()
    except BadInput as error:
        return {"status": "interrupted", "reason": str(error)}


def identity_of(run_folder: Path) -> dict[str, str]:
    with suppress(BadInput):
        return identity(StoredRun(run_folder).facts["versions"])
    return {}


def record_failure(run_folder: Path, reason: str) -> None:
    """For a run that could not record its own."""
    run_folder.mkdir(parents=True, exist_ok=True)
    (run_folder / _FAILURE).write_text(f"{reason}\n", encoding="utf-8", errors="replace")


def set_aside(run_folder: Path) -> None:
    """Make room for another attempt, and keep what the last one measured."""
    if run_folder.exists():
        names = (run_folder.with_suffix(f".attempt-{attempt}") for attempt in count(1))
        run_folder.rename(next(name for name in names if not name.exists()))
