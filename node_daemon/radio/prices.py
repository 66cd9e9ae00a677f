"""The price plane: messages and acknowledgements, straight from node to node over PUB/SUB."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Annotated

import msgspec
import zmq

from node_daemon.clocks.reports import ClockReport
from node_daemon.config import NodeConfig
from sdrbed_core.errors import RunFailed
from sdrbed_core.node.frames import UNMEASURED
from sdrbed_core.node.messages import MALFORMED, WireMessage, node_indices
from sdrbed_core.wire.curve import Context, PeerGuard, Socket
from sdrbed_core.wire.deployment import Peer

GREETING_DEADLINE_S = 20.0
BATCH_DEADLINE_S = 10.0
SILENCE_S = 2.0
_IN_TOUCH_S = 0.5
_LARGEST_BATCH_BYTES = 16 * 2**20
_MOST_AT_ONCE = 1000
_PAUSE_MS = 20
_READABLE = int(zmq.POLLIN)


class Acknowledgement(msgspec.Struct, frozen=True, array_like=True):
    recipient: str
    frame: int
    time: float
    number: int
    """As in `Message.numbers`."""
    sinr_report: Annotated[int, msgspec.Meta(ge=0, le=UNMEASURED)] = UNMEASURED


class Batch(msgspec.Struct, frozen=True, array_like=True):
    """All that one node tells another after a block. An empty one is a sign of life."""

    sender: str
    round: int
    messages: list[WireMessage] = []
    acknowledgements: list[Acknowledgement] = []
    clocks: list[ClockReport] = []

    @property
    def has_news(self) -> bool:
        return bool(self.messages or self.acknowledgements or self.clocks)


def topic(node: str) -> bytes:
    """What a node subscribes to, so that it is not woken for what others are told."""
    return node.encode() + b"\0"


class PricePlane:
    """Each peer has a subscriber to itself, so that nobody can speak under another's name."""

    def __init__(
        self,
        context: Context,
        node: str,
        nodes: Sequence[str],
        config: NodeConfig,
        counts: Counter[str],
    ) -> None:
        self._context = context
        self._node = node
        self._indices = node_indices(nodes)
        self._counts = counts
        self._guard = PeerGuard(context, config.read_keys())
        self._subscribers: dict[str, Socket] = {}
        self._poller = zmq.Poller()
        self._rounds: dict[str, int] = {}
        """The latest heard from each peer. One that is missing has not been heard at all."""
        self._round = 0
        self._silent_checks: dict[str, int] = {}
        self._in_touch_at = 0.0
        self._early: list[Batch] = []
        self._encode = msgspec.msgpack.Encoder().encode
        self._decode = msgspec.msgpack.Decoder(Batch).decode
        self._publisher = context.socket(zmq.XPUB)
        self._publisher.linger = 1000
        self._publisher.xpub_verbose = True
        self._publisher.maxmsgsize = 4096
        self._publisher.ipv6 = config.prices.bind.ipv6
        self._guard.protect(self._publisher)
        try:
            self._publisher.bind(config.prices.bind.endpoint)
        except zmq.ZMQError as error:
            self.close()
            cause = f"prices.bind: cannot listen at {config.prices.bind.endpoint}: {error.strerror}"
            raise RunFailed(cause) from None
        bound = self._publisher.getsockopt_string(zmq.LAST_ENDPOINT)
        self.endpoint = config.prices.advertised(bound)

    def connect(self, peers: Mapping[str, Peer]) -> None:
        """Subscribe to new peers, or to the new address of those that have rejoined."""
        self._guard.admit(peers)
        for name, peer in peers.items():
            if name == self._node:
                continue
            if name in self._subscribers:
                self._poller.unregister(self._subscribers[name])
                self._subscribers[name].close()
                self._rounds.pop(name, None)
            socket = self._subscribers[name] = self._context.socket(zmq.SUB)
            socket.linger = 0
            socket.maxmsgsize = _LARGEST_BATCH_BYTES
            socket.rcvtimeo = _PAUSE_MS
            socket.subscribe(topic(self._node))
            self._guard.connect(socket, peer)
            self._poller.register(socket, zmq.POLLIN)

    def strangers(self, peers: Mapping[str, Peer]) -> dict[str, Peer]:
        return {name: peer for name, peer in peers.items() if name not in self._subscribers}

    def listen(self) -> set[str]:
        """Greet, and take what has come. Returns the peers that have never been heard."""
        self.greet()
        self._read_ready(0)
        return self._subscribers.keys() - self._rounds.keys()

    def keep_in_touch(self) -> list[str]:
        """Call often, in real time. Returns the peers that have just been silent for too long.

        Silence is counted in calls, so that a pause of this process is not blamed on a peer.
        """
        if (now := time.monotonic()) < self._in_touch_at:
            return []
        self._in_touch_at = now + _IN_TOUCH_S
        sign_of_life = self._encode(Batch(self._node, self._round))
        for name in self._subscribers:
            self._publisher.send(topic(name) + sign_of_life)
            self._silent_checks[name] = self._silent_checks.get(name, 0) + 1
        too_many = round(SILENCE_S / _IN_TOUCH_S) + 1
        return [name for name, checks in self._silent_checks.items() if checks == too_many]

    def greet(self) -> None:
        """Answer new subscriptions. A subscriber that has heard once misses nothing after."""
        for _ in range(_MOST_AT_ONCE):
            if not int(self._publisher.get(zmq.EVENTS)) & _READABLE:
                return
            request = self._publisher.recv()
            if request.startswith(b"\x01"):
                self._publisher.send(request[1:] + self._encode(Batch(self._node, self._round)))

    def await_greetings(self, stopping: Callable[[], bool]) -> None:
        deadline = time.monotonic() + GREETING_DEADLINE_S
        while len(self._rounds) < len(self._subscribers) and not stopping():
            if time.monotonic() > deadline:
                self._counts["peers_unheard"] += len(self._subscribers) - len(self._rounds)
                return
            self.greet()
            self._read_ready(_PAUSE_MS)

    def publish(
        self,
        round_: int,
        messages: list[WireMessage],
        acknowledgements: list[Acknowledgement],
        clocks: Sequence[ClockReport] = (),
    ) -> list[str]:
        """Returns the peers that were told anything."""
        self._round = round_
        told = []
        for name in self._subscribers if messages or acknowledgements or clocks else ():
            batch = Batch(
                self._node,
                round_,
                [each for each in messages if each.is_for(self._indices[name])],
                [each for each in acknowledgements if each.recipient == name],
                list(clocks),
            )
            if batch.has_news:
                self._publisher.send(topic(name) + self._encode(batch))
                told.append(name)
        return told

    def arrived(self) -> list[Batch]:
        """Whatever has come, for a radio that runs in real time."""
        for _ in range(_MOST_AT_ONCE):
            if not self._read_ready(0):
                break
        batches, self._early = self._early, []
        return batches

    def of_round(self, round_: int, publishers: Iterable[str]) -> list[Batch]:
        """All that was said up to a round of the air's, in an order that timing cannot change."""
        deadline = time.monotonic() + BATCH_DEADLINE_S
        for name in publishers:
            if name in self._subscribers and name not in self._rounds:
                self._read(name, zmq.NOBLOCK)
            while self._rounds.get(name, round_) < round_:
                self._read(name)
                if self._rounds[name] < round_ and time.monotonic() > deadline:
                    self._counts["peers_unheard"] += 1
                    del self._rounds[name]
        if not self._early:
            return []
        due = [batch for batch in self._early if batch.round <= round_]
        self._early = [batch for batch in self._early if batch.round > round_]
        return sorted(due, key=lambda batch: (batch.round, batch.sender))

    def close(self) -> None:
        self._guard.close()
        for socket in self._publisher, *self._subscribers.values():
            socket.close()

    def _read_ready(self, timeout_ms: int) -> bool:
        ready = dict(self._poller.poll(timeout_ms)) if self._subscribers else {}
        for name, socket in self._subscribers.items():
            if socket in ready:
                self._read(name, zmq.NOBLOCK)
        return bool(ready)

    def _read(self, name: str, flags: int = 0) -> None:
        try:
            data = self._subscribers[name].recv(flags)
        except zmq.Again:
            return
        try:
            batch = self._decode(data[len(topic(self._node)) :])
            valid = _is_from(batch, name)
        except MALFORMED:
            valid = False
        if not valid:
            self._counts["messages_malformed"] += 1
            return
        self._rounds[name], self._silent_checks[name] = batch.round, 0
        if batch.has_news:
            self._early.append(batch)


def _is_from(batch: Batch, sender: str) -> bool:
    for message in batch.messages:
        _ = message.received(0, 0.0).value  # raises here, and not in an agent's handler
    times = (each.time for each in batch.acknowledgements)
    return batch.sender == sender and all(map(math.isfinite, times))
