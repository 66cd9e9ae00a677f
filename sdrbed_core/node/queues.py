"""Bounded queues with deadlines."""

import math
from collections import defaultdict, deque
from collections.abc import Mapping

from sdrbed_core.metrics.samples import FlowSample
from sdrbed_core.node.clock import Clock
from sdrbed_core.node.deadlines import Lifetimes
from sdrbed_core.node.frames import Packet
from sdrbed_core.node.network import Flow, Link, Rate

_CHUNK_BITS = 12
_IN_CHUNK = (1 << _CHUNK_BITS) - 1
_MOST_CHUNKS = 1024


class PacketNumbers:
    """A set of packet numbers, at one bit each. It forgets all but the last four million."""

    __slots__ = ("_chunks",)

    def __init__(self, chunks: Mapping[int, bytes] | None = None) -> None:
        self._chunks = {index: bytearray(bits) for index, bits in (chunks or {}).items()}

    def add(self, number: int) -> bool:
        """Returns whether the number is new."""
        chunk = self._chunks.get(number >> _CHUNK_BITS)
        if chunk is None:
            if len(self._chunks) >= _MOST_CHUNKS:
                del self._chunks[next(iter(self._chunks))]
            chunk = self._chunks[number >> _CHUNK_BITS] = bytearray(1 << _CHUNK_BITS - 3)
        place, bit = (number & _IN_CHUNK) >> 3, 1 << (number & 7)
        byte = chunk[place]
        chunk[place] = byte | bit
        return not byte & bit

    def chunks(self) -> dict[int, bytes]:
        return {index: bytes(bits) for index, bits in self._chunks.items()}


