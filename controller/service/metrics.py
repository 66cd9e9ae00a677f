"""The controller's metrics: every run that is going on, and every radio."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from controller.runs.accounts import accounts, still_queued
from controller.runs.headline import is_number, theory_points
from controller.runs.recorder import Recorder
from controller.runs.summary import Totals
from sdrbed_core.metrics.endpoint import Scrape
from sdrbed_core.metrics.radios import add_health, add_identity
from sdrbed_core.metrics.runs import STALE_S, add_measurements, fresh_samples
from sdrbed_core.metrics.states import StateLabels
from sdrbed_core.metrics.totals import goodputs, jain_index
from sdrbed_core.scenario import Scenario

if TYPE_CHECKING:
    from controller.service.coordinator import Coordinator

_STATES = ("preparing", "running", "finishing")
# These start at zero, since Prometheus cannot see the rise with which a series begins.
_ENDINGS = ("completed", "degraded", "failed", "interrupted", "refused")
_DROPS = ("handshake", "forbidden", "name_in_use", "malformed", "oversized", "version")
_THEORY = (
    ("flows", "delivered_pps", "theory_flow_delivered_packets_per_second"),
    ("flows", "mean_delay_s", "theory_flow_delay_seconds"),
    ("links", "airtime", "theory_link_airtime_ratio"),
    ("links", "success", "theory_link_success_ratio"),
)


class ControllerMetrics:
    """Watches a coordinator, or else the recorder of one packet run."""

    def __init__(self) -> None:
        self._coordinator: Coordinator | None = None
        self._recorder: Recorder | None = None
        self._states: WeakKeyDictionary[Recorder, StateLabels] = WeakKeyDictionary()
        self._losses: WeakKeyDictionary[Recorder, dict[str, Counter[str]]] = WeakKeyDictionary()

    def watch_coordinator(self, coordinator: Coordinator) -> None:
        self._coordinator = coordinator

    def watch_recorder(self, recorder: Recorder) -> None:
        self._recorder = recorder

    def fill(self, scrape: Scrape) -> None:
        if self._coordinator is not None:
            _add_testbed(scrape, self._coordinator)
            for name, run in self._coordinator.runs.copy().items():
                plan, status = run.plan, run.status
                if status in _STATES:
                    _add_plan(scrape, name, plan.scenario, plan.radio, plan.radios, status)
                    if run.recorder is not None:
                        self._add_record(scrape, name, run.recorder)
        elif (recorder := self._recorder) is not None and not recorder.finished:
            name = recorder.folder.resolve().name
            _add_plan(scrape, name, recorder.scenario, recorder.facts["radio"], {}, "running")
            self._add_record(scrape, name, recorder)

    def _add_record(self, scrape: Scrape, run: str, recorder: Recorder) -> None:
        scenario = recorder.scenario
        with recorder.lock:
            if recorder not in self._states:
                names = {*scenario.nodes, *scenario.links, *scenario.flows}
                self._states[recorder] = StateLabels(names)
            states = self._states[recorder]
            losses = self._losses.setdefault(recorder, defaultdict(Counter))
            _count_losses(recorder.totals, losses)
            add_measurements(scrape, run, recorder.facts["radio"], recorder.totals, states, losses)
            shares = goodputs(recorder.totals.flows.values())
            scrape.add("network_jain_index", (run,), jain_index(shares))
            for name, point in theory_points(recorder.facts["theory"]).items():
                _add_point(scrape, (run, name), point, states)


def _count_losses(totals: Totals, losses: dict[str, Counter[str]]) -> None:
    """As the summary does, but only when all nodes have reported up to one time, and never down."""
    begun = len(totals.latest) == len(totals.counts) or totals.time > STALE_S
    if begun and len({sample.end for sample in fresh_samples(totals)}) == 1:
        queued = still_queued(totals.latest.values())
        for name, flow in totals.flows.items():
            losses[name] |= Counter(accounts(flow, queued[name])["losses"])


def _add_testbed(scrape: Scrape, coordinator: Coordinator) -> None:
    for cause, count in (dict.fromkeys(_DROPS, 0) | coordinator.dropped()).items():
        scrape.add("controller_dropped_messages_total", (cause,), count)
    for status in _ENDINGS:
        scrape.add("controller_runs_total", (status,), coordinator.ended[status])
    scrape.add("controller_waiting_runs", (), len(coordinator.queue.listing))
    for radio in coordinator.registry.nodes():
        add_identity(scrape, radio.name, radio.health, radio.state != "offline")
        scrape.add("radio_silence_seconds", (radio.name,), radio.silent_s)
        scrape.add("radio_restarts_total", (radio.name,), radio.restarts)
        if radio.state != "offline":  # or its last word would stand for ever
            add_health(scrape, radio.name, radio.health)


def _add_plan(
    scrape: Scrape, run: str, scenario: Scenario, kind: str, radios: Mapping[str, str], status: str
) -> None:
    policy = getattr(scenario.algorithm, "policy", None)
    scrape.add("run_info", (run, scenario.algorithm.name, str(policy or ""), kind), 1)
    scrape.add_choice("run_state", (run,), _STATES, status)
    scrape.add("run_duration_seconds", (run,), scenario.duration)
    scrape.add("run_warmup_seconds", (run,), scenario.warmup)
    for node in scenario.nodes:
        scrape.add("node_info", (run, node, radios.get(node, "")), 1)
    for name, link in scenario.links.items():
        scrape.add("link_info", (run, name, link.sender, link.receiver), 1)
    for name, flow in scenario.routed_flows().items():
        scrape.add("flow_info", (run, name, flow.source, flow.destination), 1)


def _add_point(
    scrape: Scrape, labels: tuple[str, str], point: dict[str, Any], states: StateLabels
) -> None:
    if is_number(point["objective"]):
        scrape.add("theory_objective", labels, point["objective"])
    for kind, field, metric in _THEORY:
        for name, entry in (point.get(kind) or {}).items():
            if is_number(entry.get(field)):
                scrape.add(metric, (*labels, name), entry[field])
    for name, link in (point.get("links") or {}).items():
        states.add_numbers(scrape, "theory_link_state", (*labels, name), link.get("state") or {})
