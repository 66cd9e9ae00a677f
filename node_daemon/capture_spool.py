"""A capture on its way from the worker to the daemon, which sends it as the network allows.

The file has no name, so nothing is left of it however the two end.
"""

import os
import tempfile

from msgspec import msgpack

from node_daemon.worker_channel import LENGTH, framed
from sdrbed_core.errors import RunFailed
from sdrbed_core.wire.control import FilePart


def write_part(descriptor: int, part: FilePart) -> None:
    """The worker's end."""
    data = memoryview(framed(part))
    try:
        while data:
            data = data[os.write(descriptor, data) :]
    except OSError as error:
        cause = f"cannot keep the capture in {tempfile.gettempdir()}: {error.strerror}"
        raise RunFailed(cause) from None


class CaptureSpool:
    """The daemon's end."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - see `close`
        self.descriptor = self._file.fileno()
        self._position = 0

    def take(self) -> FilePart | None:
        """The next part, if the worker has written all of it."""
        header = os.pread(self.descriptor, LENGTH.size, self._position)
        if len(header) < LENGTH.size:
            return None
        (length,) = LENGTH.unpack(header)
        data = os.pread(self.descriptor, length, self._position + LENGTH.size)
        if len(data) < length:
            return None
        self._position += LENGTH.size + length
        return msgpack.decode(data, type=FilePart)

    def close(self) -> None:
        self._file.close()
