"""The runs that a sweep still has to do, and how far they have come."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from controller.runs.identity import SameCode
from controller.sweep.folder import Task, outcome, record_failure, set_aside


@dataclass(frozen=True, kw_only=True)
class SweepOptions:
    jobs: int | None = None
    scheduler: str | None = None
    controller: str | None = None
    keys: Path | None = None
    share_band: bool = False
    tell: Callable[[str], None] = lambda line: None
    """Takes a line for the user."""
    progress: Callable[[float], None] = lambda runs: None
    """Takes the number of runs done, with parts of those under way."""


class Worklist:
    def __init__(
        self, every: list[Task], radio: str, code: SameCode, options: SweepOptions
    ) -> None:
        self.tasks = [task for task in every if not task.done]
        self.done = [task for task in every if task.done]
        self.radio, self.options, self._code = radio, options, code
        self.stop, self._lock = threading.Event(), threading.Lock()
        self._finished, self._under_way = len(self.done), dict[Path, float]()

    def advance(self, task: Task, share: float) -> None:
        with self._lock:
            self._under_way[task.folder] = share
            self.options.progress(self._finished + sum(self._under_way.values()))

    def finish(self, task: Task, failure: str | None) -> None:
        result = outcome(task.folder)
        with self._lock:
            if failure is None and (other := self._code.mismatch(result.get("versions", {}))):
                failure = f"It ran {other}."
            if failure is not None:
                record_failure(task.folder, failure)
                result = outcome(task.folder)
            if (status := result["status"]) != "completed" and not self.stop.is_set():
                self.options.tell(f"The run with {task.title} ended {status}: {result['reason']}")
            self._finished += 1
            self._under_way.pop(task.folder, None)
            self.options.progress(self._finished + sum(self._under_way.values()))

    def reopen(self, task: Task) -> None:
        """A run that had completed is to be done again."""
        set_aside(task.folder)
        with self._lock:
            self._finished -= 1
