"""What the relay algorithm refuses before a run, and what it remarks on after one."""

import math
from typing import Any

from sdrbed import OTHER_LINKS, Network, Scenario, ScenarioProblem, SlotPlan, for_link, suggestion
from sdrbed.modem import required_sinr
from sdrbed_algorithms.relay.agents.priced.schedule import SMALL
from sdrbed_algorithms.relay.agents.roster import Roster
from sdrbed_algorithms.relay.settings import TAKE_ASSIGNMENT, TAKE_POWERS, RelaySettings
from sdrbed_algorithms.shared.checks import (
    ignored_settings,
    is_changed,
    listed,
    refuse_elastic_flows,
    require_gains,
    require_links,
)

_FEW_PER_SLOT = 0.05
_HOPELESS = 10.0
"""Where no packet rates are known, an SINR must fall short by this factor to be remarked on."""
_CHOOSE_SPARE_RELAYS = ("relay_selection", "decomposition", "transformation")
_USED_BY = {
    "assignment": TAKE_ASSIGNMENT,
    "source_power": TAKE_POWERS,
    "relay_power": TAKE_POWERS,
    "start": ("direct_water_filling", "power_control", "decomposition", "transformation", "priced"),
    "smoothing": ("power_control", "relay_selection", "decomposition", "transformation"),
    "as_printed": (
        "direct_water_filling",
        "power_control",
        "relay_selection",
        "decomposition",
        "transformation",
    ),
    "restarts": ("priced",),
}


def settings_of(scenario: Scenario) -> RelaySettings:
    assert isinstance(scenario.algorithm, RelaySettings)
    return scenario.algorithm


def relays_of(scenario: Scenario) -> list[str]:
    ends = (node for link in scenario.links.values() for node in (link.sender, link.receiver))
    return settings_of(scenario).relay_names(scenario.nodes, ends)


def slots(scenario: Scenario) -> SlotPlan:
    senders = (link.sender for link in scenario.links.values())
    return SlotPlan(tuple(dict.fromkeys((*senders, *relays_of(scenario)))), mean_gains_only=True)


def check(scenario: Scenario, radio: str) -> list[str]:
    if not (phy := scenario.network().phy).combines:
        cause = f"relay adds up the samples of two copies, and {phy.name} gives bytes alone"
        raise ScenarioProblem("radio.phy", cause)
    require_gains(scenario)
    require_links(scenario)
    if scenario.control.via == "wire" and scenario.control.loss == 1:
        raise ScenarioProblem("control.loss", "sources cannot send without reports on their gains")
    refuse_elastic_flows(scenario)
    _check_relays(scenario)
    _check_assignment(scenario)
    for key in "source_power", "relay_power":
        _check_powers(scenario, key)
    return _notes(scenario)


def _relays_on_links(scenario: Scenario) -> list[str]:
    ends = {node for link in scenario.links.values() for node in (link.sender, link.receiver)}
    return [relay for relay in relays_of(scenario) if relay in ends]


def _check_relays(scenario: Scenario) -> None:
    relays = settings_of(scenario).relays or []
    for index, relay in enumerate(relays):
        if relay in relays[:index]:
            raise ScenarioProblem(("algorithm", "relays", index), f"{relay!r} is listed twice")


def _check_assignment(scenario: Scenario) -> None:
    relays = relays_of(scenario)
    served: dict[str, str] = {}
    for link, relay in settings_of(scenario).assignment.items():
        place = "algorithm", "assignment", link
        if relay is None:
            continue
        if relay not in relays:
            raise ScenarioProblem(place, f"{relay!r} is not a relay; {suggestion(relay, relays)}")
        if relay in _relays_on_links(scenario):
            cause = f"{relay!r} is an end of a link, and only policy priced relays through those"
            raise ScenarioProblem(place, cause)
        if served.setdefault(relay, link) != link:
            cause = f"{relay!r} already serves {served[relay]!r}, and a relay serves one link"
            raise ScenarioProblem(place, cause)


