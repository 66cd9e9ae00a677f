"""The bytes that a frame's contents take on the air, which every radio must have room for."""

from sdrbed_core.node.frames import MOST_HEADER_BYTES, Frame
from sdrbed_core.node.network import Network
from sdrbed_core.node.sized_queue import Share
from sdrbed_core.phy.airtime import CONTROL_BYTES
from sdrbed_core.phy.layout import HEADER_BYTES, PACKET_BYTES
from sdrbed_core.phy.timing import payload_bytes

MOST_PACKETS = 255
"""Without sizes, in one frame."""
PLAIN_BYTES = HEADER_BYTES + PACKET_BYTES
"""Of a frame with one packet and no header."""
_LENGTHS_BYTES = 3
"""The true count of packets and the length of the pieces, where one byte cannot tell both."""


def content_bytes(frame: Frame) -> int:
    """All but the filler."""
    count = _whole_packets(frame)
    size = CONTROL_BYTES - 1 if frame.is_control else HEADER_BYTES
    size += count * PACKET_BYTES + len(frame.pieces) + len(frame.header) + bool(frame.header)
    return size + _LENGTHS_BYTES * (bool(frame.pieces) or count == MOST_PACKETS)


def header_room(network: Network) -> int:
    """The most bytes in the header of a `ControlFrame` that names no rate."""
    return min(
        max(payload_bytes(network, network.control_rate) - CONTROL_BYTES, 0), MOST_HEADER_BYTES
    )


def check_fit(frame: Frame, room: int) -> None:
    count = _whole_packets(frame)
    most = max(min((room - HEADER_BYTES) // PACKET_BYTES, MOST_PACKETS), 0)
    if count > most:
        raise ValueError(f"a frame of this rate and length holds {most} packets, not {count}")
    if (excess := content_bytes(frame) - room) > 0:
        raise ValueError(
            f"this frame has room for a header of {max(len(frame.header) - excess, 0)} bytes, "
            f"not {len(frame.header)}; use a faster rate or a longer frame"
        )


def _whole_packets(frame: Frame) -> int:
    return sum(not isinstance(packet, Share) for packet in frame.packets)
