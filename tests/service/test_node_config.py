"""What a user gets wrong when setting up the two services."""

from pathlib import Path

import pytest

from controller.service.archive import Archive
from controller.service.client import Client
from controller.service.control_socket import ControlSocket
from node_daemon.config import load_config
from sdrbed_core.errors import BadInput, RunFailed
from sdrbed_core.wire.address import Address


def test_a_file_is_read_with_keys_beside_it_and_options_over_it(tmp_path):
    file = tmp_path / "node.yaml"
    file.write_text(
        "name: 007\ncontroller: lab.example\nkeys: a.secret\nmetrics: 9101\ntap: 5555\n"
        "prices: {bind: '*:7461', advertise: roof.example}\nusrp: {rx_gain: 20 dB}\n"
    )
    config = load_config(file, name=None, metrics="9102")
    assert (config.name, config.keys) == ("007", tmp_path / "a.secret")
    assert config.controller == Address("lab.example", 7460)
    assert config.metrics == Address("127.0.0.1", 9102)
    assert config.tap == "tcp://127.0.0.1:5555"
    assert config.prices.advertised("tcp://0.0.0.0:7461") == "tcp://roof.example:7461"
    assert config.usrp.rx_gain == 20


def test_the_file_is_judged_only_with_the_options_in_it(tmp_path):
    file = tmp_path / "node.yaml"
    file.write_text("name: not a name\ncontroller: 192.0.2.1\nprices: {bind: 192.0.2.2}\n")
    config = load_config(file, name="a", keys=Path("a.secret"))
    assert (config.name, config.keys) == ("a", Path("a.secret"))
    with pytest.raises(BadInput, match="as changed by --metrics: metrics: 'x' has no port"):
        load_config(file, name="a", keys=Path("a.secret"), metrics="x")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("contoller: 7460", "line 2: contoller: unknown key; did you mean 'controller'"),
        ("controller: 192.0.2.1", "line 2: controller: 192.0.2.1 is beyond loopback"),
        ("prices: {bind: 192.0.2.2}", "line 2: prices: 192.0.2.2 is beyond loopback"),
        ("prices: {bind: 0.0.0.0}", "line 2: prices.bind: also set advertise"),
        ("metrics: somewhere", "line 2: metrics: 'somewhere' has no port"),
    ],
)
def test_faults_are_placed(tmp_path, text, words):
    (tmp_path / "node.yaml").write_text(f"name: a\n{text}\n")
    with pytest.raises(BadInput, match=words):
        load_config(tmp_path / "node.yaml")


def test_nothing_goes_beyond_loopback_without_keys(monkeypatch):
    monkeypatch.delenv("SDRBED_KEYS", raising=False)
    monkeypatch.setattr("zmq.Context.socket", None)
    with pytest.raises(BadInput, match="beyond loopback"):
        ControlSocket(Address("0.0.0.0", 0), None)
    with pytest.raises(BadInput, match="beyond loopback"):
        Client("192.0.2.1")


def test_a_second_controller_cannot_take_the_port_or_the_folder(tmp_path):
    control_socket, archive = ControlSocket(Address("127.0.0.1", 0), None), Archive(tmp_path)
    with pytest.raises(RunFailed, match="already in use"):
        ControlSocket(control_socket.address, None)
    with pytest.raises(RunFailed, match="another controller"):
        Archive(tmp_path)
    control_socket.close()
    archive.close()
