"""Works out every clock from the opening's beacons. All nodes do this, and get the same."""

import statistics
from collections.abc import Iterable, Sequence
from itertools import combinations

from node_daemon.clocks.calibration import gain_corrections
from node_daemon.clocks.estimates import CARRIER, OFFSET, RATE, ClockEstimates, Heard
from node_daemon.clocks.reports import Equipment, Opening, Settled
from sdrbed_core.config.settings import listed
from sdrbed_core.config.units import decibels
from sdrbed_core.errors import BadInput
from sdrbed_core.node.network import Network
from sdrbed_core.phy.beacon_plan import FILTER_SAMPLES, BeaconPlan

_REFERENCES_PPM = 0.02
"""The most that two good references differ, Doppler shifts included."""
_LOCKED_PPM = 0.002
_DOUBT = 5.0
"""Standard errors beyond its tolerance, before a cable is blamed."""
_PULSE_SAMPLES = 10.0
"""A standard deviation: a pulse cannot show how long a receiver's filters take."""


def groups_of(nodes: int, ties: Iterable[tuple[int, int]]) -> list[int]:
    """For each node, the first of those that any chain of ties leads to."""
    firsts = list(range(nodes))
    for one, other in ties:
        if firsts[one] != firsts[other]:
            keep, drop = sorted((firsts[one], firsts[other]))
            firsts = [keep if first == drop else first for first in firsts]
    return firsts


def align(
    network: Network, plan: BeaconPlan, openings: Sequence[Opening]
) -> tuple[ClockEstimates, list[Settled], list[Heard]]:
    """Also returns the beacons that count. Raises `BadInput` if the radios cannot run together."""
    estimates, heard = _from_beacons(network, plan, openings)
    equipment = [each.equipment for each in openings]
    nodes = range(len(openings))
    referenced = [node for node in nodes if equipment[node].referenced]
    pulsed = [node for node in nodes if equipment[node].pulse is not None]
    _check_references(network, estimates, referenced)
    _check_pulses(network, estimates, equipment, pulsed)
    for node in referenced:
        tie_references(estimates, node, referenced[0])
    for node in pulsed[1:]:
        tie_pulses(network, estimates, equipment, node, pulsed[0])
    ties = [(each.sighting.sender, each.listener) for each in heard]
    groups = groups_of(len(nodes), [*ties, *((node, pulsed[0]) for node in pulsed)])
    _check_groups(network, openings, groups)
    for first in set(groups):
        group = [node for node in nodes if groups[node] == first]
        estimates.centre_on([node for node in group if node in referenced] or group, group)
    delays = [estimates.steering(node).delay for node in nodes]
    estimates.fix_delays(delays)
    gains = gain_corrections(openings) if network.slots else [None] * len(nodes)
    hearing = {listener for sender, listener in ties if sender != listener}
    settled = [
        Settled(groups[n], n not in hearing, delays[n], *(gains[n] or (None, None))) for n in nodes
    ]
    return estimates, settled, heard


def tie_references(estimates: ClockEstimates, one: int, other: int) -> None:
    estimates.lock(one)
    if one != other:
        estimates.tie(one, other, RATE, 0.0, _LOCKED_PPM)
        estimates.tie(one, other, CARRIER, 0.0, _REFERENCES_PPM)


def tie_pulses(
    network: Network,
    estimates: ClockEstimates,
    equipment: Sequence[Equipment],
    one: int,
    other: int,
) -> None:
    """This aligns radios that do not hear each other. Beacons, being finer, overrule it."""
    offset_us = estimates.apart(one, other, OFFSET)[0]
    offset_us += _pulse_lag(estimates, equipment, one, other) * 1e6
    estimates.tie(one, other, OFFSET, offset_us, _PULSE_SAMPLES * 1e6 / network.bandwidth)


def _from_beacons(
    network: Network, plan: BeaconPlan, openings: Sequence[Opening]
) -> tuple[ClockEstimates, list[Heard]]:
    sent = {(node, s.round): s for node, each in enumerate(openings) for s in each.sent}
    batches: dict[tuple[int, int], list[Heard]] = {}
    for listener, opening in enumerate(openings):
        for sighting in opening.sightings:
            sender, round_ = sighting.sender, sighting.round
            if round_ in plan.opening_rounds and (sender, round_) in sent:
                beacon = Heard(plan.turn(round_, sender), listener, sent[sender, round_], sighting)
                batches.setdefault((round_, sender), []).append(beacon)
    estimates, heard = ClockEstimates(network, -plan.lead, plan.uncertainty), []
    for _, batch in sorted(batches.items()):
        estimates.advance(batch[0].time)
        heard += estimates.take(batch)
    return estimates, heard


