"""Judges what two radios heard of each other's bursts, and says how to mend each fault."""

import math
from collections.abc import Iterator
from statistics import median
from typing import Any

from node_daemon.doctor.finding import Finding
from node_daemon.doctor.link import ROUNDS
from node_daemon.usrp.config import dbm
from sdrbed_core.config.units import decibels
from sdrbed_core.node.network import Network
from sdrbed_core.phy.timing import MAX_CARRIER_OFFSET, symbol_rate

_LEAST_SNR_DB = 6.0
"""Below this, frames at the default rate begin to be lost."""
_GOOD_SNR_DB = 12.0
_CLIPPING = 0.98
_LITTLE_HEADROOM = 0.7
_NEAR_LIMIT = 0.85
_LONGEST_FILTER = 1000
"""In samples. No USRP's filters delay by more."""
_LATE = "late_bursts", "underflows", "sequence_errors"


class _Radio:
    def __init__(self, name: str, summary: dict[str, Any]) -> None:
        self.name = name
        self.state = summary["nodes"][name]["state"]
        self.counts = summary["nodes"][name]["counts"]

    def typical(self, quantity: str) -> float | None:
        return float(median(self.state[quantity])) if quantity in self.state else None


def link_findings(network: Network, summary: dict[str, Any]) -> Iterator[Finding]:
    if summary["status"] != "completed":
        detail = f"the check ended {summary['status']}: {summary['reason']}"
        yield Finding("link", "fault", detail, "run `sdrbed doctor CONFIG` on that radio's host")
        return
    radios = {name: _Radio(name, summary) for name in network.nodes}
    assert network.frequency is not None
    where = f"{network.frequency / 1e6:.9g} MHz, {network.bandwidth / 1e3:g} kHz wide"
    yield Finding("link", "ok", f"{ROUNDS} bursts from each sender, at {where}")
    senders = [link.sender for link in network.links.values()]
    for name in radios.keys() - senders:
        detail = f"{name} may not transmit, so only one way was tried"
        yield Finding("link", "warning", detail, f"set usrp.allow at {name}")
    for link in network.links.values():
        sender, receiver = radios[link.sender], radios[link.receiver]
        yield _snr(sender, receiver)
        if "peer_snr" in receiver.state:
            yield _clipping(sender, receiver)
            yield _carrier(sender, receiver, network)
        yield _lateness(sender, summary["turnaround_s"])
    first, second = radios.values()
    yield _delay(first, second, network)


def _snr(sender: _Radio, receiver: _Radio) -> Finding:
    way = f"{sender.name} to {receiver.name}, sent at {dbm(sender.state['power_w'])}"
    if (snr := receiver.typical("peer_snr")) is None:
        remedy = (
            f"check the cables and the antenna settings, raise usrp.tx_gain at {sender.name} or "
            f"usrp.rx_gain at {receiver.name}, and give both the same kind of usrp.time_source"
        )
        if sender.counts.get("late_bursts", 0) >= ROUNDS:
            return Finding("snr", "skipped", f"{way}: every burst was late")
        return Finding("snr", "fault", f"{way}: nothing was heard", remedy)
    snr_db, heard = decibels(snr), len(receiver.state["peer_snr"])
    detail = f"{way}: {snr_db:.1f} dB, and {heard} of {ROUNDS} bursts heard"
    if snr_db < _GOOD_SNR_DB:
        remedy = (
            f"find {math.ceil(_GOOD_SNR_DB - snr_db)} dB: raise the power or usrp.tx_gain at "
            f"{sender.name}, or take out attenuation"
        )
        return Finding(
            "snr", "fault" if snr_db < _LEAST_SNR_DB else "warning", detail, remedy, snr_db
        )
    if heard < ROUNDS:
        remedy = "unless bursts were late or samples lost, look for interference on this frequency"
        return Finding("snr", "warning", detail, remedy, snr_db)
    return Finding("snr", "ok", detail, value=snr_db)


