"""What the radio needs of a device: samples in and timed bursts out.

Positions count samples at `band.sample_rate` from the run's time zero, and are negative before
it. Samples are complex64 in root watts at the antenna: a burst's mean squared magnitude is its
power. A front end scales to and from its converters, leaving room for `phy.band.CREST_FACTOR`.

Its clock and carrier are the device's own. Where nodes must agree, a `Synchroniser` follows.
"""

from collections import Counter
from typing import NamedTuple, Protocol

from flowgraphs.arrays import Samples
from node_daemon.clocks.reports import Equipment
from sdrbed_core.phy.band import Band

BURST_GAP = 32
"""The band's samples that a USRP needs after a burst. One that starts sooner is late, unless it
came before the first had left."""


class Round(NamedTuple):
    """Where time waits for every node to answer each block, as on the simulated air."""

    number: int
    publishers: list[str]
    """Who sent this node messages in the round before."""


class RoundEnd(NamedTuple):
    """What such a medium must know, besides the bursts, to begin the next round."""

    told: list[str]
    """Whom this node sent messages."""
    instant: bool
    """Whether time must stand still until they have them."""
    shift: int
    """With free clocks: the band's samples by which this node's is ahead of the run's."""


class Block(NamedTuple):
    start: int
    """Beyond the end of the last block if samples were lost. The radio counts those."""
    samples: Samples
    round: Round | None = None


class Burst(NamedTuple):
    start: int
    channel: int
    samples: Samples
    """Already at the channel's place in the band. Read-only: it may be sent again."""


class FrontEnd(Protocol):
    band: Band
    simulated: bool
    """Whether time is virtual. Each block then has a `round`, and one `send` must answer it."""
    turnaround: float
    """The least time from a sample's arrival at the antenna to a burst that answers it."""
    clock_uncertainty: float
    notes: tuple[str, ...]
    """For the run's record."""

    def start(self, zero: float, turnaround: float, counts: Counter[str]) -> None:
        """Begin, with time zero at this Unix time. Add faults, such as late bursts, to `counts`.

        `turnaround` is the run's, which is known only once every node has given its own.
        The radio measures its noise on the first `LEAD_IN_SAMPLES * band.bins` samples, and
        joins the run after them, so start receiving at once. Touch `counts` only inside calls.
        """

    def equipment(self) -> Equipment:
        """After `start`, for a node that must find the run's time."""

    def receive(self, timeout: float) -> Block | None:
        """All that has come since the last call, or None if nothing does within `timeout`."""

    def send(self, bursts: list[Burst], end: RoundEnd | None = None) -> None:
        """Called after each block with the bursts it led to, if any, in order of `start`.

        They come about a turnaround ahead, and pilots up to a slot ahead. Bursts on different
        channels may overlap, and then add; those on one channel may touch.
        """

    def mute(self) -> None:
        """Drop every burst that has not left yet. Later ones are sent as usual."""

    def close(self) -> None:
        """Safe to call at any point, and twice."""
