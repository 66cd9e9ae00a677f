"""Publishes a node's received samples as GNU Radio's ZMQ SUB Source reads them."""

import zmq

from node_daemon.radio.front_end import Block
from sdrbed_core.errors import RunFailed
from sdrbed_core.wire.curve import Context

_BACKLOG_BLOCKS = 256


class Tap:
    """A subscriber that falls behind loses samples; it never holds the receiver up."""

    def __init__(self, context: Context, endpoint: str) -> None:
        self._socket = context.socket(zmq.PUB)
        self._socket.linger = 0
        self._socket.sndhwm = _BACKLOG_BLOCKS
        self._socket.ipv6 = "[" in endpoint
        try:
            self._socket.bind(endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise RunFailed(f"the tap cannot listen at {endpoint}: {error.strerror}") from None

    def write(self, block: Block) -> None:
        if len(block.samples):
            self._socket.send(block.samples.tobytes())

    def close(self) -> None:
        self._socket.close()
