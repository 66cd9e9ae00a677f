"""All that the page shows, gathered when a browser asks."""

from __future__ import annotations

import threading
import time
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from controller.report.page import Marked, Page, Part, Table, render, table
from controller.runs.recorder import Recorder
from controller.service.listing import radio_row, run_row
from controller.watch.figures import figure
from controller.watch.live_run import LiveRun
from controller.watch.stored_runs import ArchivedRuns, LocalRuns
from sdrbed_core.config.settings import listed
from sdrbed_core.wire.requests import NodeInfo, RunInfo

if TYPE_CHECKING:
    from controller.service.coordinator import Coordinator

_FRESH_S = 0.25
_REST_FOR_WORK = 9
"""However many browsers ask, making a run's page takes about a tenth of the time at most."""


class PageState:
    def __init__(
        self, stored: ArchivedRuns | LocalRuns, coordinator: Coordinator | None = None
    ) -> None:
        """`coordinator` is a service's. That of a local run has no queue, and comes later."""
        self.stored = stored
        self.asked_at: float | None = None
        """When a browser last asked, on the monotonic clock."""
        self._radios = self._service = coordinator
        self._runs: dict[str, LiveRun] = {}
        self._made: dict[str | None, tuple[float, str]] = {}
        """By run, when its page goes stale, and the page."""
        self._gathering = threading.Lock()

    def watch_radios(self, coordinator: Coordinator) -> None:
        self._radios = coordinator

    def watch_run(self, recorder: Recorder) -> None:
        """A run that has ended stays until the next begins."""
        run = LiveRun(recorder)
        # Without the lock, since a run must never wait for a browser.
        for name, other in self._runs.copy().items():
            if other.recorder.finished:
                self._runs.pop(name, None)
        self._runs[run.name] = run

    def all_ended(self) -> bool:
        runs = self._runs.copy().values()
        return bool(runs) and all(run.recorder.finished for run in runs)

    def forget_radios(self) -> None:
        """Once a local run has ended its daemons. The next answer is gathered afresh."""
        with self._gathering:
            self._radios, self._made = None, {}

    def as_html(self, wanted: str | None) -> str:
        """With the run of that name, or else the oldest that is going on."""
        with self._gathering:
            runs = self._runs.copy()
            going = (name for name, run in runs.items() if not run.recorder.finished)
            name = wanted if wanted in runs else next(going, next(reversed(runs), None))
            self.asked_at = now = time.monotonic()
            self._made = {key: made for key, made in self._made.items() if made[0] > now}
            if name not in self._made:
                began = time.thread_time()
                text = render(self._page(runs, name), figure, live=True)
                rest = max(_FRESH_S, _REST_FOR_WORK * (time.thread_time() - began))
                self._made[name] = time.monotonic() + rest, text
            return self._made[name][1]

    def _page(self, runs: dict[str, LiveRun], name: str | None) -> Page:
        page = Page("sdrbed", ["No run has begun yet."]) if name is None else runs[name].page()
        if len(runs) > 1:
            page.runs = [Marked(each, f"?run={quote(each, safe='')}") for each in runs]
        if self._radios:
            radios = self._radios.registry.nodes()
            waiting = self._service.queue.listing if self._service else []
            page.testbed = _radios_table(radios), table("Queue", map(_queued, waiting), words=True)
            if gone := [radio.name for radio in radios if radio.state == "offline"]:
                page.alarms.insert(
                    0, f"{len(gone)} of {len(radios)} radios offline: {listed(gone)}"
                )
        stored = table("The newest", map(_stored, self.stored.newest()), words=True)
        page.parts.append(Part("Stored runs", tables=[stored]))
        return page


def _radios_table(radios: list[NodeInfo]) -> Table | None:
    """Those in trouble come first."""
    ordered = sorted(radios, key=lambda each: (each.state != "offline", not each.health.last_error))
    rows = [row | {"state": Marked(row["state"])} for row in map(radio_row, ordered)]
    return table("Radios", rows or [{"radio": "No radio has registered."}], words=True)


def _queued(run: RunInfo) -> dict[str, Any]:
    return run_row(run) | {"status": None, "nodes": ", ".join(run.radios)}


def _stored(run: RunInfo) -> dict[str, Any]:
    link = Marked(run.name, f"reports/{quote(run.name, safe='')}")
    name = run.name if run.status in ("refused", "withdrawn") else link
    return run_row(run) | {"run": name, "status": Marked(run.status)}