def _check_powers(scenario: Scenario, key: str) -> None:
    settings, channels = settings_of(scenario), scenario.channel.count
    given = getattr(settings, key)
    for name, link in scenario.links.items():
        powers = for_link(given, name, None)
        if powers is None:
            continue
        place: tuple[str, ...] = "algorithm", key
        if isinstance(given, dict):
            place = *place, name if name in given else OTHER_LINKS
        if not isinstance(powers, list):
            powers = [powers] * channels
        if len(powers) != channels:
            raise ScenarioProblem(place, f"has {len(powers)} values; channel.count is {channels}")
        senders: list[str | None] = [link.sender]
        if key == "relay_power":
            any_relay = settings.policy == "relay_selection"
            senders = [*relays_of(scenario)] if any_relay else [settings.assignment.get(name)]
        for node in filter(None, senders):
            budget_w = scenario.max_power_w(node)
            if sum(powers) > budget_w * (1 + 1e-6):
                cause = f"comes to {sum(powers):g} W on all channels; {node!r} has {budget_w:g} W"
                raise ScenarioProblem(place, cause)


def _notes(scenario: Scenario) -> list[str]:
    settings = settings_of(scenario)
    notes = ignored_settings(settings, settings.policy, _USED_BY)
    priced = settings.policy == "priced"
    by_load = priced and not Roster.of(scenario.network(), settings).by_capacity
    if by_load and (unused := [key for key in ("start", "restarts") if is_changed(settings, key)]):
        notes.append(f"These links choose by their loads, which ignores {listed(unused)}.")
    elif priced and len(scenario.links) > SMALL and is_changed(settings, "restarts"):
        notes.append(
            f"Beyond {SMALL} links there are no restarts, so algorithm.restarts is ignored."
        )
    if settings.policy in _CHOOSE_SPARE_RELAYS and (unused := _relays_on_links(scenario)):
        notes.append(
            f"Policy {settings.policy} does not relay through {listed(unused)}: the paper's relays "
            "are on no link. Policy priced does."
        )
    if settings.policy == "fixed" and isinstance(settings.relay_power, dict):
        given = [name for name in settings.relay_power if name != OTHER_LINKS]
        if unused := [name for name in given if settings.assignment.get(name) is None]:
            notes.append(f"algorithm.relay_power is ignored for {listed(unused)}, with no relay.")
    if pinned := [name for name, link in scenario.links.items() if link.channel]:
        notes.append(f"Under relay a link may use every channel, whatever {listed(pinned)} names.")
    carried = {link for flow in scenario.routed_flows().values() for link in flow.links}
    if not by_load and (idle := [name for name in scenario.links if name not in carried]):
        notes.append(f"No flow uses {listed(idle)}, which is given power and relays even so.")
    return notes


def undecodable(
    network: Network, states: dict[str, dict[str, Any]], delivered_pps: dict[str, float | None]
) -> str | None:
    """Names the links that have capacity on paper, but an SINR at which next to nothing arrives.

    `delivered_pps` goes by flow.
    """
    needed = required_sinr(network, 0)
    carried: dict[str, float] = {}
    for flow, rate in delivered_pps.items():
        for link in network.flows[flow].links:
            carried[link] = carried.get(link, 0.0) + (rate or 0.0)
    weak = []
    for name, state in states.items():
        sinr = max(state.get("sinr") or [0.0])
        # Frames decode now and then below the SINR that a rate needs, and in lucky fades.
        few = name in carried and carried[name] * network.frame_time < _FEW_PER_SLOT
        if 0 < sinr < needed and (few or (not delivered_pps and sinr < needed / _HOPELESS)):
            weak.append(f"{name} at {_decibels(sinr)}")
    if not weak:
        return None
    return (
        f"the SINR is below the {_decibels(needed)} that the modem's slowest rate needs on every "
        f"channel of {listed(weak)}. There capacity_bps is Shannon's formula, which no real modem "
        "decodes: few packets arrive, or none."
    )


def _decibels(ratio: float) -> str:
    return f"{10 * math.log10(ratio):.1f} dB"
