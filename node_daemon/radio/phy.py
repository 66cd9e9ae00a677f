"""What the radio needs of a PHY: bytes to bursts, and samples to receptions.

Carrier sense, pilots and beacons are no part of it. Positions count a channel's samples.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

from flowgraphs.arrays import Samples
from flowgraphs.modem.signature import Role
from sdrbed_core.node.frames import Frame
from sdrbed_core.node.network import Link, Network
from sdrbed_core.node.radio import Floats


class Packed(NamedTuple):
    """A frame that is known to fit, and has yet to be modulated."""

    frame: Frame
    payload: bytes
    rate: int
    symbols: int
    filler: int
    """Symbols that make up a duration that the PHY's lengths do not."""


class Reception(Protocol):
    """One copy of a frame, which may yet fail to decode."""

    rate: int
    role: Role
    length: int
    signal_w: float
    interference_w: float
    """Noise included."""
    carrier_offset: float
    """As a share of the symbol rate."""
    delay: float
    """In samples, after its place in the slot. This and the offset are NaN if not measured."""

    @property
    def sinr(self) -> float: ...

    def combined(self, other: Any) -> "Reception":
        """With an earlier copy, as far as the PHY can."""


class Arrival(NamedTuple):
    channel: int
    start: int
    """Of the burst."""
    whole: int
    """Where the receiver had all of it."""
    reception: Reception


class Phy(Protocol):
    """It reads the node's `Receiver`, which has each block before `hear` is called."""

    overhear: bool
    """Without this, frames for other nodes may be passed over."""

    def retime(self, network: Network) -> None:
        """Called first, and again once the turnaround, and so a slotted frame, is settled."""

    def modulate(self, packed: Packed, power_w: float, role: Role) -> Samples:
        """The whole burst, at its channel's place in the band."""

    def begin(self, noise_w: Floats) -> None:
        """Receive from here on, with this noise on each channel."""

    def hear(self, samples: Samples, listening: bool) -> None:
        """The band's next samples. A half-duplex node is not `listening` while it sends."""

    def arrivals(self, wanted: Callable[[int, int], bool]) -> Iterator[Arrival]:
        """In an unslotted run: new frames, if `wanted` takes their `start` and `whole`."""

    def in_slot(self, link: Link, sender: str, start: int) -> list[Reception | None]:
        """In a slotted run: on each channel, what the sender sent on the link from `start`."""

    def slot_power_w(self, channel: int, start: int) -> float:
        """Of all the frames sent from `start`, and the noise."""

    def decode(self, reception: Any) -> bytes | None:
        """The payload of one of its own receptions, if that is intact."""

    def close(self) -> None: ...
