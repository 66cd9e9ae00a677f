"""What the modem makes of an allocation, in the summary's fields."""

from typing import Any

import numpy as np

from sdrbed_core import phy
from sdrbed_core.algorithms.relay.capacity import DIRECT, Paths
from sdrbed_core.algorithms.relay.checks import settings_of
from sdrbed_core.algorithms.relay.plan import Plan
from sdrbed_core.algorithms.relay.rates import PACKETS_PER_FRAME, fastest_rates
from sdrbed_core.algorithms.relay.theory.play import Air
from sdrbed_core.algorithms.relay.theory.problem import Allocation, Ints, Problem
from sdrbed_core.algorithms.theory import Point
from sdrbed_core.decoding import frame_error
from sdrbed_core.network import Network
from sdrbed_core.radio import Floats
from sdrbed_core.scenario import Scenario


def describe(scenario: Scenario, problem: Problem, allocation: Allocation) -> Point:
    """Packets are left out under fading, for which the model has only mean gains."""
    air, network = Air(problem), problem.network
    options = allocation.options.tolist()
    for link, (option, powers) in enumerate(zip(options, allocation.powers, strict=True)):
        air.announce(link, Plan(len(problem.relays) + 1, option, powers))
    capacities = problem.capacities_bps(allocation)
    point = Point(objective=problem.objective(allocation))
    saturated = _saturated_links(scenario)
    for link, option, powers in zip(problem.links, options, allocation.powers, strict=True):
        paths = air.paths(link.index)
        sinrs = paths.frame_sinrs(option, powers)
        entry: dict[str, Any] = {
            "state": {
                "relay": None if option == DIRECT else problem.relays[option - 1],
                "capacity_bps": capacities[link.index],
                "source_power_w": powers[0].tolist(),
                "relay_power_w": powers[1].tolist(),
                "sinr": sinrs.max(0).tolist(),
            }
        }
        point.links[link.name] = entry
        if scenario.channel.fading is not None or not powers[0].any():
            continue
        rates = fastest_rates(network, sinrs, settings_of(scenario).rate_margin)
        decoded = _decoded(network, paths, option, powers, rates)
        packets = (decoded * np.take(PACKETS_PER_FRAME, rates))[:, powers[0] > 0].sum()
        # A packet whose acknowledgement is lost is sent again.
        service = packets / (2 * network.frame_time) * (1 - network.control_loss)
        if link.name in saturated:
            entry["success"] = decoded[:, powers[0] > 0].mean()
        flows = [flow.name for flow in network.flows.values() if link.name in flow.links]
        point.flows |= _shared(service, {name: scenario.flows[name].rate for name in flows})
    return point


def _decoded(network: Network, paths: Paths, option: int, powers: Floats, rates: Ints) -> Floats:
    """The chance that a frame arrives, indexed [slot, channel]."""
    errors = [frame_error(network, rate) for rate in range(len(phy.RATES))]

    def success(sinrs: Floats) -> Floats:
        pairs = zip(rates.flat, np.broadcast_to(sinrs, rates.shape).flat, strict=True)
        return np.reshape([1 - errors[rate](sinr) for rate, sinr in pairs], rates.shape)

    if option == DIRECT:
        return success(paths.frame_sinrs(DIRECT, powers))
    alone, at_relay, copy = paths.copy_sinrs(option, powers)
    forwarded = success(at_relay)
    return forwarded * success(alone + copy) + (1 - forwarded) * success(alone)


def _saturated_links(scenario: Scenario) -> set[str]:
    flows = scenario.routed_flows().values()
    return {flow.links[0] for flow in flows if scenario.flows[flow.name].rate == "saturated"}


def _shared(service_pps: float, rates: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """A link's flows take turns, so each gets its rate or an equal part of what is left."""
    demands = {name: np.inf if rate == "saturated" else rate for name, rate in rates.items()}
    flows = {}
    for served, name in enumerate(sorted(demands, key=demands.__getitem__)):
        delivered = min(demands[name], service_pps / (len(demands) - served))
        flows[name] = {"delivered_pps": delivered}
        service_pps -= delivered
    return flows
