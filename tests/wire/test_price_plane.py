"""The radio's own price sockets, with keys."""

from collections import Counter
from contextlib import ExitStack

import zmq
from msgspec import msgpack

from node_daemon.config import NodeConfig
from node_daemon.radio.prices import Batch, PricePlane, topic
from sdrbed_core.node.messages import EVERYONE, WANTED, Message, WireMessage, encode
from sdrbed_core.wire.deployment import Peer
from sdrbed_core.wire.keys import Party, make_keys
from tests.support.service_rig import eventually


def price(value):
    return Message(0, "price", 0.0, {EVERYONE: 1}, encode(value)).for_wire()


def test_a_header_takes_nine_bytes_and_keeps_the_time():
    for time in 0.003, 107.374, 107.375, 86_400.001:
        message = Message(3, "p", time, {1: 5, 2: 127}, encode([1.5]), 127, WANTED)
        data = encode(message.for_wire())
        assert len(data) <= 9 + len("p") + 2 * 2 + len(message.payload)
        for late in -1.0, 0.0, 50.0:
            assert msgpack.decode(data, type=WireMessage).received(3, time + late) == message


def test_prices_reach_only_the_runs_nodes_and_only_in_their_senders_name(tmp_path, caplog):
    names = "a", "b", "outsider"
    make_keys(tmp_path, [Party("nodes", name) for name in names])
    planes, peers, counts = {}, {}, Counter()
    with ExitStack() as stack:
        for name in names:
            config = NodeConfig(name=name, keys=tmp_path / "nodes" / f"{name}.secret")
            context = stack.enter_context(zmq.Context())
            planes[name] = PricePlane(context, name, names, config, counts)
            stack.callback(planes[name].close)
            peers[name] = Peer(planes[name].endpoint, config.read_keys().public)
        outsider = peers.pop("outsider")
        for plane in planes.values():
            plane.connect(peers)

        def heard():
            planes["a"]._publisher.send(topic("b") + encode(Batch("outsider", 0, [price(9.0)])))
            planes["a"].publish(0, [price(1.0)], [])
            return planes["b"].arrived()

        eventually(lambda: f"refused the unknown key {outsider.public_key}" in caplog.text)
        eventually(heard)
        batches = eventually(heard) + eventually(heard)
        assert all(batch.messages == [price(1.0)] for batch in batches)
        assert counts["messages_malformed"] > 0
        assert planes["outsider"].arrived() == []
