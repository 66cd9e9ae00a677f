"""What threshold agents tell each other. Shares are of the slots in a link's turn."""

from typing import NamedTuple

from sdrbed_algorithms.shared.numbers import Floats


class Status(NamedTuple):
    """From a sender to its own receiver."""

    threshold: float
    open_share: float
    activity: float
    load: float
    """Arrivals in a slot."""
    flows: int
    avoided: list[int]
    """The channels that the link has left."""


class Usage(NamedTuple):
    """From a sender to all receivers. It only refines their prices, so it is coarse and rare."""

    activity: float
    turn_start: float
    turn_end: float
    avoided: list[int]


class LinkReport(NamedTuple):
    """From a receiver to its own sender."""

    assessment: Floats
    """From `Policy.assess`."""
    avoided: list[int]
    """The channels to keep off."""
    onward_pps: dict[int, float]
    """By the index of a flow, the most that the receiver could forward."""


class Prices(NamedTuple):
    """From a receiver to the senders that harm it."""

    links: list[int]
    prices: Floats
