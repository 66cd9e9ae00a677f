"""What sdrbed reads of an IP datagram."""

MTU = 1500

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
