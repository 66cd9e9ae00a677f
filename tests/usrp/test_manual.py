"""What users copy from the manual and the example inventory must be valid."""

import yaml

from node_daemon.config import NodeConfig
from node_daemon.usrp.config import UsrpConfig
from tests.support.command import ROOT
from tests.support.scenarios import build
from tests.support.usrp import manual_examples

MANUAL = (ROOT / "docs/testbed.md").read_text()


def test_the_manuals_examples_are_valid():
    scenario, *nodes = manual_examples()
    assert build(scenario, radio="usrp").channel.frequency == 2.45e9
    assert [bool(NodeConfig.model_validate(node).usrp) for node in nodes] == [True, True]


def test_the_manual_lists_every_key_and_variable():
    defaults = ROOT / "deploy/ansible/roles/base/defaults/main.yaml"
    names = [*UsrpConfig.model_fields, *yaml.safe_load(defaults.read_text())]
    assert [name for name in names if f"`{name}`" not in MANUAL] == []


def test_the_example_inventory_lets_no_radio_transmit():
    inventory = yaml.safe_load((ROOT / "deploy/ansible/inventory.example.yaml").read_text())
    hosts = inventory["all"]["hosts"].values()
    radios = [radio for host in hosts for radio in host["sdrbed_radios"].values()]
    assert [NodeConfig.model_validate(radio).usrp.allow for radio in radios] == [None, None]