def _clipping(sender: _Radio, receiver: _Radio) -> Finding:
    peak = max(receiver.state["peer_peak"])
    level_db, way = 2 * decibels(peak), f"{sender.name} to {receiver.name}"
    remedy = f"lower usrp.rx_gain at {receiver.name} by 10 dB, or add attenuation, and check again"
    if peak >= _CLIPPING:
        return Finding("clipping", "fault", f"{way}: the receiver clips", remedy, level_db)
    detail = f"{way}: peaks are {-level_db:.1f} dB below full scale"
    if peak > _LITTLE_HEADROOM:
        return Finding("clipping", "warning", detail, remedy, level_db)
    return Finding("clipping", "ok", detail, value=level_db)


def _carrier(sender: _Radio, receiver: _Radio, network: Network) -> Finding:
    offset = receiver.typical("peer_carrier_offset_hz")
    assert offset is not None and network.frequency is not None
    limit = MAX_CARRIER_OFFSET * symbol_rate(network)
    detail = (
        f"{sender.name} to {receiver.name}: {offset / 1e3:+.2f} kHz, or "
        f"{offset / network.frequency * 1e6:+.2f} ppm; the modem follows {limit / 1e3:.3g} kHz"
    )
    if abs(offset) <= _NEAR_LIMIT * limit:
        return Finding("carrier", "ok", detail, value=offset)
    wide_khz = math.ceil(network.bandwidth * abs(offset) / (_NEAR_LIMIT * limit) / 1e3)
    remedy = (
        "give both one 10 MHz reference, with usrp.clock_source: external, or use a lower "
        f"frequency, or a bandwidth of at least {wide_khz} kHz"
    )
    return Finding("carrier", "fault" if abs(offset) > limit else "warning", detail, remedy, offset)


def _lateness(sender: _Radio, turnaround: float) -> Finding:
    late = sum(sender.counts.get(fault, 0) for fault in _LATE)
    detail = f"{sender.name}: {late} of {ROUNDS} bursts, at a turnaround of {turnaround * 1e3:g} ms"
    if overflows := sender.counts.get("overflows", 0):
        detail += f"; it also lost received samples {overflows} times"
    if not (late or overflows):
        return Finding("late", "ok", detail, value=0)
    remedy = (
        f"unload the host of {sender.name} and allow it real-time priority, or set its "
        f"usrp.min_turnaround to {2 * turnaround * 1e3:g} ms"
    )
    return Finding("late", "fault" if late > 1 else "warning", detail, remedy, late)


def _delay(first: _Radio, second: _Radio, network: Network) -> Finding:
    out, back = second.typical("peer_delay"), first.typical("peer_delay")
    if out is None or back is None:
        return Finding("delay", "skipped", "it needs bursts heard both ways")
    mean, rate = (out + back) / 2, first.state["sample_rate"]
    if "host" in (first.state["time_source"], second.state["time_source"]):
        detail = (
            f"{mean:.1f} samples on average; without a pulse at both, the clocks differ by "
            f"about {abs(out - mean) / rate * 1e6:.0f} µs, which a slotted run's beacons take up"
        )
        return Finding("delay", "ok", detail, value=mean)
    detail = f"{out:.1f} samples from {first.name} to {second.name}, and {back:.1f} back"
    if max(abs(out), abs(back)) <= rate / symbol_rate(network) / 2:
        return Finding("delay", "ok", detail, value=mean)
    if abs(out - mean) > _LONGEST_FILTER:
        remedy = "the two pulses do not coincide: take both from one source"
        return Finding("delay", "fault", detail, remedy, mean)
    return Finding("delay", "ok", detail, _delay_remedy(first, second, out, back), mean)


def _delay_remedy(first: _Radio, second: _Radio, out: float, back: float) -> str:
    """Only sums of a sender's and a receiver's delay show, so the first's receiver is the zero.

    A radio's own burst tells sending from receiving. That keeps the first radio's figure the
    same whichever other it is checked with.
    """
    own = first.typical("own_delay")
    if own is None:
        other = second.typical("own_delay")
        own = (out + back) / 2 if other is None else out + back - other
    advances = first.state["tx_advance"] + own, second.state["tx_advance"] + back
    return (
        "a run's beacons measure this; only for radios that are aligned by their pulse alone, "
        f"set usrp.tx_advance to {max(advances[0], 0):.1f} at {first.name}; at "
        f"{second.name}, set it to {max(advances[1], 0):.1f} and usrp.rx_delay to "
        f"{second.state['rx_delay'] + out - own:.1f}"
    )
