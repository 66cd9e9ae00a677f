"""Adds up nodes' samples into a run's summary.

It reads the scenario as stored data, so that a run opens without the plug-in that made it.
"""

from collections import Counter
from collections.abc import Callable
from typing import Any

from controller.runs import trust
from controller.runs.clocks import ClockTotals, clock_notes, silence_notes
from controller.runs.radio_faults import fault_notes
from sdrbed_core.metrics.batches import Batches
from sdrbed_core.metrics.samples import Ledger, Sample
from sdrbed_core.metrics.totals import (
    LOSS_CAUSES,
    FlowTotals,
    LinkTotals,
    counting_time,
    jain_index,
    ratio,
)
from sdrbed_core.node.queues import PacketNumbers

_MOST_AGENT_NOTES = 5


class Totals:
    """`links` and `flows` cover the whole run; the `measured_` pair leaves out the warm-up."""

    def __init__(self, scenario: dict[str, Any]) -> None:
        self.scenario = scenario
        links, flows = scenario["links"], scenario["flows"]
        self.measured_links = {name: LinkTotals() for name in links}
        self.measured_flows = {name: FlowTotals() for name in flows}
        self._warmup_links = {name: LinkTotals() for name in links}
        self._warmup_flows = {name: FlowTotals() for name in flows}
        self.link_states: dict[str, dict[str, Any]] = {name: {} for name in links}
        self._state_sums: dict[str, dict[str, float]] = {name: {} for name in links}
        self.counts: dict[str, Counter[str]] = {name: Counter() for name in scenario["nodes"]}
        self.latest: dict[str, Sample] = {}
        """Each node's newest sample."""
        self.time = 0.0
        self._oldest_message: dict[str, float] = {}
        self._batches = Batches(scenario["warmup"], scenario["duration"])
        self._message_bytes = 0
        self.radiated_j: dict[str, float] = dict.fromkeys(scenario["nodes"], 0.0)
        self._measured_j = 0.0
        self._lag_s: float | None = None
        self._agent_notes: dict[str, None] = {}
        self._clocks: dict[str, ClockTotals] = {}

    @property
    def links(self) -> dict[str, LinkTotals]:
        early = self._warmup_links
        return {n: LinkTotals.of([early[n], link]) for n, link in self.measured_links.items()}

    @property
    def flows(self) -> dict[str, FlowTotals]:
        early = self._warmup_flows
        return {n: FlowTotals.of([early[n], flow]) for n, flow in self.measured_flows.items()}

    def add(self, sample: Sample) -> None:
        measured = sample.start >= self.scenario["warmup"] - 1e-9
        newest = sample.node not in self.latest or sample.end >= self.latest[sample.node].end
        links = self.measured_links if measured else self._warmup_links
        flows = self.measured_flows if measured else self._warmup_flows
        for name, link in sample.links.items():
            links[name].add(link)
            if measured and link.state:
                sums, seconds = self._state_sums[name], sample.end - sample.start
                for key, value in link.state.items():
                    if isinstance(value, (int, float)) and not isinstance(value, bool):
                        sums[key] = sums.get(key, 0.0) + value * seconds
            if newest and link.state:
                self.link_states[name].update(link.state)
        for name, flow in sample.flows.items():
            flows[name].add(flow)
        if measured:
            self._batches.add(sample)
            self._message_bytes += sample.counts.get("message_bytes", 0)
            self._measured_j += sample.radiated_j
        else:
            self._batches.add_warmup(sample)
        self.radiated_j[sample.node] += sample.radiated_j
        if sample.ip is not None:
            self._lag_s = max(self._lag_s or 0.0, sample.ip.lag_s)
        if (clock := sample.clock) is not None:
            self._clocks.setdefault(sample.node, ClockTotals(clock)).add(clock, newest)
        for note in sample.notes:
            if len(self._agent_notes) < _MOST_AGENT_NOTES:
                self._agent_notes[note] = None
        if sample.counts:
            self.counts[sample.node].update(sample.counts)
        if sample.message_age_s is not None:
            oldest = self._oldest_message.get(sample.node, 0.0)
            self._oldest_message[sample.node] = max(oldest, sample.message_age_s)
        if newest:
            self.latest[sample.node] = sample
        self.time = max(self.time, sample.end)

    def summary(
        self,
        facts: dict[str, Any],
        status: str,
        reason: str | None,
        review: Callable[[dict[str, Any]], None] = lambda summary: None,
    ) -> dict[str, Any]:
        """`review` adds what only the algorithm knows, if there are rates to review."""
        summary = self._figures(facts, status, reason)
        growing = self._flows_whose_queues(self._batches.is_growing)
        draining = self._flows_whose_queues(self._batches.was_draining)
        unsteady = trust.unsteadiness(summary, growing, draining)
        summary["steady"] = bool(summary["measured_s"]) and not unsteady
        summary["worst_flows"] = trust.worst_flows(summary, self.scenario["flows"])
        rates = [flow["delivered_pps"] for flow in summary["flows"].values()]
        if summary["measured_s"] and None not in rates:
            review(summary)
        summary["notes"][:0] = trust.warnings(summary, self.scenario, unsteady)
        decoded = any(link.decoded for link in self.links.values())
        offered = any(flow.offered for flow in self.flows.values())
        if status == "completed" and offered and not decoded:
            sent = {name: link.frames for name, link in self.links.items()}
            summary["notes"][:0] = silence_notes(summary, self.scenario, sent)
        summary["notes"][:0] = self._agent_notes  # a mistake in the code explains all the rest
        return summary

    def _flows_whose_queues(self, changed: Callable[[str, int, int], bool]) -> list[str]:
        return [
            name
            for name, flow in self.measured_flows.items()
            if changed(name, flow.offered, flow.offered - flow.delivered - flow.losses.total())
        ]

    def _figures(self, facts: dict[str, Any], status: str, reason: str | None) -> dict[str, Any]:
        warmup, frame_time = self.scenario["warmup"], self.scenario["radio"]["frame_time"]
        seconds = max(0.0, self.time - warmup)
        counting_s = counting_time(
            warmup, warmup + seconds, frame_time, facts.get("slotted", False)
        )
        if seconds < frame_time * (1 - 1e-6):
            counting_s = 0.0
        delivered = sum(flow.delivered for flow in self.measured_flows.values())
        theory = facts.get("theory") or {}
        notes = [*facts.get("notes", ()), *fault_notes(self.counts), *clock_notes(self._clocks)]
        notes += theory.get("notes", ())
        queued, flows = self._queued(), self.flows
        return {
            "status": status,
            "reason": reason,
            "steady": None,
            "radio": facts["radio"],
            "algorithm": self.scenario["algorithm"]["name"],
            "policy": self.scenario["algorithm"].get("policy"),
            "seed": self.scenario["seed"],
            "duration_s": self.time,
            "measured_s": seconds,
            "turnaround_s": self.scenario["radio"].get("turnaround", 0.0),
            "frames_sent": sum(link.frames for link in self.links.values()),
            "links": {
                name: link.rates(seconds) | self._states(name, seconds)
                for name, link in self.measured_links.items()
            },
            "flows": {
                name: flow.rates(counting_s)
                | self._batches.intervals(name)
                | _accounts(flows[name], queued[name])
                for name, flow in self.measured_flows.items()
            },
            "network": self._network(counting_s),
            "nodes": {name: self._node(name) for name in self.counts},
            "control": {
                "bytes_per_packet": ratio(self._message_bytes, delivered),
                "bytes_per_s": ratio(self._message_bytes, seconds),
            },
            "objective": None,
            "predicted": None,
            "optimum": None,
            **theory,
            "notes": notes,
        }

    def _network(self, seconds: float) -> dict[str, float | None]:
        flows = self.measured_flows.values()
        total = FlowTotals.of(flows)
        rates = total.rates(seconds)
        if any(flow.bits is None for flow in flows):
            rates["delivered_bps"] = None
        nodes = self.scenario["nodes"].values()
        # A conflict graph needs no powers, and then sends a nominal watt.
        powered = "max_power" in self.scenario["radio"] or all("max_power" in n for n in nodes)
        known = powered and self._measured_j and rates["delivered_bps"]
        return rates | {
            "jain_index": jain_index(flows),
            "energy_per_bit_j": ratio(self._measured_j, total.bits or 0) if known else None,
            "wall_clock_lag_s": self._lag_s,
        }

    def _states(self, link: str, seconds: float) -> dict[str, Any]:
        sums = sorted(self._state_sums[link].items())
        return {
            "state": dict(sorted(self.link_states[link].items())),
            "mean_state": {key: ratio(total, seconds) for key, total in sums},
        }

    def _node(self, name: str) -> dict[str, Any]:
        return {
            "state": self.latest[name].state if name in self.latest else {},
            "counts": dict(sorted(self.counts[name].items())),
            "oldest_message_s": self._oldest_message.get(name),
        } | ({"clock": self._clocks[name].figures()} if name in self._clocks else {})

    def _queued(self) -> Counter[str]:
        """Packets still on their way. Those at a node that died before the end are lost."""
        ledgers: list[Ledger] = [s.ledger for s in self.latest.values() if s.ledger is not None]
        queued: Counter[str] = Counter()
        if not ledgers:
            for sample in self.latest.values():
                queued.update({name: flow.queued for name, flow in sample.flows.items()})
            return queued
        counted = {name: PacketNumbers() for name in self.measured_flows}
        for ledger in ledgers:
            counted |= {name: PacketNumbers(chunks) for name, chunks in ledger.delivered.items()}
        for ledger in ledgers:
            for name, numbers in ledger.held.items():
                queued[name] += sum(counted[name].add(number) for number in numbers)
        return queued


def _accounts(flow: FlowTotals, queued: int) -> dict[str, Any]:
    """A packet is dropped if it neither arrived nor is held anywhere.

    Senders' own counts can differ from that: one that misses an acknowledgement may give up a
    packet that did arrive, and a node that dies counts nothing.
    """
    offered = max(flow.offered, flow.delivered)  # a source may die before it reports
    queued = min(queued, offered - flow.delivered)
    dropped = unexplained = offered - flow.delivered - queued
    losses = {}
    for cause in LOSS_CAUSES:
        losses[cause] = min(flow.losses[cause], unexplained)
        unexplained -= losses[cause]
    losses["unknown"] = unexplained
    packets = {"offered": offered, "delivered": flow.delivered, "dropped": dropped}
    return {"packets": packets | {"queued": queued}, "losses": losses}
