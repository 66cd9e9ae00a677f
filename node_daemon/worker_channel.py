"""What ties a worker process to its daemon: a socket for messages, and a little shared memory."""

import mmap
import struct

from msgspec import Struct, msgpack

LENGTH = struct.Struct("!I")


def framed(payload: Struct | bytes) -> bytes:
    data = payload if isinstance(payload, bytes) else msgpack.encode(payload)
    return LENGTH.pack(len(data)) + data


class Gauges:
    """Shared memory, so that the permit needs no thread of the worker to be awake to lapse."""

    BYTES = 24

    def __init__(self, descriptor: int) -> None:
        self._memory = mmap.mmap(descriptor, self.BYTES)
        self._values = memoryview(self._memory).cast("d")

    @property
    def permitted_until(self) -> float:
        """On the monotonic clock, which all processes of a host share."""
        return self._values[0]

    @permitted_until.setter
    def permitted_until(self, time: float) -> None:
        self._values[0] = time

    @property
    def samples_received(self) -> int:
        return int(self._values[1])

    @samples_received.setter
    def samples_received(self, count: int) -> None:
        self._values[1] = float(count)

    @property
    def stopping(self) -> bool:
        return bool(self._values[2])

    @stopping.setter
    def stopping(self, stop: bool) -> None:
        self._values[2] = float(stop)

    def close(self) -> None:
        self._values.release()
        self._memory.close()
