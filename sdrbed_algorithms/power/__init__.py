"""Outage-aware power control and back-pressure routing, after Giovanidis and Stanczak."""

import math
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
from sdrbed_algorithms.power.agents.parallel import ParallelAgent
from sdrbed_algorithms.power.agents.serial import SerialAgent
from sdrbed_algorithms.power.agents.topology import Topology
from sdrbed_algorithms.power.checks import check, settings_of
from sdrbed_algorithms.power.settings import PowerSettings


def _agent(radio: Radio, settings: PowerSettings) -> PowerAgent:
    if settings.policy == "measured":
        return MeasuredAgent(radio, settings)
    if not settings.sounds:
        return FixedAgent(radio, settings)
    return (ParallelAgent if settings.in_parallel else SerialAgent)(radio, settings)


def _defaults(scenario: Scenario) -> dict[str, Any]:
    settings = settings_of(scenario)
    routed = any(flow.path is None for flow in scenario.flows.values())
    policy = "greedy" if routed and scenario.radio.duplex == "half" else "search"
    policy = settings.policy or ("measured" if settings.prices == "air" else policy)
    tried = settings.model_copy(update={"policy": policy, "updates": "parallel"})
    updates = settings.updates or ("parallel" if tried.in_parallel else "serial")
    return {"policy": policy, "updates": updates}


def _slots(scenario: Scenario) -> SlotPlan:
    settings = settings_of(scenario)
    return SlotPlan(
        sounders=tuple(Topology.of(scenario).senders) if settings.sounds else (),
        tone_symbols=settings.tone_symbols if settings.prices == "air" else 0,
        mean_gains_only=settings.policy != "measured",
        pilots_in_turnaround=settings.policy != "measured",
    )


def _solve(scenario: Scenario, options: SolveOptions) -> Theory:
    from sdrbed_algorithms.power.theory.solve import solve

    return solve(scenario, options)


def _objective(scenario: Scenario, summary: dict[str, Any]) -> float | None:
    if any(flow["delivered_pps"] is None for flow in summary["flows"].values()):
        return None
    elastic = [name for name, flow in scenario.flows.items() if flow.rate == "elastic"]
    if elastic:
        if any(flow.rate == "saturated" for flow in scenario.flows.values()):
            return None  # starving those would raise it past the optimum's
        return geometric_mean(summary["flows"][name]["delivered_pps"] for name in elastic)
    settings, topology = settings_of(scenario), Topology.of(scenario)
    if not topology.all_steady(scenario):
        return None
    total = 0.0
    for name, (link,) in topology.routes.items():
        measured, rates = summary["links"][link.name], settings.rates(link.name)
        rate = rates[0] if len(rates) == 1 else measured["state"].get("rate", math.nan)
        if len(rates) > 1 and not math.isclose(rate, measured["mean_state"].get("rate") or 0):
            return None  # it changed, and the summary does not count the frames at each rate
        delivered_pps = summary["flows"][name]["delivered_pps"]
        total += for_link(settings.weight, link.name, 1.0) * rate * delivered_pps
    return total * scenario.radio.frame_time


ALGORITHM = Algorithm(
    name="power",
    description="Power control against outages, with back-pressure routing.",
    agent=_agent,
    settings=PowerSettings,
    slots=_slots,
    routes=True,
    same_on="network",
    defaults=_defaults,
    check=check,
    solve=_solve,
    objective=_objective,
    starter=Path(__file__).with_name("starter.yaml").read_text(encoding="utf-8"),
)