class FlowQueue:
    """One flow's packets at one node, first in, first out.

    Agents use `flow`, `link`, `rate`, `arrivals`, `backlog`, `waiting`, `waiting_bytes`, `waited`,
    `ready`, `take`, `discard` and `admit`. The rest belongs to the radio. Where packets have
    sizes, each that an agent sees is a frame's worth of their bytes.
    """

    __slots__ = (
        "_airtime", "_area", "_clock", "_expires", "_lifetime", "_lifetimes", "_limit", "_losses",
        "_next_number", "_offered", "_overload_lifetime", "_overloaded", "_seen", "_taken",
        "_waiting", "arrivals", "flow", "link", "rate",
    )  # fmt: skip

    def __init__(
        self, flow: Flow, link: Link | None, clock: Clock, limit: int, lifetimes: Lifetimes | None
    ) -> None:
        self.flow = flow
        self.link = link
        """The next hop, or None if the algorithm routes the flow."""
        self.rate: Rate | None = None
        """Packets per second, `saturated` or `elastic` at the flow's source; elsewhere None."""
        self.arrivals = 0
        """Packets that have come so far, whether or not there was room."""
        self._clock = clock
        self._limit = limit
        self._lifetimes = lifetimes
        self._expires = lifetimes is not None
        self._lifetime = self._overload_lifetime = math.inf
        if lifetimes is not None:
            self._lifetime, self._overload_lifetime = lifetimes.limits(0.0)
        self._airtime = math.inf
        """Of the shortest frame so far. Agents choose it, so it is not known before."""
        self._overloaded = False
        """A packet has expired since the queue was last empty."""
        self._waiting: deque[Packet] = deque()
        self._taken: dict[Packet, float] = {}
        """Until they are settled, with the time at which each was taken."""
        # A restarted source must not reuse numbers, so they begin at the time in microseconds.
        self._next_number = int(clock.now * 1e6)
        self._offered = 0
        self._losses: dict[str, int] = {}
        self._area = 0.0  # departure times less arrival times, so far
        self._seen: defaultdict[int, PacketNumbers] = defaultdict(PacketNumbers)

    def backlog(self) -> int:
        """Packets waiting or awaiting acknowledgement."""
        if self._expires:
            self._expire()
        return len(self._waiting) + len(self._taken)

    def waiting(self) -> int:
        """Packets that have not been taken."""
        return self.backlog() - len(self._taken)

    def waiting_bytes(self) -> int:
        """Of packets with sizes, the bytes that are in no frame yet. 0 for other flows."""
        return 0

    def links(self) -> dict[Link, int]:
        """For an Ethernet device: the frames' worth that waits for each link. Otherwise empty."""
        return {}

    def waited(self) -> float:
        """The age of the oldest of those, in seconds, or 0."""
        return self._clock.now - self._waiting[0].created if self.waiting() else 0.0

    def ready(self) -> bool:
        """Whether `take` would give a packet."""
        if self._expires:
            self._expire()
        return bool(self._waiting) or (self.rate == "saturated" and len(self._taken) < self._limit)

    def take(self) -> Packet | None:
        """The oldest packet that can still arrive in time, which must be sent or discarded."""
        if self._expires:
            self._expire()
        if self._waiting:
            packet = self._waiting.popleft()
            self._taken[packet] = self._clock.now
            return packet
        if self.rate != "saturated" or len(self._taken) >= self._limit:
            return None
        now = self._clock.now
        self._offered += 1
        self._next_number += 1
        self.arrivals += 1
        self._area -= now
        packet = Packet(self.flow.name, self._next_number, now)
        self._taken[packet] = now
        return packet

    def discard(self, packet: Packet) -> None:
        """Drop a packet that was taken and is in no frame, as when a retry limit is reached."""
        self.give_up(packet, "channel")

    def admit(self, count: int = 1) -> None:
        """Create packets at the flow's source. Agents do so for elastic flows."""
        for _ in range(count):
            self._offered += 1
            self._next_number += 1
            self._join(Packet(self.flow.name, self._next_number, self._clock.now))

    def accept(self, packet: Packet) -> bool:
        """Queue a copy of a packet from the previous hop. Returns whether it is new here."""
        # A routed packet may pass a node twice; only a repeat of the same hop is a duplicate.
        if not self._seen[packet.hops].add(packet.number):
            return False
        self._join(Packet(packet.flow, packet.number, packet.created, packet.hops + 1))
        return True

    def note_airtime(self, airtime: float) -> None:
        if self._lifetimes is not None and airtime < 0.999 * self._airtime:
            self._airtime = airtime
            self._lifetime, self._overload_lifetime = self._lifetimes.limits(airtime)

    def release(self, packet: Packet) -> None:
        """The next hop has a taken packet. Of one sent twice, the first outcome counts."""
        if self._taken.pop(packet, None) is None:
            return
        self._area += self._clock.now

    def put_back(self, packet: Packet) -> None:
        if self._taken.pop(packet, None) is None:
            return
        if self._clock.now > packet.created + self._lifetime:
            self._drop("deadline", self._clock.now)
            return
        place = 0
        for other in self._waiting:
            if other.created >= packet.created:
                break
            place += 1
        self._waiting.insert(place, packet)

    def give_up(self, packet: Packet, cause: str) -> None:
        """Drop a packet that was taken."""
        if self._taken.pop(packet, None) is None:
            return
        self._drop(cause, self._clock.now)

    def clear(self, cause: str) -> None:
        for _ in range(self._held()):
            self._drop(cause, self._clock.now)
        self._waiting.clear()
        self._taken.clear()

    def held_numbers(self) -> list[int]:
        return [packet.number for packet in (*self._waiting, *self._taken)]

    def taken_before(self, time: float) -> list[Packet]:
        return [packet for packet, taken in self._taken.items() if taken < time]

    def report(self) -> tuple[FlowSample, float]:
        """The counts and the packet-seconds of backlog since the last report."""
        held = self._held()
        sample = FlowSample(offered=self._offered, losses=self._losses, queued=held)
        area = max(0.0, self._area + held * self._clock.now)
        self._offered, self._losses, self._area = 0, {}, -held * self._clock.now
        return sample, area

    def _held(self) -> int:
        return self.backlog()

    def _join(self, packet: Packet) -> None:
        self.arrivals += 1
        now = self._clock.now
        self._area -= now
        if self.backlog() >= self._limit:
            self._drop("queue_full", now)
        elif now > packet.created + self._lifetime:
            self._drop("deadline", now)
        else:
            self._waiting.append(packet)

    def _expire(self) -> None:
        waiting, now = self._waiting, self._clock.now
        while waiting and waiting[0].created + self._lifetime < now:
            self._overloaded = True
            self._drop("deadline", waiting.popleft().created + max(self._lifetime, 0.0))
        if self._overloaded:
            while len(waiting) > 1 and waiting[0].created + self._overload_lifetime < now:
                waiting.popleft()
                self._drop("deadline", now)
            self._overloaded = bool(waiting)

    def _drop(self, cause: str, time: float) -> None:
        self._losses[cause] = self._losses.get(cause, 0) + 1
        self._area += time
