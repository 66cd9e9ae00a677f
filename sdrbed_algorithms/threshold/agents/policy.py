"""What the two ends of a link know, and what a policy makes of it.

Loads, deadlines and activities count only the slots of the link's turn.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from sdrbed import Network
from sdrbed_algorithms.shared.numbers import Floats
from sdrbed_algorithms.threshold.agents.decoding import needed_sinrs
from sdrbed_algorithms.threshold.agents.messages import Status


@dataclass(frozen=True, kw_only=True)
class Interferers:
    """The links that a receiver hears. The first axis of each array is the link."""

    mean_w: Floats
    """The power received while the link sends, by channel."""
    extra_w: Floats
    """What its choice of fades adds to that, if it sends to this same node."""
    activities: Floats
    exposure: Floats
    """By channel: the chance to meet a frame of the link there, per unit of its activity."""


@dataclass(frozen=True, kw_only=True)
class Heard:
    """A receiver's period. Powers are by channel."""

    status: Status
    """Of its own link."""
    turn_share: float
    signal_w: Floats
    """At a fade of 1."""
    fades: Floats
    """Indexed [channel, slot]."""
    noise_w: Floats
    unwanted_w: Floats
    """Noise plus interference, indexed [slot, channel]."""
    interference_w: Floats
    interference_variance_w2: Floats
    interferers: Interferers
    leave_below: float


@dataclass(frozen=True, kw_only=True)
class Situation:
    """A sender's knowledge when it updates."""

    threshold: float
    loads: Floats
    """By flow."""
    onward_pps: Floats
    """By flow, the most that the next hop could forward."""
    pieces: Floats
    """By flow, the frames that a packet needs."""
    deadline: float
    """In slots."""
    expires: bool
    """Whether packets are dropped then. Otherwise it is only a plan."""
    turn_share: float
    availability: float
    """The share of the link's chances to send that its node did not give to another link."""
    best_fades: Floats
    """Highest first."""
    coherence: float
    """The slots for which a fade lasts."""
    report: Floats
    """From its own receiver."""
    prices: list[Floats]
    """This link's entry in each receiver's prices."""


class Assessment(NamedTuple):
    report: Floats
    prices: Floats | None
    """A row for each link, if the policy has any. One of zeros is not sent."""
    weights: dict[int, float]
    """For `LinkReport`."""


class Update(NamedTuple):
    threshold: float
    price: float
    saturated_pps: float = math.inf
    """What the link would choose to send if it never lacked packets."""
    chance: float | None = None
    """Where fades make no difference, slots are open at random with this chance instead."""
    last_resort: tuple[float, float] | None = None
    """The least fade, and the chance, with which a packet is sent that is about to expire."""


class Policy:
    """An adaptive policy. Each end of a link holds its own copy and calls its own half."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.needed_sinr = float(needed_sinrs(network, 1)[0])

    def assess(self, heard: Heard) -> Assessment:
        """At a receiver: what to tell its sender and the others."""
        raise NotImplementedError

    def update(self, situation: Situation, step: float) -> Update:
        """At a sender: move by `step` towards the best reply to what the others do now."""
        raise NotImplementedError
