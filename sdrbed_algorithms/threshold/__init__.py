"""Threshold control: send on the best channel, but only in slots where its fade is good enough.

After Guan, Melodia and Scutari, "To Transmit or Not to Transmit? Distributed Queueing Games in
Infrastructureless Wireless Networks" (2016).
"""

from pathlib import Path
from typing import Any

from sdrbed import Algorithm, Scenario, SlotPlan, SolveOptions, Theory
from sdrbed_algorithms.threshold.agents.node import ThresholdAgent
from sdrbed_algorithms.threshold.checks import check
from sdrbed_algorithms.threshold.settings import ThresholdSettings


def _slots(scenario: Scenario) -> SlotPlan:
    """A receiver's pilot gives its sender the fade; a sender's gives every receiver its gain.

    So nodes that only send need not hear each other, nor those that only receive.
    """
    ends = (node for link in scenario.links.values() for node in (link.sender, link.receiver))
    sounders = tuple(dict.fromkeys(ends))
    assert isinstance(scenario.algorithm, ThresholdSettings)
    if scenario.algorithm.pilots == "in_turn":
        return SlotPlan(sounders)
    senders = {link.sender for link in scenario.links.values()}
    receivers = {link.receiver for link in scenario.links.values()}
    groups = (tuple(n for n in sounders if n not in others) for others in (receivers, senders))
    return SlotPlan(sounders, together=tuple(filter(None, groups)))


def _solve(scenario: Scenario, options: SolveOptions) -> Theory:
    from sdrbed_algorithms.threshold.theory.solve import solve

    return solve(scenario, options)


def _objective(scenario: Scenario, summary: dict[str, Any]) -> float:
    return float(sum(flow["delivered_pps"] for flow in summary["flows"].values()))


ALGORITHM = Algorithm(
    name="threshold",
    description="Opportunistic sending on fading channels, with deadlines and interference prices.",
    agent=ThresholdAgent,
    settings=ThresholdSettings,
    slots=_slots,
    same_on="link",
    check=check,
    solve=_solve,
    objective=_objective,
    starter=Path(__file__).with_name("starter.yaml").read_text(encoding="utf-8"),
)
