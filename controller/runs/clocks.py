"""How well the nodes kept a common time, and why a run may have decoded nothing."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from controller.runs.notes import Note, Summary
from sdrbed_core.config.settings import listed
from sdrbed_core.config.units import decibels
from sdrbed_core.metrics.samples import ClockSample
from sdrbed_core.phy import DEFAULT_RATE, RATES

_UNSENT = ("late_bursts", "muted_bursts", "bursts_out_of_step", "underflows")
_UNHEARD = ("overflows", "lost_samples", "clipped_rx_samples")


class ClockTotals:
    """Of one node, over the whole run."""

    def __init__(self, first: ClockSample) -> None:
        self.latest = first
        self._beacon_snr_db: dict[str, float] = {}
        self._sightings = 0
        self._squares = self._timing_s = self._carrier_hz = self._out_of_step_s = 0.0

    def add(self, sample: ClockSample, newest: bool) -> None:
        self.latest = sample if newest else self.latest
        self._beacon_snr_db |= sample.beacon_snr_db
        self._sightings += sample.sightings
        self._squares += sample.timing_squares
        self._timing_s = max(self._timing_s, sample.timing_error_s)
        self._carrier_hz = max(self._carrier_hz, sample.carrier_error_hz)
        self._out_of_step_s += sample.out_of_step_s

    def figures(self) -> dict[str, Any]:
        latest, count = self.latest, self._sightings
        return {
            "timing_error_s": math.sqrt(self._squares / count) if count else None,
            "max_timing_error_s": self._timing_s if count else None,
            "max_carrier_error_hz": self._carrier_hz if count else None,
            "carrier_offset_hz": latest.carrier_offset_hz,
            "crystal_ppm": latest.crystal_ppm,
            "delay_s": latest.delay_s,
            "out_of_step_s": self._out_of_step_s,
            "gain_correction_db": latest.gain_correction_db,
            "gain_error_db": latest.gain_error_db,
            "beacon_snr_db": self._beacon_snr_db,
        }


def clock_notes(clocks: Mapping[str, ClockTotals]) -> Iterator[Note]:
    if not clocks:
        return
    nodes = {name: totals.figures() for name, totals in clocks.items()}
    symbol_s = next(iter(clocks.values())).latest.symbol_s
    timed = {name: each for name, each in nodes.items() if each["timing_error_s"] is not None}
    if lost := [f"{n} for {s:.3g} s" for n, each in nodes.items() if (s := each["out_of_step_s"])]:
        yield Note("out_of_step", f"Out of step and silent, without beacons: {listed(lost)}.")
    if late := [name for name, each in timed.items() if each["timing_error_s"] > symbol_s]:
        text = f"Bursts came more than a symbol from their time, on average, at {listed(late)}."
        yield Note("poor_timing", text)
    if timed:
        worst_s = max(each["max_timing_error_s"] for each in timed.values())
        offset_hz = max(abs(each["carrier_offset_hz"]) for each in nodes.values())
        left_hz = max(each["max_carrier_error_hz"] for each in timed.values())
        yield Note(
            "remark",
            f"Beacons kept bursts within {worst_s * 1e6:.2g} µs ({worst_s / symbol_s:.2g} symbols) "
            f"of their time, and carriers that were up to {offset_hz:.0f} Hz off within "
            f"{left_hz:.0f} Hz.",
        )
    groups: dict[int, list[str]] = {}
    for name, totals in clocks.items():
        groups.setdefault(totals.latest.group, []).append(name)
    if len(groups) > 1:
        apart = [f"({listed(sorted(groups[first]))})" for first in sorted(groups)]
        yield Note(
            "remark",
            "These groups heard none of each other's beacons, so each kept a time of its own, and "
            f"gains between them are not measured: {listed(apart)}.",
        )
    corrected = [
        f"{name} by {each['gain_correction_db']:+.1f} ± {each['gain_error_db']:.1f} dB"
        for name, each in sorted(nodes.items())
        if each["gain_correction_db"] is not None
    ]
    if corrected:
        yield Note(
            "remark",
            "Receivers without tables were corrected so that gains are the same in both "
            f"directions: {listed(corrected)}.",
        )


def explain_silence(summary: Summary, scenario: dict[str, Any], sent: Mapping[str, int]) -> str:
    """For a run that decoded no frame, given the frames that each link sent."""
    causes = [
        f"on {name}, {_cause(summary, scenario, name, frames)}"
        for name, frames in sent.items()
        if frames
    ]
    if not causes:
        note = "No frame was decoded, as the algorithm sent none that held a packet."
        if scenario.get("interferers"):
            note += " A sender that senses the carrier waits while it hears an interferer."
        return note
    return f"No frame was decoded: {'; '.join(causes[:5])}."


def _cause(summary: Summary, scenario: Mapping[str, Any], name: str, frames: int) -> str:
    nodes, link, radio = summary["nodes"], summary["links"][name], summary["radio"]
    sender, receiver = link["from"], link["to"]
    for node, faults in (sender, _UNSENT), (receiver, _UNHEARD):
        for fault in faults:
            if (count := nodes[node]["counts"].get(fault, 0)) >= frames / 2:
                return f"{node} counted {count} {fault}"
    if (clock := nodes[receiver].get("clock")) is None:
        remedy = "; try `sdrbed doctor --link`" if radio == "usrp" else ""
        return f"all {frames} were too weak, off frequency or lost to interference{remedy}"
    if (snr_db := clock["beacon_snr_db"].get(sender)) is None:
        return f"{receiver} heard none of {sender}'s beacons"
    named = (rate for rate in RATES if rate.name == scenario["radio"].get("modulation"))
    rate = next(named, RATES[DEFAULT_RATE])
    needed_db = decibels(rate.required_sinr)
    heard = f"{receiver} heard {sender}'s beacons, at full power, with an SNR of {snr_db:.0f} dB"
    if snr_db < needed_db:
        return f"{heard}, and {rate.name} needs {needed_db:.0f} dB"
    return f"{heard}, so the cause is interference, or the power and rate that were chosen"
