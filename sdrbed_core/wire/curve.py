"""CURVE on ZeroMQ sockets, with allow-lists."""

import logging
import threading
from collections.abc import Container, Mapping

import zmq
from zmq.utils import z85

from sdrbed_core.errors import RunFailed
from sdrbed_core.wire.address import parse_address
from sdrbed_core.wire.deployment import Peer
from sdrbed_core.wire.keys import Keys
from sdrbed_core.wire.rejections import Rejections

Socket = zmq.Socket[bytes]
Context = zmq.Context[Socket]

log = logging.getLogger(__name__)


def secure_server(socket: Socket, keys: Keys) -> None:
    """Call before `bind`. The socket's context needs a `KeyChecker`, or nobody gets in."""
    socket.curve_secretkey = keys.secret.encode()
    socket.curve_server = True
    socket.zap_domain = b"sdrbed"
    socket.zap_enforce_domain = True


def secure_client(socket: Socket, keys: Keys, server_key: str) -> None:
    """Call before `connect`."""
    socket.curve_publickey = keys.public.encode()
    socket.curve_secretkey = keys.secret.encode()
    socket.curve_serverkey = server_key.encode()


class KeyChecker:
    """Decides the handshakes of one context's CURVE servers (ZeroMQ RFC 27).

    Every message of an admitted peer then carries its public key as the property `User-Id`.
    pyzmq's own authenticator would bring asyncio and cannot hold a handshake back.
    """

    def __init__(self, context: Context, rejections: Rejections) -> None:
        self.socket = context.socket(zmq.REP)
        self.socket.linger = 0
        self.socket.bind("inproc://zeromq.zap.01")
        self._rejections = rejections

    def answer(self, allowed: Container[str]) -> None:
        """Answer one handshake. Call when `socket` is readable."""
        version, request, _, address, _, mechanism, *credentials = self.socket.recv_multipart()
        key = z85.encode(credentials[0]).decode() if mechanism == b"CURVE" else ""
        if key in allowed:
            self.socket.send_multipart([version, request, b"200", b"OK", key.encode(), b""])
            return
        self._rejections.add(
            "unknown_key", f"refused the unknown key {key} from {address.decode()}"
        )
        self.socket.send_multipart([version, request, b"400", b"unknown key", b"", b""])


class PeerGuard:
    """Keeps a run's sockets to the run's own nodes. With no keys, it keeps them to loopback.

    Make one per context, `protect` the publisher before binding it, and `admit` the peers once
    they are known: handshakes wait until then. Give each peer a subscriber of its own, through
    `connect`, and drop what arrives on it under another sender's name. Close the guard before
    the context.
    """

    def __init__(self, context: Context, keys: Keys | None) -> None:
        self.rejections = Rejections(log)
        self._keys = keys
        self._allowed: dict[str, str | None] = {}
        self._closing = threading.Event()
        self._key_checker = KeyChecker(context, self.rejections) if keys else None
        self._thread = threading.Thread(target=self._answer, name="handshakes", daemon=True)

    def protect(self, server: Socket) -> None:
        if self._keys:
            secure_server(server, self._keys)

    def admit(self, peers: Mapping[str, Peer]) -> None:
        """Add peers, or replace the keys of those that have rejoined."""
        self._allowed = self._allowed | {name: peer.public_key for name, peer in peers.items()}
        if self._key_checker and self._thread.ident is None:
            self._thread.start()

    def connect(self, client: Socket, peer: Peer) -> None:
        address = parse_address(peer.prices) if peer.prices.startswith("tcp://") else None
        if self._keys and peer.public_key:
            secure_client(client, self._keys, peer.public_key)
        elif self._keys or (address and not address.loopback):
            raise RunFailed(f"the peer at {peer.prices} cannot be reached without keys")
        client.ipv6 = bool(address and address.ipv6)
        client.connect(peer.prices)

    def close(self) -> None:
        self._closing.set()
        if self._thread.ident is not None:
            self._thread.join(5.0)
        if self._key_checker:
            self._key_checker.socket.close()

    def _answer(self) -> None:
        assert self._key_checker
        while not self._closing.is_set():
            if self._key_checker.socket.poll(100):
                self._key_checker.answer(set(filter(None, self._allowed.values())))
