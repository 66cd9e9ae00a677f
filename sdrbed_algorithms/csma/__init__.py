"""Adaptive CSMA, after Jiang and Walrand, with access that survives slow radios."""

from pathlib import Path
from typing import Any

from sdrbed import Algorithm, Scenario, SolveOptions, Theory, geometric_mean, listed
from sdrbed_algorithms.csma.agents.agent import CsmaAgent
from sdrbed_algorithms.csma.agents.backlog import GREEDY
from sdrbed_algorithms.csma.checks import check, review, too_large
from sdrbed_algorithms.csma.settings import CsmaSettings


def solve(scenario: Scenario, options: SolveOptions) -> Theory:
    links = len(scenario.links)
    if not links:
        return Theory(notes=["There are no links."])
    if routed := [name for name, flow in scenario.flows.items() if flow.path is None]:
        note = f"There is no theory for flows that are routed, as {listed(routed)}; give paths."
        return Theory(extra={"load_factor": None}, notes=[note])
    if links > (60 if options.quick else 300):
        return Theory(extra={"load_factor": None}, notes=[too_large(links, links <= 300)])
    from sdrbed_algorithms.csma.theory.solve import Solver  # scipy is slow to import

    return Solver(scenario, options).solve()


def _objective(scenario: Scenario, summary: dict[str, Any]) -> float | None:
    greedy = (name for name, flow in scenario.flows.items() if flow.rate in GREEDY)
    return geometric_mean(summary["flows"][name]["delivered_pps"] for name in greedy)


ALGORITHM = Algorithm(
    name="csma",
    description="Adaptive CSMA: links press for the channel as hard as their queues demand.",
    agent=CsmaAgent,
    settings=CsmaSettings,
    common_time=lambda settings: settings.access == "slotted",
    routes=True,
    check=check,
    solve=solve,
    objective=_objective,
    review=review,
    starter=Path(__file__).with_name("starter.yaml").read_text(encoding="utf-8"),
)
