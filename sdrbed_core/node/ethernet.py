"""A node's `sdr0` as an Ethernet device: each frame goes one hop, and the kernel routes."""

from collections import Counter
from collections.abc import Iterator

from sdrbed_core.ip.datagrams import ETHERNET_HEADER, MTU, node_of
from sdrbed_core.node.clock import Clock
from sdrbed_core.node.frames import Packet
from sdrbed_core.node.ip_port import IpPort
from sdrbed_core.node.messages import node_indices
from sdrbed_core.node.network import EVERY_NODE, Flow, Link, NodeSetup
from sdrbed_core.node.pieces import SizedPacket, Span
from sdrbed_core.node.sized_queue import Share, SizedQueue

_MOST_LOSSES = 7
"""In a row, as in 802.11. A neighbour that has left must not hold its frames for ever."""


class EthernetQueue(SizedQueue):
    """Each packet has a link of its own, and `link` is that of the oldest.

    Only those for one node count in results, since a broadcast has no one outcome.
    """

    __slots__ = ("_links", "_losses_in_a_row", "_node", "_numbered", "_waiting_for")

    def __init__(self, flow: Flow, node: NodeSetup, clock: Clock, room: int) -> None:
        self._node = node
        broadcast = node.network.link(node.name, EVERY_NODE)
        super().__init__(flow, broadcast, clock, node.network.queue_limit, None, room)
        self._links = {broadcast.name: broadcast}
        self._waiting_for: Counter[str] = Counter()
        self._numbered: Counter[str] = Counter()
        self._losses_in_a_row: Counter[str | None] = Counter()

    def links(self) -> dict[Link, int]:
        return {
            self._links[name]: -(-size // self._room) for name, size in self._waiting_for.items()
        }

    def offer_to(self, receiver: str, frame: bytes) -> bool:
        link = self._node.network.link(self._node.name, receiver)
        self._links[link.name] = link
        # Each receiver has its own series of numbers, by which it restores the order.
        nodes = self._node.network.nodes
        series = self._next_number // (len(nodes) + 1) + self._numbered[receiver] + 1
        number = series * (len(nodes) + 1) + node_indices(nodes).get(receiver, len(nodes))
        packet = SizedPacket(self.flow.name, number, self._clock.now, 0, len(frame), frame)
        packet.link = link.name
        if receiver != EVERY_NODE:
            self._offered += 1
        elif not self._has_room(len(frame)):
            return False
        self._join(packet)
        self._numbered[receiver] += packet in self._packets
        return packet in self._packets

    def release(self, packet: Packet) -> None:
        self._losses_in_a_row.pop(_link_of(packet), None)
        super().release(packet)

    def put_back(self, packet: Packet) -> None:
        link = _link_of(packet)
        self._losses_in_a_row[link] += 1
        if self._losses_in_a_row[link] < _MOST_LOSSES:
            super().put_back(packet)
        else:
            self.give_up(packet, "channel")

    def clear(self, cause: str) -> None:
        super().clear(cause)
        self._waiting_for.clear()

    def held_numbers(self) -> list[int]:
        return [p.number for p in self._packets if self._links[str(p.link)].receiver != EVERY_NODE]

    def _has_room(self, size: int) -> bool:
        """A flood to one neighbour must not shut out ARP and a routing daemon's messages."""
        return super()._has_room(size) or (size < MTU // 4 and super()._has_room(size - MTU))

    def _next_packets(self, link: str | None) -> Iterator[SizedPacket]:
        wanted = link or (self.link and self.link.name)
        return (packet for packet in self._packets if packet.unsent and packet.link == wanted)

    def _set_unsent(self, packet: SizedPacket, spans: list[Span]) -> None:
        before, name = self._unsent, str(packet.link)
        super()._set_unsent(packet, spans)
        self._waiting_for[name] += self._unsent - before
        if not self._waiting_for[name]:
            del self._waiting_for[name]
        if oldest := next((each.link for each in self._packets if each.unsent), None):
            self.link = self._links[oldest]


def _link_of(share: Packet) -> str | None:
    return share.cuts[0][0].link if isinstance(share, Share) and share.cuts else None


class EthernetPort(IpPort):
    def _accepts(self, datagram: bytes) -> bool | None:
        return len(datagram) >= ETHERNET_HEADER or None

    def _send(self, datagram: bytes) -> None:
        node = self._radio.node
        queue = next(q for q in self._radio.queues.values() if isinstance(q, EthernetQueue))
        if not ETHERNET_HEADER <= len(datagram) <= ETHERNET_HEADER + MTU:
            self._counts["ip_malformed"] += 1
        elif (receiver := node_of(datagram[:6], node.network.nodes)) in (
            None,
            node.name,
        ) or not self.on:
            self._counts["ip_unroutable"] += 1
        else:
            if queue.offer_to(str(receiver), datagram):
                self._capture(datagram, outbound=True)
            self._announce(queue.flow.name)
