"""What threshold agents tell each other, and for how long they believe it."""

from typing import Any, NamedTuple

from sdrbed import Radio
from sdrbed_algorithms.threshold.settings import ThresholdSettings


class Status(NamedTuple):
    """What a sender tells all receivers of one link. Shares are of the slots in the link's turn."""

    link: int
    power_w: float
    threshold: float
    open_share: float
    activity: float
    load: float
    """Arrivals in a slot."""
    flows: int
    turn_start: float
    turn_end: float
    avoided: list[int]
    """The channels that the link has left."""


class Report(NamedTuple):
    """What a receiver tells its own sender."""

    assessment: Any
    """From `Policy.assess`."""
    avoided: list[int]
    """The channels to keep off."""
    onward_pps: dict[str, float]
    """By flow, the most that the receiver could forward."""


def policy_topic(settings: ThresholdSettings, subject: str) -> str:
    """Keeps one policy's reports and prices from being read as another's."""
    return f"{settings.policy}.{subject}"


def fresh(radio: Radio, settings: ThresholdSettings, topic: str) -> dict[str, Any]:
    """The messages that have not expired, by sender."""
    lifetime = settings.price_lifetime * settings.period * radio.network.frame_time
    return radio.latest(topic, lifetime + radio.network.control_delay)
