"""Whether the radios, as they have turned out, can run a scenario."""

import math
from collections.abc import Mapping

from msgspec.structs import replace

from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.node.network import Network
from sdrbed_core.phy.beacon_plan import MOST_UNCERTAINTY_S, BeaconPlan
from sdrbed_core.plugins.versions import Code, other_code
from sdrbed_core.scenario import Scenario, for_radio
from sdrbed_core.wire.control import Health
from sdrbed_core.wire.deployment import Prepared
from sdrbed_core.wire.rejections import printable

_LARGEST_HOST_OFFSET_S = 0.5
_RARE_PAUSE_S = 0.01
"""Hosts pause for some milliseconds too rarely for a dry run to see it. In a slot, the time to
ride that out would come out of the data."""


def settle_turnaround(scenario: Scenario, radio: str, nodes: Mapping[str, Prepared]) -> Scenario:
    """Refuse a turnaround that a node cannot keep; fill in one that was left out."""
    asked = scenario.radio.turnaround
    if asked is not None:
        check_turnaround(asked, nodes)
        return scenario
    least = max(prepared.turnaround for prepared in nodes.values())
    if radio == "usrp" and not scenario.network().slots:
        least = max(least, min(_RARE_PAUSE_S, scenario.radio.frame_time / 2))
    return for_radio(scenario.with_turnaround(_rounded_up(least)), radio)


def check_turnaround(turnaround: float, nodes: Mapping[str, Prepared]) -> None:
    slowest = max(nodes, key=lambda node: nodes[node].turnaround)
    least = nodes[slowest].turnaround
    if turnaround < least * (1 - 1e-9):
        raise BadInput(
            f"radio.turnaround: {turnaround * 1e3:g} ms is less than node {slowest} can keep; "
            f"use at least {_rounded_up(least) * 1e3:g} ms"
        )


def check_clocks(network: Network, nodes: Mapping[str, Prepared]) -> None:
    """Beacons find the time only if each node's clock is roughly right."""
    worst = max(nodes, key=lambda node: nodes[node].clock_uncertainty)
    if network.common_time and (uncertainty := nodes[worst].clock_uncertainty) > MOST_UNCERTAINTY_S:
        raise BadInput(
            f"the clock of node {worst} is uncertain by {uncertainty * 1e3:.4g} ms, and beacons "
            f"are looked for within {MOST_UNCERTAINTY_S * 1e3:g} ms; give its host a quicker way "
            "to the controller, or lower its usrp.host_clock_error"
        )


def time_for_beacons(network: Network, turnaround: float, nodes: Mapping[str, Prepared]) -> float:
    """What real radios need before time zero, with their permits, to find a common time."""
    if not network.common_time:
        return 0.0
    uncertainty = max(prepared.clock_uncertainty for prepared in nodes.values())
    return BeaconPlan(replace(network, turnaround=turnaround), uncertainty).lead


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
    if mismatch := other_code(ours.as_versions(), theirs.as_versions()):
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
