"""Nodes' IP addresses, and the routes that flows with `rate: ip` make of them."""

from collections import defaultdict
from ipaddress import ip_interface

from sdrbed_core.errors import ScenarioProblem
from sdrbed_core.scenario.model import Scenario

_LONGEST_NAME_BYTES = 240


def ip_routes(scenario: Scenario) -> dict[str, dict[str, str]]:
    """By source: the flow for each address of a version that the source has too."""
    routes: defaultdict[str, dict[str, str]] = defaultdict(dict)
    for name, (source, destination) in _ends(scenario).items():
        place = "flows", name, "rate"
        for node in source, destination:
            if not scenario.nodes[node].addresses:
                cause = f"ip needs an address at each end; give {node!r} one, such as 192.0.2.1/24"
                raise ScenarioProblem(place, cause)
        versions = {ip_interface(own).version for own in scenario.nodes[source].addresses}
        targets = map(ip_interface, scenario.nodes[destination].addresses)
        reached = [str(target.ip) for target in targets if target.version in versions]
        if not reached:
            cause = f"of {source!r} and {destination!r}, one has only IPv4 and the other only IPv6"
            raise ScenarioProblem(place, cause)
        if twin := routes[source].get(reached[0]):
            cause = f"{twin!r} already carries the datagrams from {source!r} to {destination!r}"
            raise ScenarioProblem(place, cause)
        routes[source] |= dict.fromkeys(reached, name)
    return routes


def check_addresses(scenario: Scenario) -> None:
    owners: dict[object, str] = {}
    for name, node in scenario.nodes.items():
        place = "nodes", name, "address"
        if node.addresses and ("/" in name or len(name.encode()) > _LONGEST_NAME_BYTES):
            cause = "the node's name becomes a namespace's, so it must be short and hold no /"
            raise ScenarioProblem(place, cause)
        for address in (ip_interface(text).ip for text in node.addresses):
            if address in owners:
                raise ScenarioProblem(place, f"{address} is already that of {owners[address]!r}")
            owners[address] = name
    ip_routes(scenario)


def one_way_notes(scenario: Scenario) -> list[str]:
    ends = _ends(scenario)
    pairs = set(ends.values())
    return [
        f"No flow with rate: ip answers {name}, from {destination} to {source}. "
        "Ping and TCP need one."
        for name, (source, destination) in ends.items()
        if (destination, source) not in pairs
    ]


def _ends(scenario: Scenario) -> dict[str, tuple[str, str]]:
    return {
        name: (flow.path[0], flow.path[-1])
        if flow.path
        else (str(flow.source), str(flow.destination))
        for name, flow in scenario.flows.items()
        if flow.is_ip and not flow.is_ethernet
    }
