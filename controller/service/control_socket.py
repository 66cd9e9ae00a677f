"""The controller's one socket. What comes through it is well formed and from whom it claims."""

import logging
import math
import socket
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import zmq
from msgspec import Struct

from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.wire.address import Address, parse_address
from sdrbed_core.wire.codec import MAX_FRAME_BYTES, Decoder, Unreadable, encode
from sdrbed_core.wire.control import Heartbeat, Rejected
from sdrbed_core.wire.curve import KeyChecker, secure_server
from sdrbed_core.wire.keys import CONTROLLER_FILE, Party, read_allow_list, read_keys
from sdrbed_core.wire.rejections import Rejections
from sdrbed_core.wire.requests import Denied, Request, Response

log = logging.getLogger(__name__)

_REREAD_KEYS_S = 2.0
_LONGEST_BURST_S = 0.05
_decode: Decoder[Heartbeat | Request] = Decoder(Heartbeat | Request)


class Sender(NamedTuple):
    route: bytes
    key: str | None
    party: Party | None
    """None when the controller runs without keys, on loopback."""


class ControlSocket:
    def __init__(self, address: Address, keys: Path | None) -> None:
        if keys is None and not address.loopback:
            raise BadInput(f"{address} is beyond loopback, so give --keys; see `sdrbed keys`")
        self.keys = read_keys(keys / CONTROLLER_FILE) if keys else None
        self.dropped = Rejections(log)
        self._key_folder = keys
        self.allowed: dict[str, Party] = {}
        self._keys_read = -math.inf
        self._context = zmq.Context()
        self._key_checker = KeyChecker(self._context, self.dropped)
        self._socket = self._context.socket(zmq.ROUTER)
        self._socket.linger = 0
        self._socket.maxmsgsize = MAX_FRAME_BYTES
        self._socket.rcvhwm = self._socket.sndhwm = 64
        self._socket.backlog = 1024
        # A host that vanishes must not hold its connection for ever.
        self._socket.tcp_keepalive = 1
        self._socket.tcp_keepalive_idle = self._socket.tcp_keepalive_intvl = 20
        self._socket.router_handover = True
        if self.keys:
            secure_server(self._socket, self.keys)
        self._monitor = self._socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL)
        self._poller = zmq.Poller()
        for readable in self._socket, self._monitor, self._key_checker.socket:
            self._poller.register(readable, zmq.POLLIN)
        try:
            self._socket.ipv6 = address.ipv6
            host = address.host if address.ipv6 else socket.gethostbyname(address.host)
            self._socket.bind(Address(host, address.port).endpoint)
        except (zmq.ZMQError, OSError, UnicodeError) as error:
            self.close()
            raise RunFailed(f"cannot listen on {address}: {error}") from None
        self.address = parse_address(self._socket.getsockopt_string(zmq.LAST_ENDPOINT))

    def receive(self, wait_s: float) -> Iterator[tuple[Sender, Heartbeat | Request]]:
        """The messages that have come. A flood cannot keep the caller from its other work."""
        self._poller.poll(math.ceil(wait_s * 1e3))
        now = time.monotonic()
        if self._key_folder and now - self._keys_read > _REREAD_KEYS_S:
            self.allowed, self._keys_read = read_allow_list(self._key_folder), now
        while time.monotonic() < now + _LONGEST_BURST_S and self._key_checker.socket.poll(0):
            self._key_checker.answer(self.allowed)
        while self._monitor.poll(0):
            self._monitor.recv_multipart()
            self.dropped.add(
                "handshake",
                "a handshake failed: the peer has keys for another controller, or only one of "
                "the two uses keys",
            )
        until = time.monotonic() + _LONGEST_BURST_S
        while time.monotonic() < until:
            try:
                route, *frames = self._socket.recv_multipart(zmq.NOBLOCK, copy=False)
            except zmq.Again:
                return
            key = str(frames[0].get("User-Id")) if self.keys else None
            sender = Sender(route.bytes, key, self.allowed.get(key or ""))
            message = self._read(sender, frames)
            if message is not None and self._entitled(sender, message):
                yield sender, message

    def send(self, route: bytes, message: Struct) -> None:
        """Never blocks. A peer that is away or not reading asks again."""
        with suppress(zmq.Again):
            self._socket.send_multipart([route, encode(message)], zmq.NOBLOCK)

    def is_revoked(self, operator: str, key: str | None) -> bool:
        """For a run that was submitted without a key, the name must be an operator's."""
        # Without keys, or with a list that cannot be read and so admits no node.
        if not self.allowed:
            return False
        if key is None:
            return Party("operators", operator) not in self.allowed.values()
        return key not in self.allowed or self.allowed[key].role != "operators"

    def close(self) -> None:
        self._socket.disable_monitor()
        self._monitor.close(0)
        self._socket.close(200)
        self._key_checker.socket.close(0)
        self._context.term()

    def _read(self, sender: Sender, frames: list[zmq.Frame]) -> Heartbeat | Request | None:
        try:
            if len(frames) != 1:
                raise Unreadable("malformed", f"{len(frames)} frames instead of one")
            return _decode(frames[0].bytes)
        except Unreadable as error:
            who = sender.party.name if sender.party else "a peer"
            self.dropped.add(error.cause, f"dropped a message from {who} ({error.cause}): {error}")
            if error.cause == "version":
                self.send(sender.route, Rejected(str(error)))
            return None

    def _entitled(self, sender: Sender, message: Heartbeat | Request) -> bool:
        party = sender.party
        if self.keys is None:
            return True
        if party is None:
            reason = f"the key {sender.key} has been revoked"
        elif isinstance(message, Heartbeat) and party != Party("nodes", message.radio):
            reason = f"the key {party.role}/{party.name} cannot speak for the node {message.radio}"
        elif isinstance(message, Request) and party.role != "operators":
            reason = f"the key {party.role}/{party.name} cannot give commands; use an operator's"
        else:
            return True
        self.dropped.add("forbidden", f"refused a message: {reason}")
        if isinstance(message, Request):
            self.send(sender.route, Response(message.id, Denied(reason)))
        else:
            self.send(sender.route, Rejected(reason))
        return False
