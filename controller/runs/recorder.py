"""Takes in a run's samples and events, stores them and keeps the totals."""

import logging
import math
import threading
from collections.abc import Callable, Iterable
from datetime import datetime, timezone
from functools import partial
from pathlib import Path
from typing import Any

from controller.runs.files import claim_folder
from controller.runs.identity import code_of, recording_digests
from controller.runs.notes import add_notes, remarks
from controller.runs.pcapng import PcapWriter
from controller.runs.solving import solve
from controller.runs.store import Event, RunWriter, add_failure
from controller.runs.summary import Totals
from controller.runs.trace import Tracer
from sdrbed_core.errors import RunFailed
from sdrbed_core.metrics.samples import Sample
from sdrbed_core.plugins.theory import SolveOptions
from sdrbed_core.scenario import Scenario, scenario_notes
from sdrbed_core.scenario.events import after_warmup
from sdrbed_core.scenario.traffic import in_frames

_MOST_TURNS_KEPT = 500
_log = logging.getLogger(__name__)


class Recorder:
    """Making one works out the theory, which takes up to a few seconds."""

    def __init__(
        self,
        scenario: Scenario,
        radio: str,
        folder: Path,
        traced: bool = False,
        pcap_bytes: int = 0,
    ) -> None:
        claim_folder(folder)
        self.scenario = scenario
        self.folder = folder
        data = scenario.to_data()
        self.facts: dict[str, Any] = {
            "scenario": data,
            "radio": radio,
            "slotted": scenario.family.slots is not None,
            "versions": code_of(scenario).as_versions() | recording_digests(data),
            "started": datetime.now(timezone.utc).isoformat(timespec="seconds"),
            "theory": _quick_theory(scenario),
            "notes": scenario_notes(scenario, radio),
            "paths": node_paths(scenario, scenario.duration),
        }
        self.totals = Totals(self.facts["scenario"])
        self.lock = threading.Lock()
        """Held while `totals` changes, for those who read it from another thread."""
        self.on_sample: Callable[[Sample], None] = lambda sample: None
        """Given each new sample, while the lock is held."""
        self.events: list[Event] = []
        self.summary: dict[str, Any] | None = None
        self.finished = False
        self.traceback: str | None = None
        """Of an agent that failed or was stuck."""
        self._tracer = Tracer(scenario) if traced else None
        self._writer = RunWriter(folder, self.facts)
        ethernet = any(flow.is_ethernet for flow in scenario.flows.values())
        self._pcap = (
            PcapWriter(folder, scenario.ip_nodes, pcap_bytes, ethernet) if pcap_bytes else None
        )

    def add(self, samples: Iterable[Sample]) -> None:
        """A sample that comes twice counts once."""
        samples = list(samples)
        for sample in samples:
            if sample.ip is not None:
                if self._pcap is not None:
                    self._pcap.add(sample, sample.ip.datagrams)
                sample.ip.datagrams = []
        if self._tracer is not None:
            for sample in samples:
                self._tracer.add(sample)
                sample.trace = None
            self._writer.add_frames(self._tracer.rows())
        new = self._writer.add_samples(samples)
        with self.lock:
            for sample in new:
                self.totals.add(sample)
                self.on_sample(sample)

    def event(self, time: float, kind: str, message: str, node: str | None = None) -> None:
        self.events.append(Event(time, kind, message, node))
        self._writer.add_event(self.events[-1])

    def fact(self, name: str, value: object) -> None:
        self.facts[name] = value
        self._writer.put({name: value})

    def note(self, text: str) -> None:
        """Add a remark to the summary."""
        if text not in self.facts["notes"]:
            self.fact("notes", [*self.facts["notes"], text])

    def finish(self, status: str, reason: str | None = None) -> dict[str, Any]:
        """Store and return the summary, which says so if it could not be stored."""
        summary = self.totals.summary(self.facts, status, reason, partial(review, self.scenario))
        if self.traceback is not None:
            summary["traceback"] = self.traceback
        try:
            if self._pcap is not None:
                self._pcap.flush()
                add_notes(summary, remarks(self._pcap.notes()))
            if self._tracer is not None:
                self._writer.add_frames(self._tracer.rows(last=True))
                summary["trace"] = self._tracer.summary()
                if self._tracer.full:
                    add_notes(summary, remarks([self._tracer.limit_note()]))
            for event in self.facts["scenario"]["events"]:
                if event["at"] < self.totals.time:
                    self.event(event["at"], "scheduled", _describe(event), event.get("node"))
        except RunFailed as error:
            add_failure(summary, error)
        finally:
            self._writer.conclude(summary)
            self.summary, self.finished = summary, True
            self._writer.close()
        return summary


def review(scenario: Scenario, summary: dict[str, Any]) -> list[str]:
    """Add the algorithm's objective, and return its notes.

    A mixture of algorithms has neither. Nor have packets with sizes: it counts in frames.
    """
    if scenario.is_mixed or any(flow.is_sized for flow in scenario.flows.values()):
        return []
    try:
        return _review(in_frames(scenario), summary)
    except Exception as error:
        _log.exception("the algorithm's review of the run failed")
        return [f"The algorithm's review of the run failed: {error!r}"]


def _review(scenario: Scenario, summary: dict[str, Any]) -> list[str]:
    algorithm = scenario.family
    notes = algorithm.review(scenario, summary) if algorithm.review else []
    # Weights and kinds of flow are those that the theory takes too.
    if algorithm.objective is not None and (standing := after_warmup(scenario)) is not None:
        objective = algorithm.objective(standing, summary)
        if objective is not None and math.isfinite(objective):
            summary["objective"] = float(objective)
            summary["objective_meaning"] = algorithm.objective_meaning
    return notes


def node_paths(scenario: Scenario, until: float) -> dict[str, list[list[float]]]:
    """Where the moving nodes go, for the map."""
    paths = {}
    for name, track in scenario.tracks.items():
        turns = track.times[track.times < until].tolist()
        times = [0.0, *turns[:: 1 + len(turns) // _MOST_TURNS_KEPT], until]
        paths[name] = [track.at(time)[:2] for time in times]
    return paths


def _describe(event: dict[str, Any]) -> str:
    """Cut short, since a setting may hold a whole file."""
    return ", ".join(f"{key}: {value!s:.500}" for key, value in event.items() if key != "at")


def _quick_theory(scenario: Scenario) -> dict[str, Any]:
    try:
        return solve(scenario, SolveOptions(quick=True))
    except Exception as error:  # measurements are worth having even so
        _log.exception("the theory failed")
        return {"notes": [f"The theory failed: {error!r}"]}
