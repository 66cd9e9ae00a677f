"""Adds up nodes' samples into a run's summary.

It reads the scenario as stored data, so that a run opens without the plug-in that made it.
"""

from collections import Counter
from typing import Any

from controller.runs.radio_faults import fault_notes
from sdrbed_core.metrics.samples import Ledger, Sample
from sdrbed_core.metrics.totals import LOSS_CAUSES, FlowTotals, LinkTotals
from sdrbed_core.node.queues import PacketNumbers


class Totals:
    """`links` and `flows` cover the whole run; the `measured_` pair leaves out the warm-up."""

    def __init__(self, scenario: dict[str, Any]) -> None:
        self.scenario = scenario
        self.links = {name: LinkTotals() for name in scenario["links"]}
        self.flows = {name: FlowTotals() for name in scenario["flows"]}
        self.measured_links = {name: LinkTotals() for name in self.links}
        self.measured_flows = {name: FlowTotals() for name in self.flows}
        self.link_states: dict[str, dict[str, Any]] = {name: {} for name in self.links}
        self.counts: dict[str, Counter[str]] = {name: Counter() for name in scenario["nodes"]}
        self.latest: dict[str, Sample] = {}
        """Each node's newest sample."""
        self.time = 0.0
        self._oldest_message: dict[str, float] = {}

    def add(self, sample: Sample) -> None:
        measured = sample.start >= self.scenario["warmup"] - 1e-9
        newest = sample.node not in self.latest or sample.end >= self.latest[sample.node].end
        for name, link in sample.links.items():
            self.links[name].add(link)
            if measured:
                self.measured_links[name].add(link)
            if newest:
                self.link_states[name].update(link.state)
        for name, flow in sample.flows.items():
            self.flows[name].add(flow)
            if measured:
                self.measured_flows[name].add(flow)
        if sample.counts:
            self.counts[sample.node].update(sample.counts)
        if sample.message_age_s is not None:
            oldest = self._oldest_message.get(sample.node, 0.0)
            self._oldest_message[sample.node] = max(oldest, sample.message_age_s)
        if newest:
            self.latest[sample.node] = sample
        self.time = max(self.time, sample.end)

    def summary(self, facts: dict[str, Any], status: str, reason: str | None) -> dict[str, Any]:
        seconds = max(0.0, self.time - self.scenario["warmup"])
        theory = facts.get("theory") or {}
        notes = [*facts.get("notes", ()), *fault_notes(self.counts), *theory.get("notes", ())]
        if not seconds:
            notes.append("The run did not get past its warm-up, so it has no rates.")
        queued = self._queued()
        return {
            "status": status,
            "reason": reason,
            "radio": facts["radio"],
            "algorithm": self.scenario["algorithm"]["name"],
            "policy": self.scenario["algorithm"].get("policy"),
            "seed": self.scenario["seed"],
            "duration_s": self.time,
            "measured_s": seconds,
            "turnaround_s": self.scenario["radio"].get("turnaround", 0.0),
            "frames_sent": sum(link.frames for link in self.links.values()),
            "links": {
                name: link.rates(seconds) | {"state": dict(sorted(self.link_states[name].items()))}
                for name, link in self.measured_links.items()
            },
            "flows": {
                name: flow.rates(seconds) | _accounts(self.flows[name], queued[name])
                for name, flow in self.measured_flows.items()
            },
            "nodes": {name: self._node(name) for name in self.counts},
            "objective": None,
            "predicted": None,
            "optimum": None,
            **theory,
            "notes": notes,
        }

    def _node(self, name: str) -> dict[str, Any]:
        return {
            "state": self.latest[name].state if name in self.latest else {},
            "counts": dict(sorted(self.counts[name].items())),
            "oldest_message_s": self._oldest_message.get(name),
        }

    def _queued(self) -> Counter[str]:
        """Packets still on their way. Those at a node that died before the end are lost."""
        ledgers: list[Ledger] = [s.ledger for s in self.latest.values() if s.ledger is not None]
        queued: Counter[str] = Counter()
        if not ledgers:
            for sample in self.latest.values():
                queued.update({name: flow.queued for name, flow in sample.flows.items()})
            return queued
        counted = {name: PacketNumbers() for name in self.flows}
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
    losses["node_off"] += unexplained
    packets = {"offered": offered, "delivered": flow.delivered, "dropped": dropped}
    return {"packets": packets | {"queued": queued}, "losses": losses}
