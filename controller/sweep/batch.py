"""The runs that a sweep still has to do, and how far they have come."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from controller.sweep.folder import other_code, outcome, record_failure


class Task(NamedTuple):
    title: str
    packed: bytes
    folder: Path


@dataclass
class Batch:
    tasks: list[Task]
    radio: str
    tell: Callable[[str], None]
    """Takes a line for the user."""
    show: Callable[[float], None]
    """Takes the number of runs done, with parts of those under way."""
    stop: threading.Event = field(default_factory=threading.Event)
    _finished: int = 0
    _under_way: dict[Path, float] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def advance(self, task: Task, share: float) -> None:
        with self._lock:
            self._under_way[task.folder] = share
            self.show(self._finished + sum(self._under_way.values()))

    def finish(self, task: Task, failure: str | None) -> None:
        if failure is None and (mismatch := other_code(task.folder)):
            failure = f"It ran {mismatch}."
        if failure is not None:
            record_failure(task.folder, failure)
        result = outcome(task.folder)
        with self._lock:
            if result["status"] != "completed":
                self.tell(f"The run with {task.title} ended {result['status']}: {result['reason']}")
            self._finished += 1
            self._under_way.pop(task.folder, None)
            self.show(self._finished + sum(self._under_way.values()))
