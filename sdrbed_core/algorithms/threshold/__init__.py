"""Threshold control: send on the best channel, but only in slots where its fade is good enough.

After Guan, Melodia and Scutari, "To Transmit or Not to Transmit? Distributed Queueing Games in
Infrastructureless Wireless Networks" (2016).
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from sdrbed_core.algorithms.family import Algorithm
from sdrbed_core.algorithms.theory import SolveOptions, Theory
from sdrbed_core.algorithms.threshold.checks import check
from sdrbed_core.algorithms.threshold.receiver import Receiver
from sdrbed_core.algorithms.threshold.sender import Sender
from sdrbed_core.algorithms.threshold.settings import ThresholdSettings
from sdrbed_core.node.agent import Agent
from sdrbed_core.node.network import SlotPlan
from sdrbed_core.node.radio import Radio

if TYPE_CHECKING:
    from sdrbed_core.scenario.model import Scenario


def _agent(radio: Radio, settings: ThresholdSettings) -> Agent[ThresholdSettings]:
    if radio.node.outgoing:
        return Sender(radio, settings)
    return Receiver(radio, settings) if radio.node.incoming else Agent(radio, settings)


def _slots(scenario: Scenario) -> SlotPlan:
    """A receiver's pilot gives its sender the fade; a sender's gives every receiver its gain."""
    ends = (node for link in scenario.links.values() for node in (link.sender, link.receiver))
    return SlotPlan(sounders=tuple(dict.fromkeys(ends)))


def _solve(scenario: Scenario, options: SolveOptions) -> Theory:
    from sdrbed_core.algorithms.threshold.models.solve import solve

    return solve(scenario, options)


def _objective(scenario: Scenario, summary: dict[str, Any]) -> float:
    return float(sum(flow["delivered_pps"] for flow in summary["flows"].values()))


ALGORITHM = Algorithm(
    name="threshold",
    description="Opportunistic sending on fading channels, with deadlines and interference prices.",
    agent=_agent,
    settings=ThresholdSettings,
    slots=_slots,
    check=check,
    solve=_solve,
    objective=_objective,
    starter=Path(__file__).with_name("starter.yaml").read_text(encoding="utf-8"),
)
