"""Where a run may differ from the models, and why."""

import math

from sdrbed import Scenario
from sdrbed_algorithms.threshold.agents.queueing import deadline_slots, slot_load
from sdrbed_algorithms.threshold.settings import ThresholdSettings

_AMPLE_QUEUE = 200
_NO_THEORY = "Threshold control has no prediction or optimum for"


def obstacle(scenario: Scenario) -> str | None:
    """Why the models say nothing about this scenario, if so."""
    if scenario.channel.fading is None:
        return "The threshold models need channel.fading."
    gains, index = scenario.mean_gains(), scenario.node_indices()
    for name, link in scenario.links.items():
        if not gains[index[link.receiver], index[link.sender]].all():
            return f"The threshold models need a reverse path, which link {name} has lost."
    return _sharing(scenario)


def _sharing(scenario: Scenario) -> str | None:
    owners: dict[str, str] = {}
    for name, link in scenario.links.items():
        for node in link.sender, link.receiver:
            if (owner := owners.setdefault(node, name)) != name:
                return f"{_NO_THEORY} links that share a node, as {owner} and {name} share {node}."
    carried: dict[tuple[str, ...], str] = {}
    for name, flow in scenario.flows.items():
        if (first := carried.setdefault(tuple(flow.path or ()), name)) != name:
            return f"{_NO_THEORY} flows that share a link, as {first} and {name} do."
    return None


def caveats(scenario: Scenario, settings: ThresholdSettings, unequal_channels: bool) -> list[str]:
    fading, radio, policy = scenario.channel.fading, scenario.radio, settings.policy
    assert fading is not None
    notes = []
    if not math.isclose(fading.coherence_time or radio.frame_time, radio.frame_time):
        notes.append(
            "The models take one fresh fade in each slot, which coherence_time changes. Longer "
            "fades make more packets miss their deadlines than predicted."
        )
    if radio.estimation_error:
        notes.append("The models take sounding as exact; estimation_error costs weak links most.")
    if _queue_may_fill(scenario):
        notes.append("The models ignore queue_limit, which is low enough here to drop packets.")
    if policy in ("best_response", "pricing"):
        notes.append(
            "`predicted` has the thresholds of the paper's game, which derives the interference as "
            "if all senders were saturated. Agents measure it, so a run settles near "
            "`with_measured_moments`."
        )
    if policy == "priced":
        notes.append(
            "A crowded network has several local optima, and noise can take priced to another "
            "than the one predicted, with other links starved."
        )
    if policy in ("local", "priced", "fair") and settings.leave_below and unequal_channels:
        notes.append(
            "The models use all channels equally, but these differ. A link that prefers its better "
            "ones can do better than predicted."
        )
    if fading.k_factor and policy in ("priced", "fair"):
        notes.append("Agents price interferers as if they were Rayleigh; `predicted` is exact.")
    return notes


def _queue_may_fill(scenario: Scenario) -> bool:
    frame_time, limit = scenario.radio.frame_time, scenario.radio.queue_limit
    for flow in scenario.flows.values():
        load = slot_load(flow.rate, frame_time)
        if 0 < load < math.inf:
            held = load * (deadline_slots(flow.deadline, frame_time) + 1)
            if limit < min(held + 3 * math.sqrt(held), _AMPLE_QUEUE):
                return True
    return False
