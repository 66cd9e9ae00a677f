"""The scenarios that threshold control refuses, and notes on the rest."""

import numpy as np

from sdrbed import Scenario, ScenarioProblem
from sdrbed_algorithms.shared.checks import (
    ignored_settings,
    is_changed,
    refuse_elastic_flows,
    require_gains,
    require_links,
)
from sdrbed_algorithms.threshold.agents.queueing import deadline_slots, slot_load
from sdrbed_algorithms.threshold.settings import PUBLISHED, SAMPLED, ThresholdSettings

_DAMPED = ("pricing", *SAMPLED)
_ADAPTIVE = PUBLISHED + SAMPLED
_USED_BY = {
    "threshold": ("fixed",),
    "updates": _ADAPTIVE,
    "step_rule": _DAMPED,
    "step_decay": _DAMPED,
    "step_offset": _DAMPED,
    "min_step": _DAMPED,
    "leave_below": SAMPLED,
}
_PERIODS_TO_SETTLE = 5


def check(scenario: Scenario, radio: str) -> list[str]:
    settings = scenario.algorithm
    assert isinstance(settings, ThresholdSettings)
    require_gains(scenario)
    require_links(scenario)
    refuse_elastic_flows(scenario)
    _check_deadlines(scenario)
    _check_reverse_paths(scenario)
    if settings.policy in PUBLISHED and (misfit := published_misfit(scenario)):
        key, cause = misfit
        raise ScenarioProblem(key, f"{settings.policy} {cause}; local, priced and fair do not")
    return _ignored_settings(settings) + _cautions(scenario, settings, radio)


def published_misfit(scenario: Scenario) -> tuple[tuple[str, ...], str] | None:
    """The first key that the paper's model cannot take, and what it needs there."""
    frame_time = scenario.radio.frame_time
    for name, flow in scenario.flows.items():
        if slot_load(flow.rate, frame_time) >= 1:
            cause = f"needs a rate below one packet a slot, {1 / frame_time:g} packets/s"
            return ("flows", name, "rate"), cause
        if flow.deadline is None:
            return ("flows", name, "deadline"), "needs a deadline on every flow"
    return None


def _check_deadlines(scenario: Scenario) -> None:
    frame_time = scenario.radio.frame_time
    for name, flow in scenario.flows.items():
        hops = len(flow.path or ()) - 1
        if deadline_slots(flow.deadline, frame_time) < hops:
            slots = "a slot" if hops == 1 else f"a slot for each of its {hops} hops"
            cause = (
                f"is shorter than {slots}, {hops * frame_time * 1e3:g} ms, so nothing could arrive"
            )
            raise ScenarioProblem(("flows", name, "deadline"), cause)


def _check_reverse_paths(scenario: Scenario) -> None:
    gains = scenario.channel.gains
    if gains is None:
        return
    for name, link in scenario.links.items():
        reverse = np.atleast_1d(gains.get(link.receiver, {}).get(link.sender, 0.0))
        if not reverse.all():
            where = f" on channel {reverse.argmin()}" if reverse.any() else ""
            raise ScenarioProblem(
                ("links", name),
                f"has no reverse path: the gain from {link.receiver!r} to {link.sender!r} is 0"
                f"{where}, and a sender learns each fade from its receiver's pilot",
            )


def _ignored_settings(settings: ThresholdSettings) -> list[str]:
    notes = ignored_settings(settings, settings.policy, _USED_BY)
    if (
        is_changed(settings, "step_offset")
        and settings.policy in _DAMPED
        and settings.step_rule == 1
    ):
        notes.append("Step rule 1 ignores algorithm.step_offset.")
    return notes


def _cautions(scenario: Scenario, settings: ThresholdSettings, radio: str) -> list[str]:
    notes = []
    if any(link.channel for link in scenario.links.values()):
        notes.append("A link's channel is ignored: threshold picks the best one in every slot.")
    if scenario.channel.fading is None and radio != "usrp":
        notes.append("Without channel.fading no slot is better than another: access is random.")
    if settings.policy not in _ADAPTIVE:
        return notes
    settling = _PERIODS_TO_SETTLE * settings.period * scenario.radio.frame_time
    if scenario.warmup < settling * (1 - 1e-9):
        notes.append(
            f"Thresholds take {_PERIODS_TO_SETTLE} periods or more to settle ({settling:g} s), "
            "which is longer than the warm-up."
        )
    if radio != "packet" and scenario.radio.sinr_threshold is not None:
        notes.append("Agents plan for sinr_threshold; leave it out and they plan for the modem.")
    return notes