def _pulse_lag(
    estimates: ClockEstimates, equipment: Sequence[Equipment], one: int, other: int
) -> float:
    """By how much one node's pulses come after the other's, in the run's time."""
    first, second = (
        estimates.steering(node).run_time(equipment[node].pulse or 0.0) for node in (one, other)
    )
    return (first - second + 0.5) % 1.0 - 0.5


def _check_references(network: Network, estimates: ClockEstimates, referenced: list[int]) -> None:
    faults = {}
    for one, other in combinations(referenced, 2):
        ppm, error = estimates.apart(one, other, CARRIER)
        if abs(ppm) > _REFERENCES_PPM + _DOUBT * error:
            faults[one, other] = f"{abs(ppm) * estimates.hz_per_ppm:.0f} Hz ({abs(ppm):.2g} ppm)"
    _blame(network, faults, "10 MHz references", "carriers", "clock_source to internal")


def _check_pulses(
    network: Network, estimates: ClockEstimates, equipment: Sequence[Equipment], pulsed: list[int]
) -> None:
    faults = {}
    for one, other in combinations(pulsed, 2):
        lag = abs(_pulse_lag(estimates, equipment, one, other))
        # A receiver's own delay cannot be told from a late pulse, but is part of the sum.
        delay = max(abs(estimates.steering(node).delay) for node in (one, other))
        tolerance = min(
            delay + _PULSE_SAMPLES / network.bandwidth, FILTER_SAMPLES / network.bandwidth
        )
        tolerance += max(equipment[node].configured_delay for node in (one, other))
        then = (equipment[one].pulse or 0.0) - estimates.time
        if lag > tolerance + _DOUBT * estimates.apart(one, other, OFFSET, then)[1] / 1e6:
            faults[one, other] = f"{lag * 1e3:.4g} ms"
    _blame(network, faults, "pulses per second", "pulses", "time_source to host")


def _blame(
    network: Network, faults: dict[tuple[int, int], str], what: str, measured: str, remedy: str
) -> None:
    if not faults:
        return
    names = network.nodes
    suspect = statistics.mode(node for pair in reversed(faults) for node in reversed(pair))
    found = [
        f"{amount} from {names[one + other - suspect]}'s"
        for (one, other), amount in faults.items()
        if suspect in (one, other)
    ]
    raise BadInput(
        f"the radios' {what} are not from one source: by the beacons, the {measured} of node "
        f"{names[suspect]} are {listed(found)}; check the cables, or set usrp.{remedy}"
    )


def _check_groups(network: Network, openings: Sequence[Opening], groups: list[int]) -> None:
    """Groups that share no link, and do not hear each other, may each keep a time of their own."""
    names, index = network.nodes, {name: node for node, name in enumerate(network.nodes)}
    wanted = [(index[link.sender], index[link.receiver]) for link in network.links.values()]
    largest = statistics.mode(groups)
    wanted = wanted or [(largest, node) for node in range(len(names))]
    parted = [pair for pair in wanted if groups[pair[0]] != groups[pair[1]]]
    if not parted:
        return
    pairs = [f"{names[one]} with {names[other]}" for one, other in parted]
    blamed = sorted({node for pair in parted for node in pair}, key=lambda n: groups[n] == largest)
    accounts = [_account(names, node, openings[node]) for node in blamed[:6]]
    raise BadInput(
        f"the radios cannot be aligned, as no chain of beacons joins {listed(pairs)}: "
        f"{'; '.join(accounts)}. Check gains, cables and antennas with `sdrbed doctor --link`"
    )


def _account(names: Sequence[str], node: int, opening: Opening) -> str:
    heard = [
        f"{name} at {snr_db:.0f} dB"
        for name, snr_db in beacon_snrs_db(names, node, opening).items()
    ]
    sent = f"sent {len(opening.sent)}" if opening.equipment.transmits else "may not transmit"
    return f"{names[node]} {sent} and heard {listed(heard) if heard else 'nobody'}"


def beacon_snrs_db(names: Sequence[str], node: int, opening: Opening) -> dict[str, float]:
    """The mean of each other node's beacons that were found."""
    snrs: dict[int, list[float]] = {}
    for sighting in opening.sightings:
        if sighting.sender != node:
            snrs.setdefault(sighting.sender, []).append(sighting.snr)
    return {names[n]: round(decibels(statistics.fmean(snrs[n])), 1) for n in sorted(snrs)}
