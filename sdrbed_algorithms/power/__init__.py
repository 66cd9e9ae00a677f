"""Outage-aware power control and back-pressure routing, after Giovanidis and Stanczak."""

from pathlib import Path
from typing import Any

from sdrbed import (
    Algorithm,
    Radio,
    Scenario,
    SlotPlan,
    SolveOptions,
    Theory,
    for_link,
    geometric_mean,
)
from sdrbed_algorithms.power.agents.agent import FixedAgent, PowerAgent
from sdrbed_algorithms.power.agents.measured import MeasuredAgent
from sdrbed_algorithms.power.agents.negotiating import NegotiatingAgent
from sdrbed_algorithms.power.agents.parallel import ParallelAgent
from sdrbed_algorithms.power.agents.topology import Topology
from sdrbed_algorithms.power.checks import check, settings_of
from sdrbed_algorithms.power.settings import PowerSettings


def _agent(radio: Radio, settings: PowerSettings) -> PowerAgent:
    if settings.policy == "measured":
        return MeasuredAgent(radio, settings)
    if not settings.sounds:
        return FixedAgent(radio, settings)
    return (ParallelAgent if settings.updates == "parallel" else NegotiatingAgent)(radio, settings)


def _defaults(scenario: Scenario) -> dict[str, Any]:
    settings = settings_of(scenario)
    if settings.policy is not None:
        return {}
    if settings.prices == "air":
        return {"policy": "measured"}
    routed = any(flow.path is None for flow in scenario.flows.values())
    return {"policy": "greedy" if routed and scenario.radio.duplex == "half" else "search"}


def _slots(scenario: Scenario) -> SlotPlan:
    settings = settings_of(scenario)
    return SlotPlan(
        sounders=tuple(Topology.of(scenario).senders) if settings.sounds else (),
        tone_symbols=settings.tone_symbols if settings.prices == "air" else 0,
    )


def _solve(scenario: Scenario, options: SolveOptions) -> Theory:
    from sdrbed_algorithms.power.theory.solve import solve

    return solve(scenario, options)


def _objective(scenario: Scenario, summary: dict[str, Any]) -> float | None:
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
