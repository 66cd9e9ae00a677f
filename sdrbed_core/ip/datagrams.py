"""What sdrbed reads of an IP datagram or an Ethernet frame."""

from collections.abc import Sequence
from socket import IPPROTO_TCP

from sdrbed_core.node.network import EVERY_NODE

MTU = 1500
ETHERNET_HEADER = 14

_MAC_PREFIX = b"\x02sdr"
"""Locally administered."""
_V4_HEADER = 20
_V6_HEADER = 40


def destination(datagram: bytes) -> bytes | None:
    """The packed address; None if this is no whole IPv4 or IPv6 datagram within the MTU."""
    size = len(datagram)
    if not _V4_HEADER <= size <= MTU:
        return None
    version, header = datagram[0] >> 4, 4 * (datagram[0] & 15)
    if version == 4 and _V4_HEADER <= header <= size == int.from_bytes(datagram[2:4], "big"):
        # A sum in ones' complement is the remainder by 0xFFFF.
        return datagram[16:20] if int.from_bytes(datagram[:header], "big") % 0xFFFF == 0 else None
    if version == 6 and size == _V6_HEADER + int.from_bytes(datagram[4:6], "big"):
        return datagram[24:40]
    return None


def is_tcp(datagram: bytes) -> bool:
    return (
        len(datagram) >= _V4_HEADER and datagram[9 if datagram[0] >> 4 == 4 else 6] == IPPROTO_TCP
    )


def mac_address(node: int) -> str:
    return (_MAC_PREFIX + node.to_bytes(2, "big")).hex(":")


def node_of(address: bytes, nodes: Sequence[str]) -> str | None:
    if address[0] & 1:
        return EVERY_NODE
    index = int.from_bytes(address[len(_MAC_PREFIX) :], "big")
    return nodes[index] if address.startswith(_MAC_PREFIX) and index < len(nodes) else None
