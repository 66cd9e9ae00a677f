"""For people with two USRPs. It transmits, so pytest collects it only when given this file.

It opens no device itself, but submits runs to a testbed that is already up; see docs/testbed.md.
"""

import json
import os

import pytest

from tests.support.command import sdrbed_json
from tests.support.usrp import FAMILIES, thirty_millisecond_link

_SYMBOL_S = 4e-6


def required(name, example):
    if not os.environ.get(name):
        pytest.exit(f"set {name}, for example to {example}", returncode=2)
    return os.environ[name]


def on_the_testbed(verb, family, folder, *options):
    controller = required("SDRBED_TEST_CONTROLLER", "127.0.0.1:7460")
    sender, _, receiver = required("SDRBED_TEST_RADIOS", "a,b").partition(",")
    frequency = required("SDRBED_TEST_FREQUENCY", "2.45GHz")
    scenario = thirty_millisecond_link(family, frequency, required("SDRBED_TEST_POWER", "-10dBm"))
    scenario["radios"] = {"a": sender, "b": receiver}
    (file := folder / "scenario.json").write_text(json.dumps(scenario))
    options += "--radio", "usrp", "--controller", controller, "--out", folder / "run"
    result = sdrbed_json(verb, file, *options)
    print(json.dumps(result, indent=2))
    return result


@pytest.mark.parametrize("family", FAMILIES)
def test_two_usrps_deliver_packets(family, tmp_path):
    summary = on_the_testbed("run", family, tmp_path)

    # CSMA takes longer than this run to claim all of the channel.
    assert summary["flows"]["f"]["delivered_pps"] >= (15 if "csma" in family else 28)
    assert summary["links"]["l"]["success"] >= 0.9
    if family != "csma":
        assert summary["nodes"]["b"]["clock"]["timing_error_s"] < _SYMBOL_S


def test_a_survey_finds_the_same_gain_both_ways(tmp_path):
    gains_db = on_the_testbed("survey", "csma", tmp_path, "--slots", "100")["gains_db"]
    assert gains_db["a"]["b"] == pytest.approx(gains_db["b"]["a"], abs=3)
