"""What nodes tell each other about hidden terminals.

Nodes' clocks drift apart, so times count from the message itself. They are whole numbers, as are
links and nodes, since small ones take a byte each.
"""

from typing import NamedTuple

TICKS = 4096
"""In a frame time. Coarser ones would make ties of backoffs, which one link would always win."""
COARSE_TICKS = 32


class Claim(NamedTuple):
    """A burst that is about to start. It ends any earlier one of its link."""

    link: int
    start: int
    length: int


class Harm(NamedTuple):
    """The nodes that destroy a link's frames."""

    link: int
    channel: int
    harmers: list[int]


class Inquiry(NamedTuple):
    """When a link sent its last frames. One with no frames asks others to start keeping logs."""

    link: int
    channel: int
    steps: list[int]
    """In coarse ticks: from the message back to the first frame, then from each to the next."""
    lost: bytes


class Answer(NamedTuple):
    link: int
    overlapped: bytes
    unsensed: bool
    """Whether carrier sense should have prevented the overlaps."""


class Quiet(NamedTuple):
    channel: int
    length: int


def packed(mask: int) -> bytes:
    return mask.to_bytes(-(-mask.bit_length() // 8), "little")


def unpacked(mask: bytes) -> int:
    return int.from_bytes(mask, "little")
