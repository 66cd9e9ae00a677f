"""What the nodes tell each other.

A turn is three steps. A source announces its plan. Destinations and relays report what they then
hear. The two receivers of each link read each other's report, and the destination says
what the link is then worth.
"""

from collections.abc import Callable
from functools import partial

from msgspec import Struct

from sdrbed import Radio
from sdrbed_algorithms.relay.agents.mailbox import Mailbox
from sdrbed_algorithms.relay.agents.sequential.plan import LinkPlan
from sdrbed_algorithms.relay.agents.sequential.search_stage import SearchStage
from sdrbed_algorithms.relay.agents.sequential.selection import Offer
from sdrbed_algorithms.shared.numbers import Floats

HEARTBEAT_SLOTS = 16
Stamp = tuple[int, int]
"""The newest sweep that a node knows of, and how many links have had their turn in it."""


class Search(Struct, frozen=True):
    """Stays the same from a search's first sweep to its last."""

    began: float
    members: tuple[list[int], list[int]]
    """The sources and the receivers that were there."""


class Announcement(Struct, frozen=True):
    plan: LinkPlan
    search_stage: SearchStage | None
    """That of the link's last turn."""
    search: Search | None
    born: float
    last_change: float
    """When the node last saw a reason to search again."""


class GainReport(Struct, frozen=True):
    """A destination has one row, for its link. A relay has a row for every link."""

    stamp: Stamp
    born: float
    from_sources: Floats
    """Mean gains, indexed [row, channel]."""
    interference_w: Floats
    """Noise and all but the row's own link, with each row's three slots in turn."""
    from_relays: Floats | None = None
    offer: Offer | None = None


class Status(Struct, frozen=True):
    stamp: Stamp
    ready: bool
    """Whether the node has measured for long enough."""
    last_change: float
    utility: float = 0.0
    """From a destination: ln(capacity)."""


class Mail:
    def __init__(self, radio: Radio, on_news: Callable[[type, str], None]) -> None:
        """`on_news` is called with the kind of message and its sender."""
        slots = HEARTBEAT_SLOTS
        self.plans = Mailbox(radio, "plan", Announcement, slots, 64, partial(on_news, Announcement))
        self.reports = Mailbox(radio, "report", GainReport, slots, 64, partial(on_news, GainReport))
        self.statuses = Mailbox(radio, "status", Status, slots, 64, partial(on_news, Status))
        self.topics = self.plans.topic, self.reports.topic, self.statuses.topic

    def timeout(self) -> float:
        """After which a silent node counts as gone."""
        return self.plans.topic.lifetime()

    def flush(self) -> bool:
        """False if there was no news."""
        return self.plans.flush() | self.reports.flush() | self.statuses.flush()
