"""A frame as bytes.

First come its link and flags, its number, and its count of packets or a control frame's
`sinr_report`. Then, as far as it has them: the node that sent a control frame, the agent's header
after its length, the identity of each packet without a size, and pieces of the others. Filler makes
up the rest.
"""

import hashlib
import math
import struct

from sdrbed_core.node.frame_size import MOST_PACKETS, check_fit
from sdrbed_core.node.frames import ControlFrame, Frame, Packet, sender_of
from sdrbed_core.node.network import BROADCAST, Link, Network
from sdrbed_core.node.pieces import pieces_in
from sdrbed_core.node.sized_queue import Share
from sdrbed_core.phy.airtime import CONTROL_BYTES
from sdrbed_core.phy.layout import HEADER_BYTES, PACKET_BYTES

_HEAD = struct.Struct("<HIB")
_ORIGIN = struct.Struct("<H")
_PACKET = struct.Struct("<H6sdH")
_CONTROL, _AUTO_ACK, _HAS_HEADER = 1 << 15, 1 << 14, 1 << 13
_SIDE_CHANNEL = _CONTROL | _AUTO_ACK
"""Marks a control frame that has pieces. No control frame is acknowledged."""
_LINK = _HAS_HEADER - 1
"""The bits that hold the link's index. All of them are set for `BROADCAST`."""
_CONTENTS = struct.Struct("<BH")
"""After a count of `MOST_PACKETS`: the true count, and the length of the pieces."""
assert (_HEAD.size, _PACKET.size) == (HEADER_BYTES, PACKET_BYTES)
assert _HEAD.size + _ORIGIN.size + 1 == CONTROL_BYTES


class Framing:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._links = {link.index & _LINK: link for link in (*network.links.values(), BROADCAST)}
        self._flows = list(network.flows)

    def pack(self, frame: Frame, size: int) -> bytes:
        """The same frame always gives the same bytes, so a relay's copy adds to the source's."""
        check_fit(frame, size)
        packets = [packet for packet in frame.packets if not isinstance(packet, Share)]
        flags = _CONTROL * frame.is_control | _AUTO_ACK * frame.auto_ack
        flags |= _SIDE_CHANNEL * bool(frame.is_control and frame.pieces)
        flags |= _HAS_HEADER * bool(frame.header)
        count = MOST_PACKETS if frame.pieces else len(packets)
        last = frame.sinr_report if frame.is_control else count
        data = _HEAD.pack(frame.link.index & _LINK | flags, frame.number, last)
        if count == MOST_PACKETS:
            data += _CONTENTS.pack(len(packets), len(frame.pieces))
        if frame.is_control:
            data += _ORIGIN.pack(self._network.nodes.index(sender_of(frame)))
        if frame.header:
            data += bytes([len(frame.header)]) + frame.header
        for packet in packets:
            flow, number = self._network.flows[packet.flow], packet.number.to_bytes(6, "little")
            data += _PACKET.pack(flow.index, number, packet.created, min(packet.hops, 0xFFFF))
        if frame.pieces:
            data += _scrambled(frame.pieces, data)
        return data + hashlib.shake_128(data).digest(size - len(data))

    def unpack(self, payload: bytes, channel: int) -> Frame | None:
        """None for a frame that is not of this run, such as another testbed's."""
        try:
            flags, number, count = _HEAD.unpack_from(payload)
            link, rest = self._link(flags & _LINK), payload[HEADER_BYTES:]
            length = 0
            if flags & _SIDE_CHANNEL == _SIDE_CHANNEL:
                (_, length), rest = _CONTENTS.unpack_from(rest), rest[_CONTENTS.size :]
            if flags & _CONTROL:
                frame: Frame = (control := ControlFrame(link, channel=channel))
                control.origin = self._network.nodes[_ORIGIN.unpack_from(rest)[0]]
                control.sinr_report, count, rest = count, 0, rest[_ORIGIN.size :]
            else:
                if count == MOST_PACKETS:
                    (count, length), rest = _CONTENTS.unpack_from(rest), rest[_CONTENTS.size :]
                frame = Frame(link, (), channel, auto_ack=bool(flags & _AUTO_ACK))
            if flags & _HAS_HEADER:
                frame.header, rest = rest[1 : 1 + rest[0]], rest[1 + rest[0] :]
            frame.packets = tuple(
                Packet(self._flows[flow], int.from_bytes(identity, "little"), created, hops)
                for flow, identity, created, hops in _PACKET.iter_unpack(
                    rest[: count * PACKET_BYTES]
                )
            )
            if length:
                rest = rest[count * PACKET_BYTES :]
                frame.pieces = _scrambled(rest[:length], payload[: -len(rest)])
                frame.packets += () if frame.is_control else self._shares(frame.pieces)
        except (LookupError, ValueError, struct.error):
            return None
        frame.number = number
        return frame if all(math.isfinite(packet.created) for packet in frame.packets) else None

    def _link(self, index: int) -> Link:
        if self._network.any_links and index not in self._links:
            self._links[index] = self._network.link_at(index)
        return self._links[index]

    def _shares(self, payload: bytes) -> tuple[Share, ...]:
        """One for each flow, by which the receiver's agent sees what the frame carries."""
        names = dict.fromkeys(self._flows[piece.flow] for piece in pieces_in(payload))
        if not all(self._network.flows[name].sized for name in names):
            raise ValueError("a piece of a packet without a size")
        return tuple(Share(name, 0, 0.0) for name in names)


def _scrambled(data: bytes, key: bytes) -> bytes:
    """Its own inverse. Without it, colliding frames full of zeros would have the same symbols."""
    mask = int.from_bytes(hashlib.shake_128(key).digest(len(data)), "little")
    return (int.from_bytes(data, "little") ^ mask).to_bytes(len(data), "little")
