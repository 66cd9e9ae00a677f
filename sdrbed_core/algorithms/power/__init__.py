"""Outage-aware power control and back-pressure routing, after Giovanidis and Stanczak."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from sdrbed_core.algorithms.family import Algorithm
from sdrbed_core.algorithms.power.agent import FixedAgent, PowerAgent
from sdrbed_core.algorithms.power.checks import check, settings_of
from sdrbed_core.algorithms.power.measured import MeasuredAgent
from sdrbed_core.algorithms.power.negotiating import NegotiatingAgent
from sdrbed_core.algorithms.power.settings import PowerSettings
from sdrbed_core.algorithms.power.topology import Topology
from sdrbed_core.algorithms.theory import SolveOptions, Theory, geometric_mean
from sdrbed_core.config.settings import for_link
from sdrbed_core.node.network import SlotPlan
from sdrbed_core.node.radio import Radio

if TYPE_CHECKING:
    from sdrbed_core.scenario.model import Scenario


def _agent(radio: Radio, settings: PowerSettings) -> PowerAgent:
    if settings.policy == "measured":
        return MeasuredAgent(radio, settings)
    return NegotiatingAgent(radio, settings) if settings.sounds else FixedAgent(radio, settings)


def _defaults(scenario: "Scenario") -> dict[str, Any]:
    settings = settings_of(scenario)
    if settings.policy is not None:
        return {}
    if settings.prices == "air":
        return {"policy": "measured"}
    routed = any(flow.path is None for flow in scenario.flows.values())
    return {"policy": "greedy" if routed and scenario.radio.duplex == "half" else "search"}


def _slots(scenario: "Scenario") -> SlotPlan:
    settings = settings_of(scenario)
    return SlotPlan(
        sounders=tuple(Topology.of(scenario).senders) if settings.sounds else (),
        tone_symbols=settings.tone_symbols if settings.prices == "air" else 0,
    )


def _solve(scenario: "Scenario", options: SolveOptions) -> Theory:
    from sdrbed_core.algorithms.power.solve import solve

    return solve(scenario, options)


def _objective(scenario: "Scenario", summary: dict[str, Any]) -> float | None:
    elastic = [name for name, flow in scenario.flows.items() if flow.rate == "elastic"]
    if elastic:
        if any(flow.rate == "saturated" for flow in scenario.flows.values()):
            return None  # starving those would raise it past the optimum's
        return geometric_mean(summary["flows"][name]["delivered_pps"] for name in elastic)
    settings, topology = settings_of(scenario), Topology.of(scenario)
    if settings.chooses_rates or not topology.all_steady(scenario):
        return None  # the summary does not say how many frames went at each rate
    total = 0.0
    for name in (link.name for link in topology.links):
        measured, (rate,) = summary["links"][name], settings.rates(name)
        decoded_share = measured["airtime"] * (measured["success"] or 0.0)
        total += for_link(settings.weight, name, 1.0) * rate * decoded_share
    return total


ALGORITHM = Algorithm(
    name="power",
    description="Power control against outages, with back-pressure routing.",
    agent=_agent,
    settings=PowerSettings,
    slots=_slots,
    routes=True,
    defaults=_defaults,
    check=check,
    solve=_solve,
    objective=_objective,
    starter=Path(__file__).with_name("starter.yaml").read_text(encoding="utf-8"),
)
