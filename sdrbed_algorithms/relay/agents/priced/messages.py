"""A round has two steps: sources state their intents, and receivers report what follows."""

from msgspec import Struct

from sdrbed_algorithms.relay.agents.load import Load
from sdrbed_algorithms.shared.numbers import Floats


class Intent(Struct, frozen=True, array_like=True):
    """From a source, to the receivers that price it or its relay, and the relays that it asks."""

    option: int
    powers: Floats
    claim: float
    """What the relay is worth to the link. The greatest claim gets it."""
    asked: list[int]
    """The relays that the link would like reports from."""
    step_slots: int = 0
    """The half of a round by which the sender counts. All adopt the longest."""
    load: Load | None = None
    """From a `LoadSource`. The rest is from a `CapacitySource`."""
    sinrs: Floats | None = None
    """As the link expects them, indexed [at its relay or destination, channel]."""
    exponent: float = 0.0
    """Of the smoothing behind the link's prices."""
    began: int = 0
    """The round in which the link's search began."""
    scores: list[float] = []
    """In a small network: the link's ln(capacity) at the end of each trial."""
    on_air: bool = True


class PriceReport(Struct, frozen=True, array_like=True):
    """From a destination or a relay, to its own links and its neighbours."""

    link: int | None
    """The one that it receives."""
    last_change: int
    """The last round in which it saw a reason to search again."""
    neighbours: list[int]
    """The senders that it hears best."""
    taxes: Floats | None
    """The link's loss of ln(capacity) here per watt sent, indexed [neighbour, channel]."""
    subjects: list[int]
    """A destination's useful relays, or the links that asked a relay."""
    rows: Floats
    """A destination's interference in each slot, its own gain, and each subject's gain;
    then, for each subject that has links of its own, its interference in each slot without them.
    A relay has four for each subject: interference in each slot, gain, and the relay's tax."""
    budget_w: float = 0.0
    claim: float = 0.0
    """Of the link that a relay serves."""
    audience: list[int] = []
    """The receivers that price a relay."""
    step_slots: int = 0
    usual_w: Floats | None = None
    """For a `LoadSource`: interference that counts each link by how often it sends,
    indexed [the destination's link or a relay's subject, channel]."""
    exposures: Floats | None = None
    """In place of `taxes`: the share that each neighbour's watt adds to that, and then the SINR."""
