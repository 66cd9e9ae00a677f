"""The radio's own price sockets, with keys."""

from collections import Counter
from contextlib import ExitStack

import zmq

from node_daemon.config import NodeConfig
from node_daemon.radio.prices import PricePlane
from sdrbed_core.node.messages import EVERYONE, Message, encode
from sdrbed_core.wire.deployment import Peer
from sdrbed_core.wire.keys import Party, make_keys
from tests.support.service_rig import eventually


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
            planes["a"].publish(0, [Message(2, "price", 0.0, {EVERYONE: 1}, encode(9.0))], [])
            planes["a"].publish(0, [Message(0, "price", 0.0, {EVERYONE: 1}, encode(1.0))], [])
            return planes["b"].arrived()

        eventually(lambda: f"refused the unknown key {outsider.public_key}" in caplog.text)
        eventually(heard)
        batches = eventually(heard) + eventually(heard)
        assert {message.value for batch in batches for message in batch.messages} == {1.0}
        assert counts["messages_malformed"] > 0
        assert planes["outsider"].arrived() == []
