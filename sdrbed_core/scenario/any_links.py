"""`links: any`: no link is declared, and any node may send to any other."""

from itertools import pairwise

from sdrbed_core.errors import ScenarioProblem
from sdrbed_core.node.network import LINK_MARK
from sdrbed_core.scenario.model import Scenario
from sdrbed_core.scenario.sections.flows import FlowSection
from sdrbed_core.scenario.sections.nodes import LinkSection


def with_any_links(scenario: Scenario) -> Scenario:
    """The hops of flows' paths are known links. Unless a flow carries IP, each address gets one."""
    links = {
        f"{sender}{LINK_MARK}{receiver}": LinkSection.model_validate(
            {"from": sender, "to": receiver}
        )
        for flow in scenario.flows.values()
        for sender, receiver in pairwise(flow.path or ())
    }
    flows = dict(scenario.flows)
    if not any(flow.is_ip and not flow.is_ethernet for flow in flows.values()):
        for node in scenario.ip_nodes:
            flows.setdefault(
                f"{node}.sdr0", FlowSection.model_validate({"from": node, "rate": "ip"})
            )
    return scenario.model_copy(update={"links": links, "flows": flows}).opened()


def check_any_links(scenario: Scenario) -> None:
    ethernet = {name: flow.source for name, flow in scenario.flows.items() if flow.is_ethernet}
    for name, node in ethernet.items():
        others = any(flow.is_ip and not flow.is_ethernet for flow in scenario.flows.values())
        if others or not (scenario.any_links and name == f"{node}.sdr0"):
            raise ScenarioProblem(("flows", name), "give either path, or both from and to")
    if not scenario.any_links:
        return
    for node in scenario.nodes:
        family = scenario.algorithm_at(node)[0]
        if family.slots is not None:
            cause = f"{family.name} works in slots, whose pilots need the links to be declared"
            raise ScenarioProblem("links", f"any is for unslotted algorithms such as csma; {cause}")
        if LINK_MARK in node:
            cause = f"with links: any, {LINK_MARK} joins a link's ends, so a name cannot hold it"
            raise ScenarioProblem(("nodes", node), cause)
    if scenario.channel.conflicts is not None:
        raise ScenarioProblem("links", "any needs gains or a path loss, and not a conflict graph")
