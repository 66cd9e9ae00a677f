"""CSMA: gated bursts, Jiang and Walrand's adaptive policies, and 802.11's DCF."""

from pathlib import Path
from typing import Any

from sdrbed import Agent, Algorithm, Radio, Scenario, SolveOptions, Theory, geometric_mean, listed
from sdrbed_algorithms.csma.agents.access.burst_length import LONGEST
from sdrbed_algorithms.csma.agents.access.gated import FrameSource
from sdrbed_algorithms.csma.agents.ad_hoc.agent import AdHocAgent
from sdrbed_algorithms.csma.agents.agent import CsmaAgent
from sdrbed_algorithms.csma.agents.backlog import GREEDY
from sdrbed_algorithms.csma.agents.gated_agent import GatedAgent
from sdrbed_algorithms.csma.agents.medium_access import MediumAccess
from sdrbed_algorithms.csma.checks import check, review, too_large
from sdrbed_algorithms.csma.settings import CsmaSettings


def _agent(radio: Radio, settings: CsmaSettings) -> Agent[CsmaSettings]:
    if settings.policy != "gated":
        return CsmaAgent(radio, settings)
    return (AdHocAgent if radio.network.any_links else GatedAgent)(radio, settings)


def _defaults(scenario: Scenario) -> dict[str, Any]:
    """A packet may have to wait for several of the others' bursts at each hop."""
    settings = scenario.algorithm
    assert isinstance(settings, CsmaSettings)
    if settings.policy != "gated" or settings.longest_burst is not None:
        return {}
    flows = scenario.flows.values()
    times = [f.deadline / (len(f.path) - 1 if f.path else 1) for f in flows if f.deadline]
    if not times:
        return {}
    radio = scenario.radio
    frames = max(min(times) / 8, 2 * radio.frame_time + 4 * (radio.turnaround or 0.0))
    frames = round(frames / radio.frame_time)
    return {"longest_burst": frames} if frames < LONGEST else {}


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
    description="Carrier sense: links take the channel for as long as their queues demand.",
    agent=_agent,
    settings=CsmaSettings,
    common_time=lambda settings: settings.access == "slotted",
    routes=True,
    defaults=_defaults,
    check=check,
    solve=solve,
    objective=_objective,
    review=review,
    starter=Path(__file__).with_name("starter.yaml").read_text(encoding="utf-8"),
)

__all__ = ["ALGORITHM", "FrameSource", "MediumAccess"]
