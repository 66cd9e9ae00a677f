"""Making keys, and keeping a run's price plane to its own nodes."""

import time

import pytest
import zmq

from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.wire.address import Address, parse_address
from sdrbed_core.wire.curve import PeerGuard
from sdrbed_core.wire.deployment import Peer
from sdrbed_core.wire.keys import Party, make_keys, new_keys, read_allow_list, read_keys

A = Party("nodes", "a")


def test_keys_are_private_and_never_replaced(tmp_path):
    made = make_keys(tmp_path, [A])
    assert made == [tmp_path / "controller.secret", tmp_path / "nodes/a.secret"]
    assert {path.stat().st_mode & 0o777 for path in made} == {0o600}
    controller, a = map(read_keys, made)
    assert a.controller == controller.public and a.secret not in repr(a)
    assert make_keys(tmp_path, [A]) == []
    assert read_allow_list(tmp_path) == {a.public: A}
    (tmp_path / "nodes/a.pub").unlink()
    with pytest.raises(BadInput, match="revoked"):
        make_keys(tmp_path, [A])


def test_a_key_under_two_names_admits_nobody(tmp_path):
    make_keys(tmp_path, [A, Party("operators", "ada")])
    (tmp_path / "operators/ada.pub").write_text((tmp_path / "nodes/a.pub").read_text())
    assert read_allow_list(tmp_path) == {}


def test_bad_names_and_files_are_refused(tmp_path):
    with pytest.raises(BadInput, match="cannot name a key"):
        make_keys(tmp_path, [Party("nodes", "../a")])
    assert not list(tmp_path.iterdir())
    make_keys(tmp_path, [A])
    for path in tmp_path / "nodes/a.pub", tmp_path / "nodes", tmp_path / "absent":
        with pytest.raises(BadInput, match=str(path)):
            read_keys(path)


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("9100", Address("127.0.0.1", 9100)),
        (":9100", Address("127.0.0.1", 9100)),
        ("localhost", Address("127.0.0.1", 1)),
        ("tcp://lab.example:80", Address("lab.example", 80)),
        ("*:*", Address("0.0.0.0", 0)),
        ("[::1]:5", Address("::1", 5)),
    ],
)
def test_addresses(text, address):
    assert parse_address(text, 1) == address == parse_address(address.endpoint)


@pytest.mark.parametrize("text", ["", "host", "a:b", "a:70000", "http://a:1", "a;b:1", "²"])
def test_bad_addresses(text):
    with pytest.raises(ValueError, match=r"address|port"):
        parse_address(text)


def test_only_the_runs_peers_hear_prices_even_if_they_connect_before_the_list_is_known():
    keys = {name: new_keys() for name in ("publisher", "peer", "outsider")}
    contexts = {name: zmq.Context() for name in keys}
    guards = {name: PeerGuard(contexts[name], keys[name]) for name in keys}
    publisher = contexts["publisher"].socket(zmq.PUB)
    guards["publisher"].protect(publisher)
    publisher.bind("tcp://127.0.0.1:0")
    subscribers = {name: contexts[name].socket(zmq.SUB) for name in ("peer", "outsider")}
    try:
        for name, subscriber in subscribers.items():
            subscriber.subscribe(b"")
            address = publisher.last_endpoint.decode()
            guards[name].connect(subscriber, Peer(address, keys["publisher"].public))
        assert not subscribers["peer"].poll(100)
        guards["publisher"].admit({"peer": Peer("", keys["peer"].public)})
        deadline = time.monotonic() + 60
        while not (subscribers["peer"].poll(10) and guards["publisher"].rejections.counts):
            assert time.monotonic() < deadline
            publisher.send(b"price")
        assert subscribers["peer"].recv() == b"price"
        assert not subscribers["outsider"].poll(100)
    finally:
        for name in keys:
            guards[name].close()
            contexts[name].destroy(linger=0)


def test_without_keys_peers_must_be_on_loopback():
    with pytest.raises(RunFailed, match="without keys"):
        PeerGuard(None, None).connect(None, Peer("tcp://192.0.2.7:1"))
