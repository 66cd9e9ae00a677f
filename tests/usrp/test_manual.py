"""What users copy from the manual and the example inventory must be valid."""

import re
from fnmatch import fnmatch

import yaml

from node_daemon.config import NodeConfig
from node_daemon.doctor import host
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


def test_the_udev_rule_takes_effect_before_uhds_own_opens_a_device_to_all():
    """udev reads its files in the order of their names, and keeps the first := of a key."""
    (rules,) = (ROOT / "deploy/systemd").glob("*.rules")
    assert rules.name < "60-uhd-host.rules"
    assert rules.name in (ROOT / "deploy/ansible/roles/radio/tasks/main.yaml").read_text()
    closed = dict(re.findall(r'=="(\w{4})", .*=="(.+?)", .*MODE:="0660"', rules.read_text()))
    for vendor, products in host._USB_MODELS.items():
        assert all(fnmatch(product, closed[vendor]) for product in products)
