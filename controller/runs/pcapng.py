"""A run's IP traffic as a pcapng file, with an interface for each node that has an address."""

import math
import os
import struct
import time
from collections.abc import Iterable
from contextlib import suppress
from heapq import heappop, heappush
from itertools import count
from pathlib import Path

from sdrbed_core.errors import RunFailed
from sdrbed_core.metrics.samples import Datagram, Sample

FILE_NAME = "ip.pcapng"

_SECTION, _INTERFACE, _PACKET = 0x0A0D0D0A, 1, 6
_BYTE_ORDER = 0x1A2B3C4D
_ETHERNET, _RAW_IP = 1, 101
_NAME_OPTION = _FLAGS_OPTION = 2
_INBOUND, _OUTBOUND = 1, 2
_PATIENCE_S = 10.0


class PcapWriter:
    """Datagrams wait until every node has reported that far, so that they go in order of time."""

    def __init__(self, folder: Path, nodes: Iterable[str], most_bytes: int, ethernet: bool) -> None:
        self._path = folder / FILE_NAME
        self._most_bytes = most_bytes
        self._size = 0
        self._full_at: float | None = None
        self._interfaces = {node: index for index, node in enumerate(nodes)}
        self._reported = dict.fromkeys(self._interfaces, 0.0)
        self._waiting: list[tuple[float, int, int, Datagram]] = []
        self._order = count()
        self._zero: float | None = None
        """The Unix time at which the run began."""
        blocks = [_block(_SECTION, struct.pack("<IHHq", _BYTE_ORDER, 1, 0, -1))]
        for node in self._interfaces:
            name = _option(_NAME_OPTION, node.encode())
            blocks.append(
                _block(
                    _INTERFACE, struct.pack("<HHI", _ETHERNET if ethernet else _RAW_IP, 0, 0) + name
                )
            )
        self._header = b"".join(blocks)

    def add(self, sample: Sample, datagrams: list[Datagram]) -> None:
        if self._full_at is not None or sample.end < self._reported.get(sample.node, math.inf):
            return
        self._zero = self._zero or time.time() - sample.end
        for datagram in datagrams:
            entry = datagram.time, next(self._order), self._interfaces[sample.node], datagram
            heappush(self._waiting, entry)
        self._reported[sample.node] = sample.end
        # A node may have died.
        self.flush(max(min(self._reported.values()), sample.start - _PATIENCE_S))

    def flush(self, until: float = math.inf) -> None:
        blocks = bytearray(b"" if self._size else self._header)
        while self._waiting and self._waiting[0][0] <= until:
            _, _, interface, datagram = heappop(self._waiting)
            microseconds = round(((self._zero or 0.0) + datagram.time) * 1e6)
            size = len(datagram.data)
            head = struct.pack("<5I", interface, *divmod(microseconds, 2**32), size, size)
            flags = struct.pack("<I", _OUTBOUND if datagram.outbound else _INBOUND)
            body = head + _padded(datagram.data) + _option(_FLAGS_OPTION, flags)
            block = _block(_PACKET, body)
            if self._size + len(blocks) + len(block) > self._most_bytes:
                self._full_at = datagram.time
                self._waiting.clear()
            else:
                blocks += block
        try:
            with self._path.open("ab") as file:
                file.write(blocks)
        except OSError as error:
            with suppress(OSError):
                os.truncate(self._path, self._size)  # readers refuse a block that is cut short
            raise RunFailed(f"cannot write {self._path}: {error.strerror}") from None
        self._size += len(blocks)

    def notes(self) -> list[str]:
        if self._full_at is None:
            return []
        return [
            f"{FILE_NAME} ends at {self._full_at:.1f} s, where it reached its limit of "
            f"{self._most_bytes / 2**20:.3g} MiB; --capture-limit raises that."
        ]


def _block(kind: int, body: bytes) -> bytes:
    length = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + length + body + length


def _option(code: int, value: bytes) -> bytes:
    """With the mark that ends a block's options."""
    return struct.pack("<HH", code, len(value)) + _padded(value) + bytes(4)


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)
