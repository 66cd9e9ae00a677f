"""What threshold agents tell each other. Shares are of the slots in a link's turn."""

from typing import NamedTuple

from sdrbed_algorithms.shared.numbers import Floats


class Status(NamedTuple):
    """From a sender to its own receiver."""

    threshold: float
    load: float
    """Arrivals in a slot, up to 1."""
    open_share: float
    activity: float
    flows: float
    """Those that have packets, and time to deliver them."""
    pieces: float
    """The frames that a packet needs, on average."""
    packets: float
    """Those of a period that the link's messages serve. A path's hops share them."""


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
    weights: dict[int, float]
    """By channel, what to multiply its fades by, where that is not 1. With 0 the link keeps off."""
    onward_pps: dict[int, float]
    """By the index of a flow, the most that the receiver could forward."""


class Prices(NamedTuple):
    """From a receiver to the senders that harm it."""

    links: list[int]
    prices: Floats
