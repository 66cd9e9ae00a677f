"""Adds up nodes' samples into a run's summary.

It reads the scenario as stored data, so that a run opens without the plug-in that made it.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from typing import Any

from controller.runs import trust
from controller.runs.accounts import accounts, still_queued
from controller.runs.clocks import ClockTotals, clock_notes, explain_silence
from controller.runs.flow_intervals import FlowIntervals
from controller.runs.notes import Note, Summary, add_notes, remarks
from controller.runs.radio_faults import excessive_faults, fault_notes
from sdrbed_core.metrics.batches import Batches
from sdrbed_core.metrics.samples import Sample
from sdrbed_core.metrics.totals import (
    FlowTotals,
    LinkTotals,
    counting_time,
    goodputs,
    jain_index,
    ratio,
)
from sdrbed_core.node.network import LINK_MARK

_MOST_AGENT_NOTES = 5


def declared_links(scenario: dict[str, Any]) -> dict[str, Any]:
    return {} if scenario["links"] == "any" else scenario["links"]


def link_ends(scenario: dict[str, Any], name: str) -> dict[str, str]:
    """A link that the scenario does not declare has them in its name."""
    sender, _, receiver = name.partition(LINK_MARK)
    link = declared_links(scenario).get(name, {})
    return {"from": link.get("from", sender), "to": link.get("to", receiver)}


class Totals:
    """`links` and `flows` cover the whole run; the `measured_` pair leaves out the warm-up."""

    def __init__(self, scenario: dict[str, Any], samples: Iterable[Sample] = ()) -> None:
        self.scenario = scenario
        self.measured_links = {name: LinkTotals() for name in declared_links(scenario)}
        self.measured_flows = {name: FlowTotals() for name in scenario["flows"]}
        self._warmup_links = {name: LinkTotals() for name in self.measured_links}
        self._warmup_flows = {name: FlowTotals() for name in scenario["flows"]}
        self.link_states: dict[str, dict[str, Any]] = defaultdict(dict)
        self._state_sums: dict[str, dict[str, tuple[float, float]]] = defaultdict(dict)
        """By link and key, the integral of a value, and the time for which there was one."""
        self.counts: dict[str, Counter[str]] = {name: Counter() for name in scenario["nodes"]}
        self.latest: dict[str, Sample] = {}
        """Each node's newest sample."""
        self.time = 0.0
        self._oldest_message: dict[str, float] = {}
        self._batches = Batches(scenario["warmup"], scenario["duration"])
        self._measured_counts = {name: Counter[str]() for name in scenario["nodes"]}
        self.control_airtime_s: dict[str, float] = dict.fromkeys(scenario["nodes"], 0.0)
        self._measured_control_s: dict[str, float] = {}
        self.radiated_j: dict[str, float] = dict.fromkeys(scenario["nodes"], 0.0)
        self._measured_j = 0.0
        self._lag_s: float | None = None
        self._agent_notes: dict[str, None] = {}
        self._clocks: dict[str, ClockTotals] = {}
        for sample in samples:
            self.add(sample)

    @property
    def links(self) -> dict[str, LinkTotals]:
        early = self._warmup_links
        return {n: LinkTotals.of([early[n], link]) for n, link in self.measured_links.items()}

    @property
    def flows(self) -> dict[str, FlowTotals]:
        early = self._warmup_flows
        return {n: FlowTotals.of([early[n], flow]) for n, flow in self.measured_flows.items()}

    def add(self, sample: Sample, within: tuple[float, float] | None = None) -> None:
        """`within` is the regular interval, for a sample of only a part of one."""
        measured = sample.start >= self.scenario["warmup"] - 1e-9
        newest = sample.node not in self.latest or sample.end >= self.latest[sample.node].end
        links = self.measured_links if measured else self._warmup_links
        flows = self.measured_flows if measured else self._warmup_flows
        for name, link in sample.links.items():
            if name not in links:
                self.measured_links[name], self._warmup_links[name] = LinkTotals(), LinkTotals()
            links[name].add(link)
            if measured and link.state:
                sums, seconds = self._state_sums[name], sample.end - sample.start
                for key, value in link.state.items():
                    if isinstance(value, (int, float)) and not isinstance(value, bool):
                        total, time = sums.get(key, (0.0, 0.0))
                        sums[key] = total + value * seconds, time + seconds
            if newest and link.state:
                self.link_states[name].update(link.state)
        for name, flow in sample.flows.items():
            flows[name].add(flow)
        if measured:
            self._batches.add(sample, *within or (sample.start, sample.end))
            if sample.counts:
                self._measured_counts[sample.node].update(sample.counts)
            self._measured_j += sample.radiated_j
        else:
            self._batches.add_warmup(sample)
        self.radiated_j[sample.node] += sample.radiated_j
        if (control_s := sample.control_airtime_s) is not None:
            self.control_airtime_s[sample.node] += control_s
            so_far = self._measured_control_s.get(sample.node, 0.0)
            self._measured_control_s[sample.node] = so_far + control_s * measured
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
        review: Callable[[Summary], Iterable[str]] = lambda summary: (),
    ) -> Summary:
        """`review` adds what only the algorithm knows, if there are rates to review."""
        summary = self._figures(facts, status, reason)
        growing = self._flows_whose_queues(self._batches.is_growing)
        draining = self._flows_whose_queues(self._batches.was_draining)
        unsteady = trust.unsteadiness(summary, growing, draining)
        summary["steady"] = bool(summary["measured_s"]) and not unsteady
        summary["worst_flows"] = trust.worst_flows(summary, self.scenario["flows"])
        intervals = FlowIntervals(self.scenario, summary, self._batches, {*growing, *draining})
        for name, flow in summary["flows"].items():
            flow |= intervals.fields[name]
        notes = [*remarks(facts["notes"]), *clock_notes(self._clocks), *remarks(summary["notes"])]
        if summary["measured_s"] and all(
            flow["delivered_pps"] is not None for flow in summary["flows"].values()
        ):
            notes += *remarks(review(summary)), *intervals.notes()
        notes += trust.warnings(summary, self.scenario, unsteady, intervals.spreads)
        notes += *excessive_faults(self._measured_counts), *fault_notes(self.counts)
        notes += (Note("agent_mistake", text) for text in self._agent_notes)
        decoded = any(link.decoded for link in self.links.values())
        offered = any(flow.offered for flow in self.flows.values())
        if status == "completed" and offered and not decoded:
            sent = {name: link.frames for name, link in self.links.items()}
            notes.append(Note("nothing_decoded", explain_silence(summary, self.scenario, sent)))
        add_notes(summary, notes)
        return summary

    def _flows_whose_queues(self, changed: Callable[[str, int, int], bool]) -> list[str]:
        return [
            name
            for name, flow in self.measured_flows.items()
            if changed(name, flow.offered, flow.offered - flow.delivered - flow.losses.total())
        ]

    def _figures(self, facts: dict[str, Any], status: str, reason: str | None) -> dict[str, Any]:
        seconds = self._seconds()
        queued, flows = still_queued(self.latest.values()), self.flows
        rates = {name: self._flow_rates(name, facts["slotted"]) for name in self.measured_flows}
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
            "links": {name: self._link(name, link) for name, link in self.measured_links.items()},
            "flows": {name: rates[name] | accounts(flows[name], queued[name]) for name in rates},
            "network": self._network(self._counting_s(None, facts["slotted"])),
            "nodes": {name: self._node(name, self._seconds(name)) for name in self.counts},
            "control": self._control(seconds),
            "objective": None,
            "objective_meaning": None,
            "predicted": None,
            "optimum": None,
            "notes": [],
            **facts["theory"],
            "findings": [],
        }

    def _seconds(self, node: str | None = None) -> float:
        """After the warm-up, until the node's last report: what it did later is not known."""
        warmup, last = self.scenario["warmup"], self.latest.get(node or "")
        heard = last and last.end > warmup + self.scenario["radio"]["frame_time"]
        return max(0.0, (last.end if last and heard else self.time) - warmup)

    def _counting_s(self, node: str | None, slotted: bool) -> float:
        warmup, frame_time = self.scenario["warmup"], self.scenario["radio"]["frame_time"]
        if (seconds := self._seconds(node)) < frame_time * (1 - 1e-6):
            return 0.0
        return counting_time(warmup, warmup + seconds, frame_time, slotted)

    def _flow_rates(self, name: str, slotted: bool) -> dict[str, float | None]:
        flow, section = self.measured_flows[name], self.scenario["flows"][name]
        path = section.get("path") or (section.get("from"), section.get("to"))
        offered_pps = ratio(flow.offered, self._counting_s(path[0], slotted))
        return _rates(flow, self._counting_s(path[-1], slotted)) | {"offered_pps": offered_pps}

    def _network(self, seconds: float) -> dict[str, float | None]:
        flows = self.measured_flows.values()
        total = FlowTotals.of(flows)
        rates = _rates(total, seconds)
        if any(flow.bits is None for flow in flows):
            rates["delivered_bps"] = None
        nodes = self.scenario["nodes"].values()
        # A conflict graph needs no powers, and then sends a nominal watt.
        powered = "max_power" in self.scenario["radio"] or all("max_power" in n for n in nodes)
        known = powered and self._measured_j and rates["delivered_bps"]
        return rates | {
            "jain_index": jain_index(goodputs(flows)),
            "energy_per_bit_j": ratio(self._measured_j, total.bits or 0) if known else None,
            "wall_clock_lag_s": self._lag_s,
        }

    def _control(self, seconds: float) -> dict[str, float | None]:
        sent = sum(counts["message_bytes"] for counts in self._measured_counts.values())
        flows, airtimes = self.measured_flows.values(), self._measured_control_s.values()
        return {
            "bytes_per_packet": ratio(sent, sum(flow.delivered for flow in flows)),
            "bytes_per_data_byte": ratio(sent, sum(flow.delivered_bytes for flow in flows)),
            "bytes_per_s": ratio(sent, seconds),
            "airtime": ratio(sum(airtimes), len(airtimes) * seconds),
        }

    def _link(self, name: str, link: LinkTotals) -> dict[str, Any]:
        ends, sums = link_ends(self.scenario, name), sorted(self._state_sums[name].items())
        return {
            **ends,
            **link.rates(self._seconds(ends["from"])),
            "state": dict(sorted(self.link_states[name].items())),
            "mean_state": {key: ratio(*integral) for key, integral in sums},
        }

    def _node(self, name: str, seconds: float) -> dict[str, Any]:
        control_s = self._measured_control_s.get(name)
        return {
            "state": self.latest[name].state if name in self.latest else {},
            "counts": dict(sorted(self.counts[name].items())),
            "control_airtime": None if control_s is None else ratio(control_s, seconds),
            "oldest_message_s": self._oldest_message.get(name),
        } | ({"clock": self._clocks[name].figures()} if name in self._clocks else {})


def _rates(flow: FlowTotals, seconds: float) -> dict[str, float | None]:
    return flow.rates(seconds) | {"delivery_ratio": ratio(flow.delivered, flow.offered)}
