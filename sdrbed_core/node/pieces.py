"""How packets with sizes lie in a frame's payload, and how they are put together again.

A packet travels as its description and then its contents. These bytes may be cut anywhere, and
each piece has a header of its own.
"""

import math
import struct
from collections import OrderedDict
from collections.abc import Iterator
from typing import NamedTuple

from sdrbed_core.node.frames import Packet
from sdrbed_core.node.network import Flow

_PIECE = struct.Struct("<HI3sH")
"""The flow's index and a flag for the last piece, the number's low bits, offset and length."""
_DESCRIPTION = struct.Struct("<HdB")
"""The number's high bits, the time of creation and the hops so far."""
_LAST = 0x8000
PIECE_BYTES = _PIECE.size
DESCRIPTION_BYTES = _DESCRIPTION.size
WHOLE_PACKET_BYTES = PIECE_BYTES + DESCRIPTION_BYTES
LONGEST_PIECE = 0xFFFF
LARGEST_PACKET = 1_000_000
MOST_PARTIAL_PACKETS = 512
MOST_PARTIAL_BYTES = 4 * 2**20
"""These two are for each flow at each node."""

Span = tuple[int, int]


class SizedPacket(Packet):
    """Without `content` it holds `size` zeros."""

    __slots__ = ("content", "in_flight", "link", "size", "unsent")

    def __init__(
        self, flow: str, number: int, created: float, hops: int, size: int, content: bytes | None
    ) -> None:
        super().__init__(flow, number, created, hops)
        self.size = size
        self.content = content
        self.unsent: list[Span] = []
        self.in_flight = 0
        """Pieces that await their outcome."""
        self.link: str | None = None
        """Where its pieces have gone so far."""

    @property
    def length(self) -> int:
        return DESCRIPTION_BYTES + self.size

    def piece(self, flow_index: int, start: int, end: int) -> bytes:
        flow = flow_index | _LAST * (end == self.length)
        header = _PIECE.pack(
            flow, self.number & 0xFFFFFFFF, start.to_bytes(3, "little"), end - start
        )
        whole = _DESCRIPTION.pack(self.number >> 32, self.created, self.hops & 0xFF)
        return header + (whole + (self.content or b""))[start:end].ljust(end - start, b"\0")


class Piece(NamedTuple):
    flow: int
    tag: int
    offset: int
    last: bool
    data: bytes


def empty_piece(flow_index: int) -> bytes:
    return _PIECE.pack(flow_index, 0, bytes(3), 0)


def pieces_in(payload: bytes) -> Iterator[Piece]:
    """Raises ValueError where the payload is not made of pieces."""
    place = 0
    while place < len(payload):
        if place + PIECE_BYTES > len(payload):
            raise ValueError("a piece's header is cut short")
        flow, tag, offset, length = _PIECE.unpack_from(payload, place)
        place += PIECE_BYTES + length
        start = int.from_bytes(offset, "little")
        if place > len(payload) or start + length > DESCRIPTION_BYTES + LARGEST_PACKET:
            raise ValueError("a piece is longer than its frame or any packet")
        yield Piece(flow & ~_LAST, tag, start, bool(flow & _LAST), payload[place - length : place])


def joined(spans: list[Span], start: int, end: int) -> list[Span]:
    """Sorted spans that do not touch, with one more."""
    apart = []
    for first, last in spans:
        if last < start or first > end:
            apart.append((first, last))
        else:
            start, end = min(start, first), max(end, last)
    return sorted([*apart, (start, end)])


class _Partial:
    def __init__(self) -> None:
        self.data = bytearray()
        self.spans: list[Span] = []
        self.length: int | None = None
        self.ever: list[Span] | None = None
        """Once its node has gone off: all that came, including what the node lost then."""


class Reassembly:
    """One flow's half-received packets. Beyond the limits, the longest untouched is forgotten."""

    def __init__(self, flow: Flow) -> None:
        self._flow = flow
        self._partials: OrderedDict[tuple[int, int], _Partial] = OrderedDict()
        self._bytes = 0
        self.lost = 0
        """Packets of which every piece came, but some before `forget`."""

    def forget(self) -> None:
        """The previous hop goes on with the rest of these, and cannot know that they are lost."""
        for partial in self._partials.values():
            partial.ever, partial.spans = partial.ever or partial.spans, []

    def add(self, link: int, piece: Piece) -> SizedPacket | None:
        """The packet that this piece completes. Pieces may overlap, repeat or come in any order."""
        key, end = (link, piece.tag), piece.offset + len(piece.data)
        partial = self._partials.pop(key, None) or _Partial()
        self._bytes -= len(partial.data)
        partial.data += bytes(max(0, end - len(partial.data)))
        partial.data[piece.offset : end] = piece.data
        partial.spans = joined(partial.spans, piece.offset, end)
        if piece.last:
            partial.length = end
        if partial.spans == [(0, partial.length)]:
            return self._packet(piece.tag, partial.data)
        if partial.ever is not None:
            partial.ever = joined(partial.ever, piece.offset, end)
            if partial.ever == [(0, partial.length)]:
                self.lost, partial.ever = self.lost + 1, None
        self._partials[key] = partial
        self._bytes += len(partial.data)
        while len(self._partials) > MOST_PARTIAL_PACKETS or self._bytes > MOST_PARTIAL_BYTES:
            self._bytes -= len(self._partials.popitem(last=False)[1].data)
        return None

    def _packet(self, tag: int, data: bytearray) -> SizedPacket | None:
        size = len(data) - DESCRIPTION_BYTES
        if size <= 0:
            return None
        high, created, hops = _DESCRIPTION.unpack_from(data)
        if not math.isfinite(created):
            return None
        content = bytes(data[DESCRIPTION_BYTES:]) if self._flow.ip else None
        return SizedPacket(self._flow.name, high << 32 | tag, created, hops, size, content)
