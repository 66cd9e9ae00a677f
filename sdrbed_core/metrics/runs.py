"""The series of a run: of all its nodes on the controller, and of one on a daemon."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any, Protocol

from sdrbed_core.metrics.delays import PERCENTILES, percentiles
from sdrbed_core.metrics.endpoint import Scrape
from sdrbed_core.metrics.samples import ClockSample, Sample
from sdrbed_core.metrics.states import StateLabels
from sdrbed_core.metrics.totals import LOSS_CAUSES, FlowTotals, LinkTotals, ratio

# These start at zero, since Prometheus cannot see the rise with which a series begins.
_USUAL_FAULTS = ("late_bursts", "muted_bursts", "lost_samples", "overflows", "underflows")
_MESSAGES = {f"messages_{outcome}": outcome for outcome in ("sent", "received", "missed")}
_NO_FAULTS = {*_MESSAGES, "bursts", "samples", "control_frames", "message_bytes"}
_MOST_FAULTS = 32
STALE_S = 5.0


class Measurements(Protocol):
    @property
    def links(self) -> dict[str, LinkTotals]: ...

    @property
    def flows(self) -> dict[str, FlowTotals]: ...

    counts: dict[str, Counter[str]]
    """By node."""
    radiated_j: dict[str, float]
    control_airtime_s: dict[str, float]
    latest: dict[str, Sample]
    time: float


def add_measurements(
    scrape: Scrape,
    run: str,
    radio: str,
    totals: Measurements,
    states: StateLabels,
    losses: Mapping[str, Counter[str]] | None = None,
) -> None:
    """Counters cover the whole run. Gauges come from each node's newest sample.

    `losses`, by flow, stand in for the packets that nodes gave up.
    """
    scrape.add("run_time_seconds_total", (run,), totals.time)
    for name, flow in totals.flows.items():
        scrape.add("flow_offered_packets_total", (run, name), flow.offered)
        scrape.add("flow_delivered_packets_total", (run, name), flow.delivered)
        scrape.add("flow_delivered_bytes_total", (run, name), flow.delivered_bytes)
        scrape.add("flow_hops_total", (run, name), flow.hops)
        scrape.add("flow_delivery_ratio", (run, name), ratio(flow.delivered, flow.offered))
        scrape.add_delays((run, name), flow)
        for percent, delay in zip(PERCENTILES, percentiles(flow.delays).values(), strict=True):
            scrape.add("flow_delay_percentile_seconds", (run, name, str(percent)), delay)
        for cause in LOSS_CAUSES:
            lost = flow.losses if losses is None else losses[name]
            scrape.add("flow_lost_packets_total", (run, name, cause), lost[cause])
    for name, link in totals.links.items():
        scrape.add("link_airtime_seconds_total", (run, name), link.airtime_s)
        scrape.add("link_sent_frames_total", (run, name), link.frames)
        scrape.add("link_dummy_frames_total", (run, name), link.dummies)
        scrape.add("link_decoded_frames_total", (run, name), link.decoded)
    for node, counts in totals.counts.items():
        _add_counts(scrape, (run, node), counts, radio)
        scrape.add("node_radiated_joules_total", (run, node), totals.radiated_j[node])
        airtime_s = totals.control_airtime_s[node]
        scrape.add("node_control_airtime_seconds_total", (run, node), airtime_s)
        reported = totals.latest[node].end if node in totals.latest else 0.0
        scrape.add("node_lag_seconds", (run, node), totals.time - reported)
    _add_gauges(scrape, run, fresh_samples(totals), states)


def fresh_samples(totals: Measurements) -> list[Sample]:
    """A node that has died must not go on showing its last values."""
    return [
        sample
        for sample in totals.latest.values()
        if totals.time - sample.end <= STALE_S + sample.end - sample.start
    ]


def _add_counts(
    scrape: Scrape, labels: tuple[str, str], counts: Mapping[str, int], radio: str
) -> None:
    for key, outcome in _MESSAGES.items():
        scrape.add("node_messages_total", (*labels, outcome), counts.get(key, 0))
    faults = dict.fromkeys(() if radio == "packet" else _USUAL_FAULTS, 0)
    faults |= {key: count for key, count in counts.items() if key not in _NO_FAULTS}
    for fault in list(faults)[:_MOST_FAULTS]:
        scrape.add("node_faults_total", (*labels, fault), faults[fault])


def _add_clock(scrape: Scrape, labels: tuple[str, str], clock: ClockSample) -> None:
    scrape.add("node_in_step", labels, int(clock.in_step))
    scrape.add("node_carrier_offset_hertz", labels, clock.carrier_offset_hz)
    if clock.sightings or (clock.in_step and clock.timing_error_s):
        scrape.add("node_timing_error_seconds", labels, clock.timing_error_s)
        scrape.add("node_timing_error_symbols", labels, clock.timing_error_s / clock.symbol_s)
        scrape.add("node_carrier_error_hertz", labels, clock.carrier_error_hz)


def _add_gauges(scrape: Scrape, run: str, samples: list[Sample], states: StateLabels) -> None:
    queued: Counter[str] = Counter()
    queues: defaultdict[str, float] = defaultdict(float)
    heard: defaultdict[str, LinkTotals] = defaultdict(LinkTotals)
    link_states: defaultdict[str, dict[str, Any]] = defaultdict(dict)
    for sample in samples:
        scrape.add("node_message_age_seconds", (run, sample.node), sample.message_age_s)
        states.add(scrape, "node_state", (run, sample.node), sample.state)
        if sample.clock is not None:
            _add_clock(scrape, (run, sample.node), sample.clock)
        if sample.ip is not None:
            scrape.add("node_wall_clock_lag_seconds", (run, sample.node), sample.ip.lag_s)
        for name, flow in sample.flows.items():
            scrape.add(
                "flow_jitter_seconds", (run, name), ratio(flow.jitter_sum_s, flow.jitter_pairs)
            )
        queued.update({name: flow.queued for name, flow in sample.flows.items()})
        for name, link in sample.links.items():
            queues[name] += ratio(link.queue_area, sample.end - sample.start) or 0.0
            heard[name].add(link)
            link_states[name] |= link.state
    for name, count in queued.items():
        scrape.add("flow_queued_packets", (run, name), count)
    for name, state in link_states.items():
        means = heard[name].rates(0.0)
        scrape.add("link_queued_packets", (run, name), queues[name])
        scrape.add("link_sinr_decibels", (run, name), means["mean_sinr_db"])
        scrape.add("link_interference_watts", (run, name), means["mean_interference_w"])
        states.add(scrape, "link_state", (run, name), state)
