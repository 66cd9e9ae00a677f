"""Asks a scenario's algorithm for its theory."""

from typing import Any

from threadpoolctl import threadpool_limits

from sdrbed_core.config.settings import listed
from sdrbed_core.plugins.theory import SolveOptions, Theory
from sdrbed_core.scenario import Scenario
from sdrbed_core.scenario.checks import has_medium
from sdrbed_core.scenario.events import after_warmup
from sdrbed_core.scenario.traffic import is_plain
from sdrbed_core.scenario.world_checks import left_out_of_theory


def solve(scenario: Scenario, options: SolveOptions) -> dict[str, Any]:
    return _theory(scenario, options).to_data()


def _theory(scenario: Scenario, options: SolveOptions) -> Theory:
    algorithm = scenario.family
    if scenario.is_mixed:
        return Theory(notes=["There is no theory for nodes that run different algorithms."])
    if scenario.any_links:
        return Theory(notes=["There is no theory for links: any."])
    if algorithm.solve is None:
        return Theory(notes=[f"The algorithm {algorithm.name} has no theory."])
    if not has_medium(scenario):
        return Theory(notes=["Theory needs gains. `sdrbed survey` measures them."])
    if unlike := [name for name, flow in scenario.flows.items() if not is_plain(flow)]:
        cause = "it assumes Poisson or greedy packets that each fill a frame"
        return Theory(notes=[f"There is no theory for the traffic of {listed(unlike)}: {cause}."])
    if scenario.radio.modulation == "auto":
        return Theory(notes=["There is no theory for radio.modulation: auto; name a rate."])
    standing = after_warmup(scenario)
    if standing is None:
        return Theory(notes=["There is no theory for a network in which a node is off."])
    # The matrices are small; threads would only slow them and make results vary.
    with threadpool_limits(1):
        theory = algorithm.solve(standing, options)
    if scenario.control.via == "air":
        theory.predicted = None
        theory.notes.append(
            "Theory leaves out the side channel's airtime and delay, so nothing is predicted with "
            "control.via: air. The optimum is that with a perfect wire."
        )
    if any(event.at > scenario.warmup for event in scenario.events):
        theory.notes.append("Theory is for the network at the warm-up's end, before later events.")
    theory.notes += left_out_of_theory(scenario)
    return theory
