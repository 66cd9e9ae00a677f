"""The runs that a sweep still has to do, and how far they have come."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from controller.sweep.folder import identity_of, outcome, record_failure, set_aside
from sdrbed_core.plugins.versions import other_plugin


class Task(NamedTuple):
    title: str
    packed: bytes
    folder: Path


@dataclass
class Batch:
    tasks: list[Task]
    done: list[Task]
    """Those that had completed before."""
    radio: str
    tell: Callable[[str], None]
    """Takes a line for the user."""
    show: Callable[[float], None]
    """Takes the number of runs done, with parts of those under way."""
    stop: threading.Event = field(default_factory=threading.Event)
    _finished: int = 0
    _under_way: dict[Path, float] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @cached_property
    def _identity(self) -> dict[str, str]:
        """What the runs that count have run so far."""
        return {k: v for task in self.done for k, v in identity_of(task.folder).items()}

    def advance(self, task: Task, share: float) -> None:
        with self._lock:
            self._under_way[task.folder] = share
            self.show(self._finished + sum(self._under_way.values()))

    def finish(self, task: Task, failure: str | None) -> None:
        if failure is None and (mismatch := self._other_code(task)):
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

    def reopen(self, task: Task) -> None:
        """A run that had completed is to be done again."""
        set_aside(task.folder)
        with self._lock:
            self._finished -= 1

    def _other_code(self, task: Task) -> str | None:
        """Files may be edited while a sweep runs, and other machines may have other copies."""
        ran = identity_of(task.folder)
        if other := other_plugin(ran):
            return other
        with self._lock:
            changed = [key for key in ran if self._identity.setdefault(key, ran[key]) != ran[key]]
        return f"another {changed[0]} than the runs before it" if changed else None
