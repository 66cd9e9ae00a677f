"""For people with two USRPs. It transmits, so pytest collects it only when given this file.

It opens no device itself, but submits runs to a testbed that is already up; see docs/testbed.md.
"""

import json
import os

import pytest

from tests.support.command import sdrbed_json


def required(name, example):
    if not os.environ.get(name):
        pytest.exit(f"set {name}, for example to {example}", returncode=2)
    return os.environ[name]


@pytest.mark.parametrize("algorithm", ["csma", "threshold"])
def test_two_usrps_deliver_packets(algorithm, tmp_path):
    controller = required("SDRBED_TEST_CONTROLLER", "127.0.0.1:7460")
    sender, _, receiver = required("SDRBED_TEST_RADIOS", "a,b").partition(",")
    frequency = required("SDRBED_TEST_FREQUENCY", "2.45GHz")
    power = required("SDRBED_TEST_POWER", "-10dBm")
    scenario = {
        "duration": "15 s",
        "nodes": {"sender": {}, "receiver": {}},
        "radios": {"sender": sender, "receiver": receiver},
        "links": {"link": {"from": "sender", "to": "receiver"}},
        "flows": {"flow": {"path": ["sender", "receiver"], "rate": 6}},
        "channel": {"frequency": frequency, "bandwidth": "500 kHz"},
        "radio": {"frame_time": "20 ms", "max_power": power},
        "algorithm": {"name": algorithm},
    }
    if algorithm == "threshold":
        scenario["radio"] |= {"frame_time": "110 ms", "turnaround": "100 ms"}
        scenario["algorithm"]["policy"] = "fixed"
    (file := tmp_path / "scenario.json").write_text(json.dumps(scenario))

    options = "--radio", "usrp", "--controller", controller, "--out", tmp_path / "run"
    summary = sdrbed_json("run", file, *options)

    print(json.dumps(summary, indent=2))
    packets = summary["flows"]["flow"]["packets"]
    assert packets["offered"] > 50
    assert packets["delivered"] > 0.8 * packets["offered"]
    assert summary["links"]["link"]["success"] > 0.9
