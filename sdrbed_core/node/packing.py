"""Fills frames with pieces of packets, and finds whole packets in the frames that arrive."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping

from sdrbed_core.metrics.samples import FlowSample
from sdrbed_core.node.frame_size import content_bytes
from sdrbed_core.node.frames import Frame, Packet
from sdrbed_core.node.network import Network
from sdrbed_core.node.pieces import PIECE_BYTES, Reassembly, empty_piece, pieces_in
from sdrbed_core.node.queues import FlowQueue
from sdrbed_core.node.sized_queue import Share, SizedQueue
from sdrbed_core.phy.airtime import rate_of
from sdrbed_core.phy.layout import PACKET_BYTES
from sdrbed_core.phy.room import frame_room, modem_fits
from sdrbed_core.phy.timing import burst_time, frame_symbols, symbols_for


class Packing:
    def __init__(self, network: Network, queues: Mapping[str, FlowQueue]) -> None:
        self._network = network
        self._flows = list(network.flows.values())
        self._queues = {name: q for name, q in queues.items() if isinstance(q, SizedQueue)}
        self._reassemblies: dict[int, Reassembly] = {}
        self._shortens = network.slots is None and modem_fits(network)
        self._full_symbols = frame_symbols(network)

    def fill(self, frame: Frame) -> None:
        """Each of a frame's packets has an equal share of it, and leaves what it cannot use."""
        shares = [packet for packet in frame.packets if isinstance(packet, Share)]
        if not shares:
            return
        room, count = frame_room(self._network, frame), len(frame.packets)
        each = room // count
        room -= (count - len(shares)) * max(each, PACKET_BYTES)
        if room <= PIECE_BYTES:
            raise ValueError(
                f"a frame with a header of {len(frame.header)} bytes has no room for packets "
                "at this rate; lengthen radio.frame_time"
            )
        earlier = [share.cuts for share in shares]
        for share in shares:
            self._queues[share.flow].empty(share)
        # One share stands for all of its flow's, to save headers.
        first = {share.flow: share for share in reversed(shares)}
        parts = Counter(share.flow for share in shares)
        for fairly in (True, False) if len(parts) > 1 else (False,):
            for flow, part in parts.items():
                left = room - len(frame.pieces)
                limit = min(left, part * each) if fairly else left
                frame.pieces += self._queues[flow].fill(first[flow], frame.link.name, limit)
        if not frame.pieces:  # earlier frames took the bytes, but this one is still no dummy
            frame.pieces = empty_piece(self._network.flows[shares[0].flow].index)
        rate = self._network.phy.rates[rate_of(self._network, frame)]
        for share, cuts in zip(shares, earlier, strict=True):
            queue = self._queues[share.flow]
            queue.usual_room, queue.bits_per_symbol = each, rate.bits_per_symbol
            if share.cuts != cuts:
                share.first_frame = frame.number
        # A packet without a size fills its share, whatever its identity takes.
        if self._shortens and frame.duration is None and len(shares) == count:
            self._shorten(frame, room - len(frame.pieces))

    def waiting_for(self, frame: Frame) -> float:
        """The most bytes that the frame could be filled with, given the room."""
        if not frame.packets or not all(isinstance(packet, Share) for packet in frame.packets):
            return math.inf
        if any(share.cuts for share in frame.packets if isinstance(share, Share)):
            return math.inf
        return sum(self._queues[flow].unsent() for flow in {p.flow for p in frame.packets})

    def settled_by(self, frame: Frame, number: int) -> list[Packet]:
        return [p for p in frame.packets if not isinstance(p, Share) or p.first_frame <= number]

    def arrived_in(self, frame: Frame) -> Iterator[Packet]:
        """The frame's packets without sizes, and those that its pieces complete."""
        yield from (packet for packet in frame.packets if not isinstance(packet, Share))
        for piece in pieces_in(frame.pieces):
            if not piece.data:
                continue
            if piece.flow not in self._reassemblies:
                self._reassemblies[piece.flow] = Reassembly(self._flows[piece.flow])
            if packet := self._reassemblies[piece.flow].add(frame.link.index, piece):
                yield packet

    def forget(self) -> None:
        for reassembly in self._reassemblies.values():
            reassembly.forget()

    def report(self, flows: dict[str, FlowSample]) -> None:
        """Add the packets that were lost because this node went off with a part of them."""
        for index, reassembly in self._reassemblies.items():
            if reassembly.lost:
                losses = flows.setdefault(self._flows[index].name, FlowSample()).losses
                losses["node_off"] = losses.get("node_off", 0) + reassembly.lost
                reassembly.lost = 0

    def _shorten(self, frame: Frame, spare_bytes: int) -> None:
        if spare_bytes > PIECE_BYTES:
            network = self._network
            symbols = symbols_for(network, content_bytes(frame), rate_of(network, frame))
            if symbols < self._full_symbols:
                frame.duration = frame.chosen_duration = burst_time(network, symbols)
