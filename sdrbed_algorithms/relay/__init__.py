"""Spectrum management with decode-and-forward relays, after Guan, Melodia, Yuan and Pados."""

from pathlib import Path
from typing import Any

from sdrbed import Agent, Algorithm, Radio, Scenario, SolveOptions, Theory, geometric_mean
from sdrbed_algorithms.relay import checks
from sdrbed_algorithms.relay.agents.receivers import Destination, Relay
from sdrbed_algorithms.relay.agents.source import Source
from sdrbed_algorithms.relay.settings import RelaySettings


def _agent(radio: Radio, settings: RelaySettings) -> Agent[RelaySettings]:
    if radio.node.outgoing:
        return Source(radio, settings)
    if radio.node.incoming:
        return Destination(radio, settings)
    if settings.relays is None or radio.node.name in settings.relays:
        return Relay(radio, settings)
    return Agent(radio, settings)


def _solve(scenario: Scenario, options: SolveOptions) -> Theory:
    from sdrbed_algorithms.relay.theory.solve import solve

    return solve(scenario, options)


def _objective(scenario: Scenario, summary: dict[str, Any]) -> float | None:
    capacities = [link["state"].get("capacity_bps") for link in summary["links"].values()]
    return None if None in capacities else geometric_mean(capacities)


ALGORITHM = Algorithm(
    name="relay",
    description="Power over several channels, and the choice of a decode-and-forward relay.",
    settings=RelaySettings,
    agent=_agent,
    slots=checks.slots,
    check=checks.check,
    solve=_solve,
    objective=_objective,
    review=checks.review,
    starter=Path(__file__).with_name("starter.yaml").read_text(encoding="utf-8"),
)
