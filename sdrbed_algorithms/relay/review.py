"""What a finished run achieved, and what to remark on."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from sdrbed import Scenario, geometric_mean
from sdrbed.modem import PILOT_SYMBOLS, sounding_period
from sdrbed_algorithms.relay.agents.measurements import MEMORY
from sdrbed_algorithms.relay.checks import settings_of, undecodable
from sdrbed_algorithms.relay.theory.problem import Problem
from sdrbed_algorithms.shared.checks import listed

Summary = dict[str, Any]

_FINE, _ROUGH = 0.01, 0.1
"""Standard errors, as shares of an estimate: one that needs no check, and one worth a remark."""
_SEARCHED_OFFSETS = 4.0
"""A receiver of samples allows for a carrier offset, which makes a weak pilot so much noisier."""


def objective(scenario: Scenario, summary: Summary) -> float | None:
    """Of each link's mean capacity after the warm-up. `review` has seen the summary before."""
    capacities = [
        mean.get("exact_capacity_bps", mean.get("recent_capacity_bps"))
        for mean in (link["mean_state"] for link in summary["links"].values())
    ]
    return None if None in capacities else geometric_mean(capacities)


def _share_on(scenario: Scenario, node: str) -> float:
    """Of the time after the warm-up. A node that is off reports no capacity, not even 0."""
    switches = [(e.at, e.switch) for e in scenario.events if e.switch and e.node == node]
    spans = pairwise([*sorted(switches, key=lambda each: each[0]), (scenario.duration, None)])
    off_s = sum(
        max(end - max(start, scenario.warmup), 0.0)
        for (start, switch), (end, _) in spans
        if switch == "off"
    )
    return 1 - off_s / (scenario.duration - scenario.warmup) if off_s else 1.0


def review(scenario: Scenario, summary: Summary) -> list[str]:
    """Also mends each link's `mean_state`, for the time that it was off and for weak pilots."""
    for name, link in summary["links"].items():
        if "recent_capacity_bps" in (mean := link["mean_state"]):
            mean["recent_capacity_bps"] *= _share_on(scenario, scenario.links[name].sender)
    states = {name: link["state"] for name, link in summary["links"].items()}
    notes = []
    rates = {name: flow["delivered_pps"] for name, flow in summary["flows"].items()}
    if weak := undecodable(scenario.network(), states, rates):
        notes.append(f"In this run {weak}")
    errors = _errors(scenario, summary)
    exact = _exact_capacities(scenario, summary) if errors else {}
    for name in errors.keys() & exact.keys():
        summary["links"][name]["mean_state"]["exact_capacity_bps"] = exact[name]
    if rough := [name for name, error in errors.items() if error > _ROUGH]:
        start = f"The pilots of {listed(rough)} are too weak to measure within {_ROUGH:.0%}"
        if exact:
            notes.append(
                f"{start}, so their capacity_bps is a rough estimate. The objective uses "
                "exact_capacity_bps: what their relays and powers give on the scenario's gains."
            )
        else:
            spread = math.hypot(*errors.values()) / len(states)
            notes.append(
                f"{start}. Such gains are marked down, so capacity_bps and the objective are "
                "likely low, but a lucky error can also lift them above the optimum. The "
                f"objective's standard error is about {spread:.0%}; four times the pilots halve it."
            )
    return notes


def _errors(scenario: Scenario, summary: Summary) -> dict[str, float]:
    """The relative standard error of each capacity that rests on weak pilots."""
    sampled = summary["radio"] != "packet"
    if not (sampled or scenario.radio.estimation_error):
        return {}
    pilots = summary["duration_s"] / scenario.radio.frame_time
    if sampled:
        pilots /= sounding_period(scenario.network())
    pilots = min(max(pilots, 1), MEMORY * settings_of(scenario).averaging)
    # Of an SINR summed over the channels.
    error = (scenario.channel.count / pilots) ** 0.5 / PILOT_SYMBOLS
    error *= _SEARCHED_OFFSETS if sampled else 1.0
    sinrs = {name: sum(link["state"].get("sinr") or ()) for name, link in summary["links"].items()}
    return {name: error / sinr for name, sinr in sinrs.items() if 0 < sinr < error / _FINE}


def _exact_capacities(scenario: Scenario, summary: Summary) -> dict[str, float]:
    """Of the links' last relays and powers. Empty unless the scenario's gains held throughout.

    No use of the pilots could do as well: a gain may be below the error of all of them together.
    """
    changing = scenario.tracks or any(
        event.changes is None and event.rate is None for event in scenario.events
    )
    states = [summary["links"][name]["state"] for name in scenario.links]
    known = all("source_power_w" in state for state in states)
    if summary["radio"] not in ("packet", "iq") or changing or scenario.interferers or not known:
        return {}
    problem = Problem(scenario)
    options = np.array([[None, *problem.relays].index(state["relay"]) for state in states])
    powers = np.array([[state["source_power_w"], state["relay_power_w"]] for state in states])
    capacities = problem.capacities_bps(problem.allocation(options, powers))
    exact = {}
    for name, state, capacity in zip(scenario.links, states, capacities, strict=True):
        mean = summary["links"][name]["mean_state"].get("recent_capacity_bps", 0.0)
        settled_s = state.get("settled_s")
        if (settled_s is None or settled_s > scenario.warmup) and mean < state["capacity_bps"]:
            capacity *= mean / state["capacity_bps"]  # what its search cost, by its own estimates
        exact[name] = capacity
    return exact
