"""All that the page shows, gathered when a browser asks."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import msgspec

from controller.runs.recorder import Recorder
from controller.watch.live_run import LiveRun
from controller.watch.stored_runs import StoredRuns
from controller.watch.tables import queue_table, radios_table, stored_table

if TYPE_CHECKING:
    from controller.service.coordinator import Coordinator

_FRESH_S = 0.25
_REST_FOR_WORK = 9
"""However many browsers ask, gathering a part takes about a tenth of the time at most."""


class _Rationed:
    def __init__(self, gather: Callable[[], Any]) -> None:
        self._gather, self._stale_at = gather, 0.0

    def get(self) -> msgspec.Raw:
        if time.monotonic() >= self._stale_at:
            began = time.thread_time()
            self._json = msgspec.Raw(msgspec.json.encode(self._gather(), enc_hook=float))
            rest = max(_FRESH_S, _REST_FOR_WORK * (time.thread_time() - began))
            self._stale_at = time.monotonic() + rest
        return self._json

    def expire(self) -> None:
        self._stale_at = 0.0


class PageState:
    def __init__(self, stored: StoredRuns, coordinator: Coordinator | None = None) -> None:
        """`coordinator` is a service's. That of a local run has no queue, and comes later."""
        self.stored = stored
        self.asked_at: float | None = None
        """When a browser last asked, on the monotonic clock."""
        self._radios = self._queue = coordinator
        self._runs: dict[str, tuple[LiveRun, _Rationed]] = {}
        self._tables = _Rationed(self._gather_tables)
        self._gathering = threading.Lock()

    def watch_radios(self, coordinator: Coordinator) -> None:
        self._radios = coordinator

    def watch_run(self, recorder: Recorder) -> None:
        """A run that has ended stays until the next begins."""
        run = LiveRun(recorder)
        # Without the lock, since a run must never wait for a browser.
        for name, (other, _) in self._runs.copy().items():
            if other.recorder.finished:
                self._runs.pop(name, None)
        self._runs[run.name] = run, _Rationed(run.view)

    def all_ended(self) -> bool:
        runs = self._runs.copy().values()
        return bool(runs) and all(run.recorder.finished for run, _ in runs)

    def forget_radios(self) -> None:
        """Once a local run has ended its daemons. The next answer is gathered afresh."""
        with self._gathering:
            self._radios, self._tables = None, _Rationed(self._gather_tables)
            for _, view in self._runs.copy().values():
                view.expire()

    def as_json(self, wanted: str | None) -> bytes:
        """With the run of that name, or else the oldest that is going on."""
        with self._gathering:
            runs = self._runs.copy()
            going = (name for name, (run, _) in runs.items() if not run.recorder.finished)
            name = wanted if wanted in runs else next(going, next(reversed(runs), None))
            view = None if name is None else runs[name][1].get()
            self.asked_at = time.monotonic()
            return msgspec.json.encode({"runs": [*runs], "run": view, "tables": self._tables.get()})

    def _gather_tables(self) -> dict[str, list[dict[str, Any]]]:
        radios = [radios_table(self._radios.nodes())] if self._radios else []
        queue = [queue_table(self._queue.waiting())] if self._queue else []
        return {"testbed": radios + queue, "stored": [stored_table(self.stored.newest())]}
