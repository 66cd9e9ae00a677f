"""Who may connect to a controller that has keys, and what each key may do."""

import msgspec
import pytest

from controller.service.client import Client
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.metrics.samples import Datagram, IpSample, Sample
from sdrbed_core.wire import control, requests
from sdrbed_core.wire.keys import Party, make_keys, new_keys, read_keys
from sdrbed_core.wire.requests import RunInfo
from tests.support.protocol_clients import usrp_scenario
from tests.support.served import serving

OPERATORS = [Party("operators", "ada"), Party("operators", "bob")]


@pytest.fixture
def keyed(tmp_path):
    folder = tmp_path / "keys"
    make_keys(folder, [Party("nodes", "a"), Party("nodes", "b"), *OPERATORS])
    with serving(tmp_path, folder) as bed:
        bed.folder = folder
        bed.keys = {path.stem: read_keys(path) for path in folder.glob("*/*.secret")}
        yield bed


def test_peers_get_the_keys_that_nodes_proved(keyed):
    a, _ = (keyed.crowd.add(name, keyed.keys[name]) for name in "ab")
    keyed.start()
    peers = a.told(control.Begin)[0].start.peers
    assert {name: peer.public_key for name, peer in peers.items()} == {
        name: keyed.keys[name].public for name in "ab"
    }


def test_an_unknown_key_is_refused_and_logged(keyed, caplog):
    keys = new_keys(keyed.keys["a"].controller)
    stranger = keyed.crowd.add("a", keys)
    keyed.crowd.until(lambda: "refused the unknown key" in (stranger.connection.refusal() or ""))
    assert f"refused the unknown key {keys.public} from 127.0.0.1" in caplog.text
    assert not stranger.registered and not keyed.coordinator.registry.nodes()


def test_missing_or_foreign_keys_are_told_from_an_absent_controller(keyed, tmp_path):
    foreign = msgspec.structs.replace(keyed.keys["ada"], controller=new_keys().public)
    (tmp_path / "foreign.secret").write_bytes(msgspec.json.encode(foreign))
    for keys, words in (None, "wants keys"), (tmp_path / "foreign.secret", "another controller"):
        with (
            Client(str(keyed.crowd.address), keys) as client,
            pytest.raises(RunFailed, match=words),
        ):
            client.ask(requests.ListNodes(), requests.Nodes)


def test_a_key_does_only_its_owners_work(keyed):
    posers = [keyed.crowd.add("b", keyed.keys["a"]), keyed.crowd.add("ada", keyed.keys["ada"])]
    keyed.crowd.until(lambda: all(poser.rejection for poser in posers))
    assert posers[0].rejection == "the key nodes/a cannot speak for the node b"
    assert not keyed.coordinator.registry.nodes()
    node = Client(str(keyed.crowd.address), keyed.folder / "nodes/a.secret")
    with node, pytest.raises(RunFailed, match="cannot give commands"):
        node.ask(requests.Submit(usrp_scenario(), "usrp"), RunInfo)


def test_deleting_a_public_key_revokes_an_open_connection(keyed):
    a, b = (keyed.crowd.add(name, keyed.keys[name]) for name in "ab")
    run = keyed.start()
    (keyed.folder / "nodes/a.pub").unlink()
    keyed.crowd.until(lambda: a.rejection)
    assert "revoked" in a.rejection
    b.finish()
    assert keyed.outcome(run)["reason"] == "node a was lost after 0.0 s: its key was revoked"


def as_bob(keyed):
    return Client(str(keyed.crowd.address), keyed.folder / "operators/bob.secret")


def test_a_revoked_operators_runs_end_even_if_the_name_gets_a_new_key(keyed):
    nodes = [keyed.crowd.add(name, keyed.keys[name]) for name in "ab"]
    keyed.crowd.register()
    with as_bob(keyed) as bob:
        submit = requests.Submit(usrp_scenario(), "usrp", wait=True)
        live, queued = (bob.ask(submit, RunInfo).name for _ in range(2))
    adas = keyed.submit(wait=True)
    keyed.crowd.until(lambda: nodes[0].ever_permitted)
    for file in keyed.folder.glob("operators/bob.*"):
        file.unlink()
    make_keys(keyed.folder, OPERATORS)
    keyed.crowd.until(lambda: all(node.told(control.Stop) for node in nodes), 10)
    for node in nodes:
        node.finish()
    assert keyed.outcome(live)["reason"] == "the key of bob was revoked"
    assert keyed.info(queued).status == "withdrawn"
    keyed.crowd.until(lambda: keyed.info(adas).status == "running")


def test_a_key_that_is_revoked_while_the_controller_is_down_loses_its_queue(tmp_path):
    make_keys(keys := tmp_path / "keys", [Party("nodes", "a"), Party("nodes", "b"), *OPERATORS])
    with serving(tmp_path, keys) as bed:
        bed.folder = keys
        for name in "ab":
            bed.crowd.add(name, read_keys(keys / f"nodes/{name}.secret"))
        bed.start()
        with as_bob(bed) as bob:
            queued = bob.ask(requests.Submit(usrp_scenario(), "usrp", wait=True), RunInfo).name
    (keys / "operators/bob.pub").unlink()
    with serving(tmp_path, keys) as bed:
        bed.crowd.until(lambda: bed.info(queued).status == "withdrawn", 10)


def test_only_its_owner_gets_a_runs_ip_traffic(keyed, tmp_path):
    a, b = (keyed.crowd.add(name, keyed.keys[name]) for name in "ab")
    scenario = usrp_scenario()
    scenario["nodes"] = {"a": {"address": "192.0.2.1/24"}, "b": {"address": "192.0.2.2/24"}}
    scenario["flows"]["fa"]["rate"] = "ip"
    run = keyed.start(scenario, pcap_bytes=10_000)
    a.finish(control.Measured(Sample("a", 0, 1, ip=IpSample(0.0, [Datagram(0.5, True, b"mine")]))))
    b.finish()
    keyed.outcome(run, tmp_path / "ada")
    assert b"mine" in (tmp_path / "ada/ip.pcapng").read_bytes()
    assert (keyed.runs / run / "ip.pcapng").stat().st_mode & 0o077 == 0
    (keyed.runs / run / "a.sigmf-data").write_bytes(b"mine")
    with as_bob(keyed) as bob:
        bob.fetch(run, tmp_path / "bob")
        with pytest.raises(BadInput, match="has no file"):
            bob.ask(requests.ReadFile(run, "ip.pcapng"), requests.Bytes)
    assert {file.name for file in (tmp_path / "bob").iterdir()} == {"run.sqlite", "submission.json"}
