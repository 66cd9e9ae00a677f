"""What the modem makes of an allocation, in the summary's fields."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sdrbed import Point, Scenario, modem
from sdrbed.modem import frame_error
from sdrbed_algorithms.relay.agents.capacity import DIRECT, Paths
from sdrbed_algorithms.relay.agents.rates import PACKETS_PER_FRAME, SlowestRate, fastest_rates
from sdrbed_algorithms.relay.agents.roster import Ints
from sdrbed_algorithms.relay.checks import settings_of
from sdrbed_algorithms.relay.theory.problem import Allocation, Problem
from sdrbed_algorithms.shared.numbers import Floats

_RELAY = 1
"""Its row in `_paths_in_use`."""


def describe(scenario: Scenario, problem: Problem, allocation: Allocation) -> Point:
    paths = _paths_in_use(problem, allocation.options, allocation.powers)
    capacities = problem.capacities_bps(allocation)
    point, sinrs = Point(objective=problem.objective(allocation)), []
    for index, option in enumerate(allocation.options.tolist()):
        powers = allocation.powers[index]
        sinrs.append(paths[index].frame_sinrs(min(option, _RELAY), powers))
        state = {
            "relay": None if option == DIRECT else problem.relays[option - 1],
            "capacity_bps": capacities[index],
            "source_power_w": powers[0].tolist(),
            "relay_power_w": powers[1].tolist(),
            "sinr": sinrs[index].max(0).tolist(),
        }
        point.links[problem.links[index].name] = {"state": state}
    # The model has only mean gains, and one level of interference for all of a link's turns.
    in_turns = problem.roster.shares_nodes or any(problem.conflicts(allocation.options))
    if scenario.channel.fading is None and not in_turns:
        margin = settings_of(scenario).rate_margin
        rates = [fastest_rates(problem.network, each, margin) for each in sinrs]
        _add_packets(point, scenario, problem, allocation, sinrs, rates)
    return point


def _paths_in_use(problem: Problem, options: Ints, powers: Floats) -> list[Paths]:
    """For each link, with rows for its destination and its own relay alone."""
    ends, gains = problem.ends(options), problem.gains
    relayed = (options != DIRECT)[:, None, None]
    by_slot_w = np.where(relayed, powers, powers[:, :1])[:, :, None]
    paths = []
    for link, (own, conflicts) in enumerate(zip(ends, problem.conflicts(options), strict=True)):
        others = problem.roster.concurrent(link, conflicts)
        heard_w = (by_slot_w[others] * gains[ends[others, :, None], own]).sum(0)
        from_relay = gains[own, link] * [[0.0], [1.0]]
        paths.append(Paths(gains[link, own], from_relay, heard_w + problem.noise_w[own]))
    return paths


def _add_packets(
    point: Point,
    scenario: Scenario,
    problem: Problem,
    allocation: Allocation,
    planned: list[Floats],
    rates: list[Ints],
) -> None:
    """`planned` are the SINRs that each link expects, and `rates` follow from them."""
    network, options, slowest = problem.network, allocation.options, SlowestRate(problem.network)
    errors = [frame_error(network, rate) for rate in range(len(modem.RATES))]

    def success(link: int, sinrs: Floats) -> Floats:
        pairs = zip(rates[link].flat, sinrs.ravel().tolist(), strict=True)
        return np.reshape([1 - errors[rate](sinr) for rate, sinr in pairs], rates[link].shape)

    # A relay is silent where it cannot decode, which spares the others its interference.
    paths, sent = _paths_in_use(problem, options, allocation.powers), allocation.powers.copy()
    for link in np.flatnonzero(options != DIRECT).tolist():
        at_relay = paths[link].copy_sinrs(_RELAY, sent[link])[1]
        sent[link, 1] *= success(link, at_relay)[0]
    paths = _paths_in_use(problem, options, sent)
    for link, (name, entry) in enumerate(point.links.items()):
        powers = allocation.powers[link]
        decoded = _decoded(paths[link], min(options[link], _RELAY), powers, partial(success, link))
        sends = np.tile(slowest.used(planned[link], powers[0]), (len(decoded), 1))
        if options[link] == DIRECT and settings_of(scenario).repeats:
            twice, sinrs = slowest.repeated(planned[link]), paths[link].frame_sinrs(DIRECT, powers)
            decoded[0, twice] = success(link, sinrs + sinrs[::-1])[0, twice]
            sends[1, twice] = False
        packets = (decoded * np.take(PACKETS_PER_FRAME, rates[link]))[sends].sum()
        # A packet whose acknowledgement is lost is sent again.
        service_pps = packets / (2 * network.frame_time) * (1 - network.control_loss)
        flows = [flow.name for flow in network.flows.values() if name in flow.links]
        demands = {flow: scenario.flows[flow].rate for flow in flows}
        if "saturated" in demands.values() and sends.any():
            entry["success"] = decoded[sends].mean()
        point.flows |= _shared(service_pps, demands)


def _decoded(
    paths: Paths, option: int, powers: Floats, success: Callable[[Floats], Floats]
) -> Floats:
    """The chance that a frame arrives, indexed [slot, channel]."""
    if option == DIRECT:
        return success(paths.frame_sinrs(DIRECT, powers))
    alone, at_relay, copy = paths.copy_sinrs(option, powers)
    forwarded = success(at_relay)
    chance: Floats = forwarded * success(alone + copy) + (1 - forwarded) * success(alone)
    return chance


def _shared(service_pps: float, rates: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """A link's flows take turns, so each gets its rate or an equal part of what is left."""
    demands = {name: np.inf if rate == "saturated" else rate for name, rate in rates.items()}
    flows = {}
    for served, name in enumerate(sorted(demands, key=demands.__getitem__)):
        delivered = min(demands[name], service_pps / (len(demands) - served))
        flows[name] = {"delivered_pps": delivered}
        service_pps -= delivered
    return flows
