"""The queue of a flow whose packets have sizes. To an agent it is a queue of frames' worth."""

import math
from collections import OrderedDict
from collections.abc import Iterator

from sdrbed_core.node.clock import Clock
from sdrbed_core.node.deadlines import Lifetimes
from sdrbed_core.node.frames import Packet
from sdrbed_core.node.network import Flow, Link
from sdrbed_core.node.pieces import (
    DESCRIPTION_BYTES,
    LONGEST_PIECE,
    PIECE_BYTES,
    WHOLE_PACKET_BYTES,
    SizedPacket,
    Span,
    joined,
)
from sdrbed_core.node.queues import FlowQueue

Cut = tuple[SizedPacket, int, int]


class Share(Packet):
    """What `take` gives: a claim on a frame's room, which is filled when the frame is sent.

    Only then are the frame's rate and header known, and the other shares in it.
    """

    __slots__ = ("cuts", "first_frame")

    def __init__(self, flow: str, number: int, created: float) -> None:
        super().__init__(flow, number, created)
        self.cuts: list[Cut] | None = None
        self.first_frame = 0
        """The outcomes of earlier frames, which held other bytes, do not settle it."""


class SizedQueue(FlowQueue):
    """`backlog`, `arrivals` and `admit` count frames' worth; limits and reports count packets."""

    __slots__ = (
        "_arrived", "_bytes", "_credit", "_packets", "_room", "_shares", "_unfilled", "_unsent",
        "_waiting_bytes", "bits_per_symbol", "usual_room",
    )  # fmt: skip

    def __init__(
        self,
        flow: Flow,
        link: Link | None,
        clock: Clock,
        limit: int,
        lifetimes: Lifetimes | None,
        room: int,
    ) -> None:
        super().__init__(flow, link, clock, limit, lifetimes)
        self._room = room
        """At the run's rate. Backlogs are in this unit at every node, so that they compare."""
        self.usual_room = room
        """Of a share in the last frame. Arrivals are in this unit, to compare with service."""
        self.bits_per_symbol = 1.0
        """Of the last frame."""
        self._packets: OrderedDict[SizedPacket, None] = OrderedDict()
        self._bytes = 0
        self._unsent = 0
        """Bytes, with a header for each span."""
        self._waiting_bytes = self._unfilled = self._shares = 0
        self._arrived = self._credit = 0.0

    def backlog(self) -> int:
        self._expire()
        waiting = max(-(-self._unsent // self._room), self._unfilled)
        return waiting + len(self._taken) - self._unfilled

    def waiting(self) -> int:
        """In frames like the last, where `backlog` keeps to one rate."""
        self._expire()
        return max(-(-self._unsent // max(self.usual_room, 1)) - self._unfilled, 0)

    def waiting_bytes(self) -> int:
        self._expire()
        return self._waiting_bytes

    def unsent(self) -> float:
        """What frames have yet to carry, headers included."""
        return math.inf if self.rate == "saturated" else self._unsent

    def waited(self) -> float:
        self._expire()
        return next((self._clock.now - p.created for p in self._packets if p.unsent), 0.0)

    def ready(self) -> bool:
        self._expire()
        return self._unsent > self._unfilled * self.usual_room or (
            len(self._taken) < self._limit and self._may_create()
        )

    def take(self) -> Packet | None:
        if not self.ready():
            return None
        created = next((p.created for p in self._packets if p.unsent), self._clock.now)
        self._shares += 1
        self._unfilled += 1
        share = Share(self.flow.name, self._shares, created)
        self._taken[share] = self._clock.now
        return share

    def discard(self, packet: Packet) -> None:
        assert isinstance(packet, Share)
        if packet in self._taken and packet.cuts is None:
            self.empty(packet)
            self.fill(packet, None, self.usual_room)
        super().discard(packet)

    def admit(self, count: int = 1) -> None:
        assert self.flow.size is not None
        self._credit = count + (self._credit if self._unsent else max(self._credit, 0.0))
        while self._credit > 0.0:
            before = self._arrived
            self.offer(self.flow.size)
            self._credit -= self._arrived - before

    def offer(self, size: int | None = None, content: bytes | None = None) -> bool:
        """Create a packet at the source. Returns whether there was room for it."""
        size = size or self.flow.size
        assert size is not None
        self._offered += 1
        number = self._next_number + 1
        packet = SizedPacket(self.flow.name, number, self._clock.now, 0, size, content)
        self._join(packet)
        self._next_number += packet in self._packets  # the destination would wait for a gap
        return packet in self._packets

    def accept(self, packet: Packet) -> bool:
        if not isinstance(packet, SizedPacket) or not self._seen[packet.hops].add(packet.number):
            return False
        packet.hops += 1
        self._join(packet)
        return True

    def empty(self, share: Share) -> None:
        """Before a share is filled. What an earlier frame carried in it waits to be cut again."""
        if share not in self._taken:
            self._taken[share] = self._clock.now
        elif share.cuts is None:
            self._unfilled -= 1
        else:
            self._return(share.cuts)
        share.cuts = []

    def fill(self, share: Share, link: str | None, room: int) -> bytes:
        """Add pieces to a share, up to `room` bytes with their headers, and return them."""
        assert share.cuts is not None
        self._expire()
        pieces = b""
        for packet in self._next_packets(link) if room > PIECE_BYTES else ():
            while packet.unsent and room - len(pieces) > PIECE_BYTES:
                (start, end), *later = packet.unsent
                stop = min(end, start + min(room - len(pieces) - PIECE_BYTES, LONGEST_PIECE))
                self._set_unsent(packet, [(stop, end), *later] if stop < end else later)
                packet.link = link
                packet.in_flight += 1
                share.cuts.append((packet, start, stop))
                pieces += packet.piece(self.flow.index, start, stop)
            if room - len(pieces) <= PIECE_BYTES:
                break
        return pieces

    def release(self, packet: Packet) -> None:
        for whole, _, _ in self._settled(packet):
            whole.in_flight -= 1
            if not (whole.in_flight or whole.unsent) and self._remove(whole):
                self._area += self._clock.now

    def put_back(self, packet: Packet) -> None:
        cuts = self._settled(packet)
        self._return(cuts)
        for whole, _, _ in cuts:
            if self._clock.now > whole.created + self._lifetime and self._remove(whole):
                self._drop("deadline", self._clock.now)

    def give_up(self, packet: Packet, cause: str) -> None:
        """A packet that has lost a piece is lost, and the rest of it is not sent."""
        for whole, _, _ in self._settled(packet):
            if self._remove(whole):
                self._drop(cause, self._clock.now)

    def clear(self, cause: str) -> None:
        super().clear(cause)
        self._packets.clear()
        self._bytes = self._unsent = self._waiting_bytes = self._unfilled = 0

    def held_numbers(self) -> list[int]:
        return [packet.number for packet in self._packets]

    def _held(self) -> int:
        self._expire()
        return len(self._packets)

    def _next_packets(self, link: str | None) -> Iterator[SizedPacket]:
        """The next hop puts a packet together, so all its pieces must take one link."""
        found, elsewhere = False, None
        for packet in self._packets:
            if packet.unsent and (link is None or packet.link in (None, link)):
                found = True
                yield packet
            elif packet.unsent and not packet.in_flight:
                elsewhere = elsewhere or packet
        while self._may_create() and self.offer():
            found = True
            yield next(reversed(self._packets))
        if elsewhere is not None and not found:
            self._set_unsent(elsewhere, [(0, elsewhere.length)])
            yield elsewhere

    def _settled(self, share: Packet) -> list[Cut]:
        assert isinstance(share, Share)
        return [] if self._taken.pop(share, None) is None else share.cuts or []

    def _return(self, cuts: list[Cut]) -> None:
        for packet, start, end in cuts:
            packet.in_flight -= 1
            if packet in self._packets:
                self._set_unsent(packet, joined(packet.unsent, start, end))

    def _set_unsent(self, packet: SizedPacket, spans: list[Span]) -> None:
        for start, end in packet.unsent:
            self._unsent -= end - start + PIECE_BYTES
            self._waiting_bytes -= max(end - max(start, DESCRIPTION_BYTES), 0)
        for start, end in spans:
            self._unsent += end - start + PIECE_BYTES
            self._waiting_bytes += max(end - max(start, DESCRIPTION_BYTES), 0)
        packet.unsent = spans

    def _remove(self, packet: SizedPacket) -> bool:
        if packet not in self._packets:
            return False
        del self._packets[packet]
        self._bytes -= packet.size
        self._set_unsent(packet, [])
        return True

    def _may_create(self) -> bool:
        return self.rate == "saturated" and self._has_room(self.flow.size or 0)

    def _has_room(self, size: int) -> bool:
        most = self.flow.queue_size or math.inf
        if self.flow.queue_grows:
            most *= max(self.bits_per_symbol, 1.0)
        return not self._packets or (
            len(self._packets) < self._limit and self._bytes + size <= most
        )

    def _join(self, packet: Packet) -> None:
        assert isinstance(packet, SizedPacket)
        self._arrived += frames_for(packet.size, self.usual_room)
        self.arrivals = math.ceil(self._arrived)
        now = self._clock.now
        self._area -= now
        self._expire()
        if not self._has_room(packet.size):
            self._drop("queue_full", now)
        elif now > packet.created + self._lifetime:
            self._drop("deadline", now)
        else:
            self._packets[packet] = None
            self._bytes += packet.size
            self._set_unsent(packet, [(0, packet.length)])

    def _expire(self) -> None:
        if not self._expires:
            return
        now, expired, newest = self._clock.now, [], next(reversed(self._packets), None)
        for packet in self._packets:
            if not packet.unsent:
                continue
            begun = packet.unsent != [(0, packet.length)]
            if now > packet.created + self._lifetime - self._further_frames(packet):
                self._overloaded = True
                expired.append(packet)
            elif not begun:
                old = now > packet.created + self._overload_lifetime
                if not (self._overloaded and old and packet is not newest):
                    break
                expired.append(packet)
        for packet in expired:
            self._remove(packet)
            self._drop("deadline", min(now, packet.created + max(self._lifetime, 0.0)))
        self._overloaded = self._overloaded and bool(self._packets)

    def _further_frames(self, packet: SizedPacket) -> float:
        """The least time that a packet takes beyond one frame on each hop."""
        if self._lifetimes is None or self._airtime == math.inf:
            return 0.0
        room = max(self._room, self.usual_room)
        here = sum(end - start for start, end in packet.unsent) // room
        later = (self._lifetimes.hops_left - 1) * (packet.length // room)
        return self._lifetimes.frame_time * (here + later)


def frames_for(size: float, room: int) -> float:
    """The frames that a packet takes among many. Each frame's edge costs one more header."""
    return (size + WHOLE_PACKET_BYTES) / max(room - PIECE_BYTES, 1)
