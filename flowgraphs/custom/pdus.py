"""What sdrbed puts round a frame's bytes, since a flowgraph may have no check or pass up noise.

A PDU is the frame's length in symbols, its payload, and a CRC-32 as Ethernet and 802.11 have it.
"""

import zlib
from collections.abc import Callable

import numpy as np

from sdrbed_core.phy.flowgraph_profile import PDU_OVERHEAD_BYTES
from sdrbed_core.randomness import array_stream

CHECK_BYTES = 4
LENGTH_BYTES = PDU_OVERHEAD_BYTES - CHECK_BYTES
MOST_BYTES = 1 << 14

_WHITENING = array_stream(0, "whitening").integers(0, 256, MOST_BYTES, np.uint8)


def _whitened(data: bytes) -> bytes:
    """Its own inverse. A flowgraph may have no scrambler, and headers are full of zeros."""
    return bytes((np.frombuffer(data, np.uint8) ^ _WHITENING[: len(data)]).data)


def wrap(payload: bytes, symbols: int) -> bytes:
    body = _whitened(symbols.to_bytes(LENGTH_BYTES, "little") + payload)
    return body + zlib.crc32(body).to_bytes(CHECK_BYTES, "little")


def unwrap(pdu: bytes, capacity: Callable[[int], int], stripped: bool) -> tuple[bytes, int] | None:
    """The payload and the length in symbols, if intact. Bytes may have been added at the end."""
    symbols = int.from_bytes(_whitened(pdu[:LENGTH_BYTES]), "little")
    end = LENGTH_BYTES + capacity(symbols)
    if stripped:
        intact = len(pdu) == end
    else:
        intact = pdu[end : end + CHECK_BYTES] == zlib.crc32(pdu[:end]).to_bytes(4, "little")
    return (_whitened(pdu[:end])[LENGTH_BYTES:], symbols) if intact and end > LENGTH_BYTES else None
