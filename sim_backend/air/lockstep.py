"""Virtual time: the air sends every node a block, and goes on when all have answered."""

import logging
import time
from collections.abc import Callable, Iterator
from itertools import count

import msgspec
import numpy as np
import zmq

from sdrbed_core.errors import RunFailed
from sdrbed_core.node.network import Network
from sdrbed_core.phy.band import Band
from sdrbed_core.phy.beacon_plan import FILTER_SAMPLES, BeaconPlan
from sdrbed_core.phy.timing import LEAD_IN_SAMPLES, SlotTiming, next_sample, turnaround_samples
from sdrbed_core.scenario import Scenario
from sdrbed_core.wire.curve import PeerGuard
from sdrbed_core.wire.deployment import Peer
from sdrbed_core.wire.keys import AirKeys
from sim_backend.air import protocol
from sim_backend.air.free_clocks import FreeMixer
from sim_backend.air.mixer import Mixer

REPLY_DEADLINE_S = 15.0
"""A node that takes longer is silent until it answers. One that has died is seen at once."""
GATHER_DEADLINE_S = 40.0
EMPTY_DEADLINE_S = 600.0
_PING_S = 0.25
_SPARE_SAMPLES = 64
_OPENING_BLOCK_S = 0.05
_MOST_INSTANT_ROUNDS = 32
_HAS_MORE, _SEND_MORE = int(zmq.RCVMORE), int(zmq.SNDMORE)

log = logging.getLogger(__name__)


def _first_position(network: Network) -> int:
    if network.free_clocks:
        return -next_sample(network, BeaconPlan(network).lead)
    return -(LEAD_IN_SAMPLES + turnaround_samples(network) + _SPARE_SAMPLES)


def block_ends(network: Network) -> Iterator[int]:
    """In a channel's samples. Nothing decided during a block can start before the block ends."""
    step = turnaround_samples(network)
    if network.free_clocks:
        opening_step = next_sample(network, _OPENING_BLOCK_S)
        yield from range(_first_position(network) + opening_step, -2 * step, opening_step)
        yield -2 * step
    yield -step
    if network.slots is None:
        step -= FILTER_SAMPLES * network.free_clocks  # bursts leave early, to make up for filters
        yield from range(0, next_sample(network, network.duration) + 2 * step, step)
        return
    timing = SlotTiming.of(network)
    for slot in count():
        start = timing.start(slot)
        yield from (start + timing.decide, start + timing.decode, start + timing.end)
        if slot * network.frame_time > network.duration:
            return


