"""The price plane, between sockets of one process."""

import math
import time
from collections import Counter

import pytest
import zmq
from msgspec import msgpack

from node_daemon.config import NodeConfig
from node_daemon.radio.prices import Acknowledgement, Batch, PricePlane, topic
from sdrbed_core.node.messages import EVERYONE, Message, encode
from sdrbed_core.wire.deployment import Peer


def tell(socket, batch):
    socket.send(topic("a") + msgpack.encode(batch))


@pytest.fixture
def wired():
    """Node a's plane, its counts, and bare publishers that stand for nodes b and c."""
    context, counts = zmq.Context(), Counter()
    plane = PricePlane(context, "a", "abc", NodeConfig(name="a"), counts)
    peers = {name: context.socket(zmq.XPUB) for name in "bc"}
    for socket in peers.values():
        socket.rcvtimeo = 60_000
        socket.bind("tcp://127.0.0.1:*")
    plane.connect({name: Peer(socket.last_endpoint.decode()) for name, socket in peers.items()})
    for name, socket in peers.items():
        assert socket.recv() == b"\x01a\0"
        tell(socket, Batch(name, 0))
    plane.await_greetings(lambda: False)
    yield plane, counts, peers
    plane.close()
    context.destroy(0)


def batch(sender, round_, payload=None):
    message = Message(0, "price", 0.0, {EVERYONE: round_}, payload or encode(1.5))
    return Batch(sender, round_, [message.for_wire()])


def test_a_round_has_its_own_batches_in_order_of_sender(wired):
    plane, _, peers = wired
    for each in batch("c", 1), batch("c", 2), batch("b", 1):
        tell(peers[each.sender], each)
    assert plane.of_round(1, ["c", "b"]) == [batch("b", 1), batch("c", 1)]
    assert plane.of_round(2, ["c"]) == [batch("c", 2)]
    assert plane.of_round(3, []) == []


def test_what_is_malformed_or_under_another_name_is_counted_and_dropped(wired):
    plane, counts, peers = wired
    wrong = [
        batch("c", 1),
        ["b", 1, [["price", 3, 0, {}, 1.5]]],
        ["b", 1, [["price", math.nan, 0, {}, 1.5]]],
        Batch("b", 1, [], [Acknowledgement("a", 1, math.inf, 1)]),
        batch("b", 1, payload=encode(msgpack.Ext(16, b"\x02"))),
        ["b", "one"],
    ]
    for data in b"", b"\xc1", msgpack.encode(batch("b", 1))[:-3], *map(msgpack.encode, wrong):
        peers["b"].send(topic("a") + data)
    tell(peers["b"], batch("b", 1))
    deadline, arrived = time.monotonic() + 60, []
    while not arrived and time.monotonic() < deadline:
        arrived = plane.arrived()
    assert arrived == [batch("b", 1)]
    assert counts == {"messages_malformed": 9}


def test_a_peer_that_falls_silent_is_waited_for_once(wired, monkeypatch):
    plane, counts, _ = wired
    monkeypatch.setattr("node_daemon.radio.prices.BATCH_DEADLINE_S", 0.05)
    assert plane.of_round(1, ["b"]) == plane.of_round(2, ["b"]) == []
    assert counts == {"peers_unheard": 1}
