"""Spectrum management with decode-and-forward relays, after Guan, Melodia, Yuan and Pados."""

from pathlib import Path

from sdrbed import Algorithm, Scenario, SolveOptions, Theory
from sdrbed_algorithms.relay import checks, review
from sdrbed_algorithms.relay.agents.agent import RelayAgent
from sdrbed_algorithms.relay.settings import RelaySettings


def _solve(scenario: Scenario, options: SolveOptions) -> Theory:
    from sdrbed_algorithms.relay.theory.solve import solve

    return solve(scenario, options)


ALGORITHM = Algorithm(
    name="relay",
    description="Power over several channels, and the choice of a decode-and-forward relay.",
    settings=RelaySettings,
    agent=RelayAgent,
    slots=checks.slots,
    check=checks.check,
    solve=_solve,
    objective=review.objective,
    objective_meaning="geometric-mean Shannon capacity in bit/s, not what was delivered",
    review=review.review,
    same_on="network",
    starter=Path(__file__).with_name("starter.yaml").read_text(encoding="utf-8"),
)