class Air:
    """Binds at once; `run` returns when the run is over, all have left, or `stopping` says so."""

    def __init__(
        self,
        scenario: Scenario,
        endpoint: str,
        realtime: bool = False,
        stopping: Callable[[], bool] = lambda: False,
        reply_deadline_s: float = REPLY_DEADLINE_S,
        keys: AirKeys | None = None,
    ) -> None:
        self._network = network = scenario.network()
        self._band = Band.packed(network)
        mixer = FreeMixer if network.free_clocks else Mixer
        self._mixer = mixer(scenario, self._band, _first_position(network) * self._band.bins)
        self._realtime = realtime
        self._stopping = stopping
        self._reply_deadline_s = reply_deadline_s
        self._round = 0
        self._nodes: dict[bytes, int] = {}
        self._present: dict[int, bytes] = {}
        self._awaited: set[int] = set()
        self._left: set[int] = set()
        self._publishers: dict[str, list[str]] = {}
        """By node, who has sent it messages in this round."""
        self._answers_due = False
        self._encode = msgspec.msgpack.Encoder().encode
        self._decode = msgspec.msgpack.Decoder(protocol.FromNode).decode
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._socket = self._context.socket(zmq.ROUTER)
        # Taken when binding, for peers that leave: what was left for one would hang the exit.
        self._socket.linger = 0
        self._socket.router_mandatory = True
        self._socket.ipv6 = "[" in endpoint
        self._socket.rcvtimeo = int(_PING_S * 1e3)
        self._socket.sndtimeo = 0
        self._keys = keys
        self._guard = PeerGuard(self._context, keys.own if keys else None)
        if keys:
            self._guard.protect(self._socket)
            self._guard.admit({node: Peer("", key) for node, key in keys.nodes.items()})
        try:
            self._socket.bind(endpoint)
        except zmq.ZMQError as error:
            self._guard.close()
            self._context.destroy(0)
            raise RunFailed(f"the air cannot listen at {endpoint}: {error.strerror}") from None
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def run(self) -> None:
        try:
            self._await_company()
            everyone = len(self._network.nodes)
            self._serve(lambda: len({*self._present, *self._left}) == everyone, GATHER_DEADLINE_S)
            zero = time.monotonic()
            for end in block_ends(self._network):
                if self._realtime:
                    self._serve(lambda: False, zero + end / self._band.bandwidth - time.monotonic())
                self._await_company()
                if self._stopping() or not self._present:
                    return
                for _ in range(_MOST_INSTANT_ROUNDS):
                    self._exchange(end * self._band.bins)
                    if not self._answers_due:
                        break
        finally:
            self._guard.close()
            self._context.destroy(1000)

    def _await_company(self) -> None:
        """Time stands still while nobody is there, in case a node that was lost comes back."""
        if not self._serve(lambda: bool(self._present or self._left), EMPTY_DEADLINE_S):
            raise RunFailed(f"no node has been on the air for {EMPTY_DEADLINE_S:g} s")

    def _exchange(self, end: int) -> None:
        start = self._mixer.position
        starts = {node: self._mixer.position_of(node) for node in self._present}
        rows = list(self._mixer.rows(end))
        self._round += 1
        publishers, self._publishers = self._publishers, {}
        self._awaited, self._answers_due = set(self._present), False
        for node, identity in self._present.items():
            senders = publishers.get(self._network.nodes[node], [])
            heard = protocol.Heard(self._round, starts[node], rows[node].tobytes(), senders)
            self._send(identity, heard)
        self._mixer.draw_ahead(end - start)
        if not self._serve(lambda: not self._awaited, self._reply_deadline_s):
            for node in list(self._awaited):
                self._lose(node, f"has not answered for {self._reply_deadline_s:g} s")

    def _serve(self, done: Callable[[], bool], seconds: float) -> bool:
        """Take the nodes' messages until `done`. False if the time ran out first."""
        left, looked = seconds, time.monotonic()
        while not (done() or self._stopping()):
            now = time.monotonic()
            # A longer wait was a pause of this process, and must not count against a node.
            left, looked = left - min(now - looked, 2 * _PING_S), now
            if left <= 0.0:
                return False
            if left < _PING_S and not self._socket.poll(int(left * 1e3) + 1):
                continue
            try:
                identity, data, key = self._receive()
            except zmq.Again:
                for node, address in list(self._present.items()):
                    if not self._send(address, protocol.Waiting()):
                        self._lose(node, "has gone")
                continue
            try:
                self._take(identity, self._decode(data), key)
            except (msgspec.DecodeError, ValueError) as error:
                log.warning("the air dropped a malformed message: %s", error)
        return True

    def _receive(self) -> tuple[bytes, bytes, object]:
        """A message, with its sender's identity and, if the air has keys, its public key."""
        if self._keys is None:
            identity, data = self._socket.recv(), self._socket.recv()
            while self._socket.get(_HAS_MORE):
                self._socket.recv()
            return identity, data, None
        route, frame, *_ = self._socket.recv_multipart(copy=False)
        return route.bytes, frame.bytes, frame.get("User-Id")

    def _take(self, identity: bytes, message: protocol.FromNode, key: object) -> None:
        if isinstance(message, protocol.Join):
            if self._keys and self._keys.nodes.get(message.node) != key:
                self._send(identity, protocol.Refusal(f"this key is not that of {message.node!r}"))
            else:
                self._admit(identity, message.node)
            return
        node = self._nodes.get(identity)
        if node is None:
            return
        if isinstance(message, protocol.Leave):
            del self._nodes[identity]
            self._left.add(node)
            self._lose(node, None)
        elif node in self._awaited and message.round == self._round:
            self._awaited.remove(node)
            self._transmit(node, message)
        else:
            self._present[node] = identity

    def _admit(self, identity: bytes, name: str) -> None:
        if name not in self._network.nodes:
            self._send(identity, protocol.Refusal(f"the air's scenario has no node {name!r}"))
            return
        node = self._network.nodes.index(name)
        self._lose(node, None)
        self._nodes = {other: index for other, index in self._nodes.items() if index != node}
        self._nodes[identity], self._present[node] = node, identity
        self._left.discard(node)

    def _transmit(self, node: int, reply: protocol.Reply) -> None:
        for name in reply.told:
            self._publishers.setdefault(name, []).append(self._network.nodes[node])
        self._answers_due |= reply.instant
        if reply.mute:
            self._mixer.mute(node)
        self._mixer.shift(node, reply.shift)
        for burst in reply.bursts:
            if burst.start < self._mixer.position_of(node):
                raise ValueError("a burst starts in the past")
            if not 0 <= burst.channel < self._network.channels:
                raise ValueError(f"there is no channel {burst.channel}")
            samples = np.frombuffer(burst.samples, np.complex64)
            self._mixer.add(node, burst.start, burst.channel, samples)

    def _send(self, identity: bytes, message: protocol.FromAir) -> bool:
        try:
            self._socket.send(identity, _SEND_MORE)
            self._socket.send(self._encode(message))
        except zmq.ZMQError:
            return False
        return True

    def _lose(self, node: int, why: str | None) -> None:
        self._present.pop(node, None)
        self._awaited.discard(node)
        self._mixer.mute(node)
        if why:
            log.warning("node %s %s; it is silent until it returns", self._network.nodes[node], why)
