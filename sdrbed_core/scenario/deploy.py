"""Splits a scenario into what each node is told."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from sdrbed_core.config.settings import SharedChanges
from sdrbed_core.errors import ScenarioProblem
from sdrbed_core.node.network import (
    Flow,
    Link,
    Network,
    NodeEvent,
    NodeSetup,
    Rate,
    RateChange,
    SettingsChange,
    Switch,
)
from sdrbed_core.scenario.addresses import ip_routes
from sdrbed_core.scenario.document import problems_of
from sdrbed_core.scenario.events import (
    applied,
    ask_algorithm,
    in_order,
    settings_changes,
    with_files,
)
from sdrbed_core.scenario.model import Scenario
from sdrbed_core.scenario.overrides import Overrides, parse_overrides
from sdrbed_core.scenario.sections.events import EventSection
from sdrbed_core.scenario.sections.flows import FlowSection
from sdrbed_core.scenario.traffic import arrivals_of, frame_rate, is_plain, rate_resolved

_IP_LOAD = 0.5
"""In frames per frame time. An agent that plans by a flow's rate must be ready for TCP's."""


def node_setups(
    scenario: Scenario, traced: bool = False, pcap_bytes: int = 0
) -> dict[str, NodeSetup]:
    network = scenario.network()
    outgoing: defaultdict[str, list[Link]] = defaultdict(list)
    incoming: defaultdict[str, list[Link]] = defaultdict(list)
    for link in network.links.values():
        outgoing[link.sender].append(link)
        incoming[link.receiver].append(link)
    carried: defaultdict[str, list[Flow]] = defaultdict(list)
    started: defaultdict[str, dict[str, FlowSection]] = defaultdict(dict)
    for flow in network.flows.values():
        started[flow.source][flow.name] = scenario.flows[flow.name]
        senders = [network.links[link].sender for link in flow.links] or [flow.source]
        for node in network.nodes if flow.is_routed else senders:
            if node != flow.destination:
                carried[node].append(flow)
    events = _by_node(scenario, network, [event for _, event in in_order(scenario)])
    algorithm, routes = scenario.algorithm.to_data(), ip_routes(scenario)
    return {
        name: NodeSetup(
            name=name,
            index=index,
            network=network,
            max_power_w=scenario.max_power_w(name),
            outgoing=tuple(outgoing[name]),
            incoming=tuple(incoming[name]),
            flows=tuple(carried[name]),
            rates={key: _rate(flow, network) for key, flow in started[name].items()},
            algorithm=own.to_data() if (own := scenario.nodes[name].algorithm) else algorithm,
            events=tuple(events[name]),
            traced=traced,
            arrivals={
                key: arrivals_of(flow, network)
                for key, flow in started[name].items()
                if not is_plain(flow)
            },
            addresses=scenario.nodes[name].addresses,
            ip_routes=routes.get(name, {}),
            pcap_bytes=pcap_bytes,
        )
        for index, name in enumerate(network.nodes)
    }


def live_change(
    scenario: Scenario, assignments: Overrides, at: float, folder: Path | None = None
) -> dict[str, list[NodeEvent]]:
    """What to tell each node for `algorithm.SETTING=...` or `flows.NAME.rate=...`."""
    events = []
    for key, value in parse_overrides(assignments):
        changes: list[dict[str, Any]] = [{"set": {key: value}}]
        if key.startswith("flows.") and key.endswith(".rate"):
            if value is None:
                raise ScenarioProblem((key,), "a flow needs a rate; 0 stops it")
            name = key[len("flows.") : -len(".rate")]
            flows = scenario.flows if name == "*" else [name]
            changes = [{"flow": flow, "rate": value} for flow in flows]
        for change in changes:
            try:
                event = EventSection.model_validate(
                    change | {"at": at}, context={"flow": scenario.flows}
                )
            except ValidationError as error:
                raise ScenarioProblem((key,), problems_of(error)[0].cause) from None
            event = with_files(scenario, rate_resolved(scenario, event, (key,)), folder, (key,))
            ask_algorithm(applied(scenario, event), (key,))
            events.append(event)
    told = _by_node(scenario, scenario.network(), events)
    return {node: changes for node, changes in told.items() if changes}


def _rate(flow: FlowSection, network: Network) -> Rate:
    return _IP_LOAD / network.frame_time if flow.is_ip else frame_rate(flow.rate, flow, network)


def _by_node(
    scenario: Scenario, network: Network, events: list[EventSection]
) -> dict[str, list[NodeEvent]]:
    told: dict[str, list[NodeEvent]] = {node: [] for node in scenario.nodes}
    for event in events:
        if event.flow is not None and event.rate is not None:
            rate = frame_rate(event.rate, scenario.flows[event.flow], network)
            told[network.flows[event.flow].source].append(RateChange(event.at, event.flow, rate))
        elif event.node is not None and event.switch is not None:
            told[event.node].append(Switch(event.at, event.switch == "on"))
        elif event.changes is not None:
            changes = SharedChanges(settings_changes(scenario, event.changes, ()))
            change = SettingsChange(event.at, changes)
            for node, node_events in told.items():
                if scenario.nodes[node].algorithm is None:
                    node_events.append(change)
    return told
