"""A connection to the controller that can say why it is not working."""

import os
import struct
from contextlib import suppress

import zmq
from msgspec import Struct

from sdrbed_core.errors import BadInput
from sdrbed_core.wire.address import Address
from sdrbed_core.wire.codec import MAX_FRAME_BYTES, encode
from sdrbed_core.wire.curve import Context, Socket, secure_client
from sdrbed_core.wire.keys import Keys

_EVENTS = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


class ControllerConnection:
    def __init__(self, context: Context, address: Address, keys: Keys | None) -> None:
        if keys is None and not address.loopback:
            raise BadInput(f"{address} is beyond loopback, so keys are needed; see `sdrbed keys`")
        self.address = address
        self._context = context
        self._keys = keys
        self._event: int | None = None
        self._dial()

    def redial(self) -> None:
        """Start afresh. ZeroMQ gives up after a refusal, and TCP backs off long after a cut."""
        self.close()
        self._dial()

    def send(self, message: Struct) -> None:
        with suppress(zmq.Again):
            self.socket.send(encode(message), zmq.NOBLOCK)

    def receive(self) -> bytes | None:
        try:
            return self.socket.recv(zmq.NOBLOCK)
        except zmq.Again:
            return None

    def refusal(self) -> str | None:
        """Why the latest handshake failed, if it did."""
        while self._monitor.poll(0):
            (self._event,) = struct.unpack_from("=H", self._monitor.recv_multipart()[0])
        if self._event == zmq.EVENT_HANDSHAKE_FAILED_AUTH and self._keys:
            return f"the controller at {self.address} refused the unknown key {self._keys.public}"
        if self._event in (None, zmq.EVENT_HANDSHAKE_SUCCEEDED):
            return None
        if self._keys:
            cause = "it runs without keys, or these keys were made for another controller"
        else:
            cause = "it wants keys, or it is no sdrbed controller"
        return f"the handshake with {self.address} failed: {cause}"

    def close(self, linger_ms: int = 0) -> None:
        self.socket.disable_monitor()
        self._monitor.close(0)
        self.socket.close(linger_ms)

    def _dial(self) -> None:
        self._event = None
        self.socket = self._context.socket(zmq.DEALER)
        # ZeroMQ's own identities count upwards, so another peer could claim the next one.
        self.socket.routing_id = os.urandom(16).hex().encode()
        self.socket.linger = 0
        self.socket.sndhwm = 16
        self.socket.maxmsgsize = MAX_FRAME_BYTES
        self.socket.ipv6 = self.address.ipv6
        if self._keys:
            secure_client(self.socket, self._keys, self._keys.controller)
        self._monitor: Socket = self.socket.get_monitor_socket(
            _EVENTS, f"inproc://monitor-{self.socket.routing_id.decode()}"
        )
        self.socket.connect(self.address.endpoint)
