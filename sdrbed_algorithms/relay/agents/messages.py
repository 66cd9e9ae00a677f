"""What the nodes tell each other.

A turn is three steps. A source announces its plan. Destinations and relays report what they then
hear. The two receivers of each link read each other's report, and publish their tolls.
"""

from typing import Any, TypeVar

import msgspec
import numpy as np
from msgspec import Struct

from sdrbed import Radio
from sdrbed_algorithms.relay.agents.plan import Plan
from sdrbed_algorithms.relay.agents.search_stage import SearchStage
from sdrbed_algorithms.relay.agents.selection import Offer
from sdrbed_algorithms.shared.numbers import Floats

Stamp = tuple[int, int]
"""The newest sweep that a node knows of, and how many links have had their turn in it."""


class Search(Struct, frozen=True):
    """Stays the same from a search's first sweep to its last."""

    began: float
    members: list[str]


class Announcement(Struct, frozen=True):
    plan: Plan
    search_stage: SearchStage | None
    """That of the link's last turn."""
    search: Search | None
    born: float
    upset: float
    """When the node last saw a reason to search again."""


class Report(Struct, frozen=True):
    """A destination has one row, for its link. A relay has a row for every link."""

    stamp: Stamp
    born: float
    from_sources: Floats
    """Mean gains, indexed [row, channel]."""
    interference_w: Floats
    """Noise and all but the row's own link, indexed [row, slot, channel]."""
    from_relays: Floats | None = None
    offer: Offer | None = None


class Toll(Struct, frozen=True):
    stamp: Stamp
    ready: bool
    """Whether the node has measured for long enough."""
    upset: float
    link: int | None = None
    """The index of the link that the node receives."""
    utility: float = 0.0
    """From a destination: ln(capacity)."""
    taxes: Floats | None = None
    """The link's loss of utility at this receiver per watt sent, indexed [sounder, channel]."""


MessageT = TypeVar("MessageT", Announcement, Report, Toll)
TOPICS: dict[type, str] = {Announcement: "plan", Report: "report", Toll: "toll"}


def _array(kind: type, value: Any) -> Floats:
    return np.array(value, float)


class Mailbox:
    """Typed messages over the side channel. Each is decoded once, and only if it is read."""

    def __init__(self, radio: Radio, max_age: float) -> None:
        self._radio = radio
        self._max_age = max_age
        self._decoded: dict[tuple[type, str], tuple[Any, Any]] = {}
        self._own: dict[str, tuple[Any, list[str] | None]] = {}

    def read(self, kind: type[MessageT]) -> dict[str, MessageT]:
        """By sender, from those that have not fallen silent."""
        messages = {}
        for sender, value in self._radio.latest(TOPICS[kind], self._max_age).items():
            known, message = self._decoded.get((kind, sender), (None, None))
            if known is not value:
                if known != value:
                    message = msgspec.convert(value, kind, dec_hook=_array)
                self._decoded[kind, sender] = value, message
            messages[sender] = message
        return messages

    def publish(self, message: Announcement | Report | Toll, to: list[str] | None = None) -> None:
        topic = TOPICS[type(message)]
        self._own[topic] = message, to
        self._radio.publish(topic, message, to)

    def repeat(self) -> None:
        for topic, (message, to) in self._own.items():
            self._radio.publish(topic, message, to)
