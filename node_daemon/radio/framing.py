"""A frame as bytes: its link and number, each packet's identity, then filler up to the payload."""

import hashlib
import math
import struct

from sdrbed_core.node.frames import Frame, Packet
from sdrbed_core.node.network import Network
from sdrbed_core.phy.layout import HEADER_BYTES, PACKET_BYTES

_HEADER = struct.Struct("<HIB")
_PACKET = struct.Struct("<H6sdH")
_MOST_PACKETS = 255
assert (_HEADER.size, _PACKET.size) == (HEADER_BYTES, PACKET_BYTES)


class Framing:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._links = list(network.links.values())
        self._flows = list(network.flows)

    def pack(self, frame: Frame, size: int) -> bytes:
        """The same frame always gives the same bytes, so a relay's copy adds to the source's."""
        room = min((size - HEADER_BYTES) // PACKET_BYTES, _MOST_PACKETS)
        if len(frame.packets) > room:
            raise ValueError(f"a frame at this rate holds {room} packets, not {len(frame.packets)}")
        head = _HEADER.pack(frame.link.index, frame.number, len(frame.packets))
        for packet in frame.packets:
            flow, number = self._network.flows[packet.flow], packet.number.to_bytes(6, "little")
            head += _PACKET.pack(flow.index, number, packet.created, min(packet.hops, 0xFFFF))
        return head + hashlib.shake_128(head).digest(size - len(head))

    def unpack(self, payload: bytes, channel: int) -> Frame | None:
        """None for a frame that is not of this run, such as another testbed's."""
        try:
            link, number, count = _HEADER.unpack_from(payload)
            fields = _PACKET.iter_unpack(payload[HEADER_BYTES:][: count * PACKET_BYTES])
            packets = tuple(
                Packet(self._flows[flow], int.from_bytes(identity, "little"), created, hops)
                for flow, identity, created, hops in fields
            )
            frame = Frame(self._links[link], packets, channel)
        except (IndexError, struct.error):
            return None
        frame.number = number
        return frame if all(math.isfinite(packet.created) for packet in packets) else None
