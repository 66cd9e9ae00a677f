"""Adds up nodes' samples into a run's summary.

It reads the scenario as stored data, so that a run opens without the plug-in that made it.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from sdrbed_core.queues import PacketNumbers
from sdrbed_core.samples import DELAY_BOUNDS_S, FlowSample, Ledger, LinkSample, Sample

LOSS_CAUSES = ("queue_full", "deadline", "channel", "node_off")


@dataclass
class LinkTotals:
    airtime_s: float = 0.0
    frames: int = 0
    dummies: int = 0
    decoded: int = 0
    queue_area: float = 0.0
    measured: int = 0
    sinr_db_sum: float = 0.0
    interference_w_sum: float = 0.0

    def add(self, sample: LinkSample) -> None:
        self.airtime_s += sample.airtime_s
        self.frames += sample.frames
        self.dummies += sample.dummies
        self.decoded += sample.decoded
        self.queue_area += sample.queue_area
        self.measured += sample.measured
        self.sinr_db_sum += sample.sinr_db_sum
        self.interference_w_sum += sample.interference_w_sum

    def rates(self, seconds: float) -> dict[str, float | None]:
        success = ratio(self.decoded, self.frames)
        return {
            "airtime": ratio(self.airtime_s, seconds),
            # A frame can end in one interval and be decoded in the next.
            "success": success if success is None else min(success, 1.0),
            "mean_queue": ratio(self.queue_area, seconds),
            "mean_sinr_db": ratio(self.sinr_db_sum, self.measured),
            "mean_interference_w": ratio(self.interference_w_sum, self.measured),
        }


@dataclass
class FlowTotals:
    offered: int = 0
    delivered: int = 0
    delay_sum_s: float = 0.0
    delays: list[int] = field(default_factory=lambda: [0] * (len(DELAY_BOUNDS_S) + 1))
    losses: Counter[str] = field(default_factory=Counter)

    def add(self, sample: FlowSample) -> None:
        self.offered += sample.offered
        self.delivered += sample.delivered
        self.delay_sum_s += sample.delay_sum_s
        for bucket, count in sample.delays.items():
            self.delays[bucket] += count
        if sample.losses:
            self.losses.update(sample.losses)

    def rates(self, seconds: float) -> dict[str, float | None]:
        return {
            "offered_pps": ratio(self.offered, seconds),
            "delivered_pps": ratio(self.delivered, seconds),
            "mean_delay_s": ratio(self.delay_sum_s, self.delivered),
        }


def ratio(amount: float, per: float) -> float | None:
    return amount / per if per > 0 else None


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
        notes = [*facts.get("notes", ()), *theory.get("notes", ())]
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
