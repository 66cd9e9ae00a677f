"""Spectrum management with decode-and-forward relays, after Guan, Melodia, Yuan and Pados."""

from pathlib import Path
from typing import Any

from sdrbed import Algorithm, Scenario, SolveOptions, Theory, geometric_mean
from sdrbed_algorithms.relay import checks
from sdrbed_algorithms.relay.agents.agent import RelayAgent
from sdrbed_algorithms.relay.settings import RelaySettings


def _solve(scenario: Scenario, options: SolveOptions) -> Theory:
    from sdrbed_algorithms.relay.theory.solve import solve

    return solve(scenario, options)


def _objective(scenario: Scenario, summary: dict[str, Any]) -> float | None:
    """Of each link's mean capacity after the warm-up."""
    capacities = [
        link["mean_state"].get("recent_capacity_bps") for link in summary["links"].values()
    ]
    return None if None in capacities else geometric_mean(capacities)


ALGORITHM = Algorithm(
    name="relay",
    description="Power over several channels, and the choice of a decode-and-forward relay.",
    settings=RelaySettings,
    agent=RelayAgent,
    slots=checks.slots,
    check=checks.check,
    solve=_solve,
    objective=_objective,
    review=checks.review,
    same_on="network",
    starter=Path(__file__).with_name("starter.yaml").read_text(encoding="utf-8"),
)
