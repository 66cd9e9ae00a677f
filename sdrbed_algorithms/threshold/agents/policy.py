"""What the two ends of a link know, and what a policy makes of it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from sdrbed import Network
from sdrbed_algorithms.shared.numbers import Floats
from sdrbed_algorithms.threshold.agents.decoding import needed_sinrs


class Status(NamedTuple):
    """What a sender tells all receivers."""

    power_w: float
    threshold: float
    open_share: float
    activity: float
    load: float
    """Arrivals in a slot."""


@dataclass(frozen=True, kw_only=True)
class Heard:
    """A receiver's period. Powers are by channel."""

    status: Status
    """Of its own sender."""
    signal_w: Floats
    """At a fade of 1."""
    best_fades: Floats
    """Highest first."""
    noise_w: Floats
    unwanted_w: Floats
    """Noise plus interference, indexed [slot, channel]."""
    interference_w: Floats
    interference_variance_w2: Floats
    interferers_w: Floats
    """The mean power received while each link sends, indexed [link, channel]. Its own is 0."""
    activities: Floats
    """By link, as announced."""


@dataclass(frozen=True, kw_only=True)
class Situation:
    """A sender's knowledge when it updates."""

    threshold: float
    load: float
    deadline: float
    """In slots."""
    best_fades: Floats
    """Highest first."""
    report: Any
    """From its own receiver."""
    prices: list[Any]
    """This link's entry in each other receiver's prices."""


class Update(NamedTuple):
    threshold: float
    price: float


class Policy:
    """An adaptive policy. Each end of a link holds its own copy and calls its own half."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.needed_sinr = float(needed_sinrs(network, 1)[0])

    def assess(self, heard: Heard) -> tuple[Any, Floats | None]:
        """At a receiver: a report for its sender, and prices by link if the policy has any."""
        raise NotImplementedError

    def update(self, situation: Situation, step: float) -> Update:
        """At a sender: move by `step` towards the best reply to what the others do now."""
        raise NotImplementedError
