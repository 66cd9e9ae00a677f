"""What the nodes tell each other.

A turn is three steps. A source announces its plan. Destinations and relays report what they then
hear. The two receivers of each link read each other's report, and the destination says
what the link is then worth.
"""

from msgspec import Struct

from sdrbed_algorithms.relay.agents.turns.plan import Plan
from sdrbed_algorithms.relay.agents.turns.search_stage import SearchStage
from sdrbed_algorithms.relay.agents.turns.selection import Offer
from sdrbed_algorithms.shared.numbers import Floats

Stamp = tuple[int, int]
"""The newest sweep that a node knows of, and how many links have had their turn in it."""


class Search(Struct, frozen=True):
    """Stays the same from a search's first sweep to its last."""

    began: float
    members: tuple[list[int], list[int]]
    """The sources and the receivers that were there."""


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
    """Noise and all but the row's own link, with each row's three slots in turn."""
    from_relays: Floats | None = None
    offer: Offer | None = None


class Status(Struct, frozen=True):
    stamp: Stamp
    ready: bool
    """Whether the node has measured for long enough."""
    upset: float
    utility: float = 0.0
    """From a destination: ln(capacity)."""
