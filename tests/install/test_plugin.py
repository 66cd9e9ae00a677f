"""The ALOHA example, installed as any plug-in would be, against the textbook throughput."""

import math
import os
import shutil
import subprocess
import sys

import pytest

from tests.support.command import ROOT, sdrbed, sdrbed_json

EXAMPLE = ROOT / "examples/aloha"


@pytest.fixture(scope="module")
def with_aloha(tmp_path_factory):
    scratch = tmp_path_factory.mktemp("aloha")
    source = shutil.copytree(EXAMPLE, scratch / "source")
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--target", scratch / "site", source]
    subprocess.run(pip, check=True)
    return {"env": os.environ | {"PYTHONPATH": str(scratch / "site")}}


@pytest.mark.parametrize(("radio", "seconds"), [("packet", 400), ("iq", 16)])
def test_aloha_reaches_the_textbook_throughput(with_aloha, tmp_path, radio, seconds):
    options = "--radio", radio, "--out", tmp_path, "--set", f"duration={seconds}"
    summary = sdrbed_json("run", EXAMPLE / "aloha.yaml", *options, **with_aloha)
    slots, expected = seconds / 0.02, 3 * 0.33 * 0.67**2
    measured = sum(flow["packets"]["delivered"] for flow in summary["flows"].values()) / slots
    assert measured == pytest.approx(expected, abs=3 * math.sqrt(0.25 / slots))
    assert summary["predicted"]["objective"] == pytest.approx(expected / 0.02)
    assert sdrbed_json("show", tmp_path) == summary, "a run opens without its plug-in"


def test_a_plug_in_is_listed_and_its_settings_are_checked(with_aloha):
    assert "Of sending in a slot" in sdrbed("algorithms", **with_aloha).stdout
    wrong = "--set", "algorithm.probability=2"
    refusal = sdrbed("check", EXAMPLE / "aloha.yaml", *wrong, status=2, **with_aloha)
    assert "algorithm.probability: must lie between 0 and 1" in refusal.stderr
    assert len((EXAMPLE / "sdrbed_aloha.py").read_text().splitlines()) < 60
