"""Whether the radios, as they have turned out, can run a scenario."""

import math
from collections.abc import Mapping

from sdrbed_core import phy
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.node.network import Network
from sdrbed_core.phy.timing import clock_tolerance
from sdrbed_core.plugins.versions import Code
from sdrbed_core.scenario import Scenario, for_radio
from sdrbed_core.wire.control import Health
from sdrbed_core.wire.deployment import Prepared
from sdrbed_core.wire.rejections import printable

_LARGEST_HOST_OFFSET_S = 0.5


def settle_turnaround(scenario: Scenario, radio: str, nodes: Mapping[str, Prepared]) -> Scenario:
    """Refuse a turnaround that a node cannot keep; fill in one that was left out."""
    asked = scenario.radio.turnaround
    if asked is not None:
        check_turnaround(asked, nodes)
        return scenario
    least = max(prepared.turnaround for prepared in nodes.values())
    return for_radio(scenario.with_turnaround(_rounded_up(least)), radio)


def check_turnaround(turnaround: float, nodes: Mapping[str, Prepared]) -> None:
    slowest = max(nodes, key=lambda node: nodes[node].turnaround)
    least = nodes[slowest].turnaround
    if turnaround < least * (1 - 1e-9):
        raise BadInput(
            f"radio.turnaround: {turnaround * 1e3:g} ms is less than node {slowest} can keep; "
            f"use at least {_rounded_up(least) * 1e3:g} ms"
        )


def check_clocks(network: Network, nodes: Mapping[str, Prepared]) -> list[str]:
    """Refuse slots that the clocks cannot keep apart. Returns notes on doubtful ones."""
    if network.slots is None:
        return []
    worst_first = sorted(nodes, key=lambda node: -nodes[node].clock_uncertainty)
    uncertainty, guard = nodes[worst_first[0]].clock_uncertainty, phy.guard_time(network)
    if uncertainty > guard:
        raise BadInput(
            f"the clock of node {worst_first[0]} is uncertain by {uncertainty * 1e6:.4g} µs, which "
            f"exceeds the slots' guard time of {guard * 1e6:.4g} µs; use PPS or a GPSDO, a "
            "narrower channel.bandwidth, or an unslotted algorithm"
        )
    apart = sum(nodes[node].clock_uncertainty for node in worst_first[:2])
    if apart <= clock_tolerance(network):
        return []
    return [
        f"Two clocks may differ by {apart * 1e6:.4g} µs, and a receiver looks only "
        f"{clock_tolerance(network) * 1e6:.4g} µs either side of a slot: frames may be missed."
    ]


def check_host_clock(node: str, health: Health) -> None:
    """The start time is read off the controller's clock, so each host must roughly agree."""
    if abs(health.clock_offset_s) - health.round_trip_s / 2 > _LARGEST_HOST_OFFSET_S:
        raise RunFailed(
            f"the host's clock at {node} is {health.clock_offset_s:+.1f} s from the controller's; "
            "run NTP on both"
        )


def node_notes(nodes: Mapping[str, Prepared]) -> list[str]:
    """Each remark once, with the nodes that made it."""
    makers: dict[str, list[str]] = {}
    for node, prepared in nodes.items():
        for note in prepared.notes:
            makers.setdefault(printable(note), []).append(node)
    return [
        note if len(names) == len(nodes) else f"At {', '.join(names)}: {note}"
        for note, names in makers.items()
    ]


def check_code(node: str, theirs: Code, ours: Code) -> None:
    if mismatch := ours.mismatch(theirs):
        raise RunFailed(
            f"compared with the controller, {node} has {printable(mismatch)}; install the same on "
            "every host, and restart the services"
        )


def _rounded_up(seconds: float) -> float:
    """To three figures, so that the figure can be typed into a scenario."""
    if seconds <= 0.0:
        return 0.0
    step = 10.0 ** (math.floor(math.log10(seconds)) - 2)
    return float(f"{math.ceil(seconds / step - 1e-7) * step:.3g}")
