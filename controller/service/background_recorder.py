"""Writes a run from a thread of its own, so that theory and slow disks delay no heartbeat."""

import logging
import os
import re
import threading
from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from controller.runs.recorder import Recorder
from controller.runs.store import StoredRun
from controller.runs.summary import Totals
from controller.service.plan import RunPlan
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.metrics.samples import Sample
from sdrbed_core.scenario import Scenario
from sdrbed_core.wire.control import FilePart

log = logging.getLogger(__name__)

CAPTURES = "captures"
_MOST_WAITING = 2000
_MOST_WAITING_BYTES = 64 << 20
_MOST_AT_ONCE = 500
_MOST_FILES = 1000
_SUFFIX = re.compile(r"\.[a-z-]{1,20}\Z")

Task = Callable[[Recorder], None]


class BackgroundRecorder:
    """Every method returns at once. `recorder`, `error` and `summary` appear as they come about."""

    def __init__(self, scenario: Scenario, plan: RunPlan) -> None:
        self.recorder: Recorder | None = None
        self.error: BadInput | RunFailed | None = None
        self.summary: dict[str, Any] | None = None
        self._folder = plan.folder
        self._tasks: SimpleQueue[Task | tuple[str, str | None]] = SimpleQueue()
        self._samples: deque[Sample] = deque()
        self._bytes: Counter[str] = Counter()
        self._files: set[str] = set()
        self._thread = threading.Thread(
            target=self._work, args=(scenario, plan), name="recorder", daemon=True
        )
        self._thread.start()

    @property
    def busy(self) -> bool:
        return self._thread.is_alive()

    @property
    def behind(self) -> bool:
        """Whether daemons should keep their reports for now."""
        unwritten = self._bytes["given"] - self._bytes["written"]
        return self._tasks.qsize() > _MOST_WAITING or unwritten > _MOST_WAITING_BYTES

    def add(self, sample: Sample) -> None:
        self._samples.append(sample)
        self._tasks.put(self._write_samples)

    def event(self, time: float, kind: str, message: str, node: str | None = None) -> None:
        self._tasks.put(lambda recorder: recorder.event(time, kind, message, node))

    def note(self, text: str) -> None:
        self._tasks.put(lambda recorder: recorder.note(text))

    def fact(self, name: str, value: object) -> None:
        self._tasks.put(lambda recorder: recorder.fact(name, value))

    def traceback(self, text: str) -> None:
        self._tasks.put(lambda recorder: setattr(recorder, "traceback", text))

    def capture(self, stem: str, part: FilePart) -> None:
        """Append to a capture. Only the suffix of its name comes from the daemon."""
        suffix = _SUFFIX.search(part.name)
        name = stem + (suffix[0] if suffix else "")
        if name in self._files or len(self._files) < _MOST_FILES:
            self._files.add(name)
            self._bytes["given"] += len(part.data)
            self._tasks.put(partial(self._append, name, part))

    def finish(self, status: str, reason: str | None) -> None:
        self._tasks.put((status, reason))

    def _work(self, scenario: Scenario, plan: RunPlan) -> None:
        try:
            recorder = Recorder(
                scenario, plan.radio, plan.folder, plan.asked.trace, plan.asked.pcap_bytes
            )
        except Exception as error:
            self._blame(error)
            return
        for observer in plan.on_recorder:
            self._attempt(observer, recorder)
        self.recorder = recorder
        while not isinstance(task := self._tasks.get(), tuple):
            self._attempt(task, recorder)
        if plan.radio == "iq":
            self._attempt(_recount, recorder)
        status, reason = ("failed", str(self.error)) if self.error else task
        try:
            self.summary = recorder.finish(status, reason)
        except Exception as error:
            self._blame(error)

    def _write_samples(self, recorder: Recorder) -> None:
        """Those that have piled up go in one transaction."""
        if count := min(len(self._samples), _MOST_AT_ONCE):
            recorder.add([self._samples.popleft() for _ in range(count)])

    def _attempt(self, task: Task, recorder: Recorder) -> None:
        try:
            if self.error is None:
                task(recorder)
        except Exception as error:
            self._blame(error)

    def _blame(self, error: Exception) -> None:
        if isinstance(error, OSError):
            error = RunFailed(f"cannot write in {self._folder}: {error.strerror}")
        if not isinstance(error, BadInput | RunFailed):
            log.exception("recording the run failed")
            error = RunFailed(f"recording the run failed: {error!r}")
        self.error = self.error or error

    def _append(self, name: str, part: FilePart, recorder: Recorder) -> None:
        self._bytes["written"] += len(part.data)
        (self._folder / CAPTURES).mkdir(exist_ok=True)
        append_part(self._folder / CAPTURES / name, part)


def append_part(path: Path, part: FilePart) -> None:
    """A full disk leaves the file as it was."""
    with os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT, 0o666), "r+b", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        start = file.seek(max(0, size - part.replaces))
        replaced, data = file.read(), memoryview(part.data)
        file.seek(start)
        try:
            while data:
                data = data[file.write(data) :]
        except OSError:
            file.seek(start)
            file.write(replaced)
            raise
        finally:
            file.truncate()


def capture_stem(node: str, index: int, attempt: int) -> str:
    """The node's name where that is safe in a file name. No two nodes get the same."""
    stem = re.sub(r"[^a-z0-9_-]", "_", node.lower())[:60].lstrip("-")
    if stem != node:
        stem = f"{stem or 'node'}.{index}"
    return stem if attempt == 1 else f"{stem}+{attempt}"


def _recount(recorder: Recorder) -> None:
    """Add up in order of time, not of arrival, so that load cannot change even a last digit."""
    totals = Totals(recorder.facts["scenario"], StoredRun(recorder.folder).samples())
    with recorder.lock:
        recorder.totals = totals
