"""The relay family over real samples."""

import pytest

import sdrbed
from tests.support.command import ROOT, sdrbed_json
from tests.support.iq import simulate_iq

EXAMPLES = ROOT / "examples"


@pytest.mark.parametrize(
    ("lost_path", "duration", "least", "most"),
    [(None, 14, 0.95, 1.0), ("r", 7, 0.02, 0.5), ("s", 7, 0.02, 0.5)],
)
def test_two_copies_decode_where_either_alone_mostly_fails(lost_path, duration, least, most):
    data = sdrbed.load(EXAMPLES / "relay_combining.yaml").to_data()
    data |= {"events": [], "duration": duration, "warmup": 1}
    if lost_path:
        data["channel"]["gains"][lost_path]["d"] = 0
    link = simulate_iq(data)["links"]["l1"]
    assert link["state"]["relay"] == "r"
    assert least < link["success"] <= most


def test_the_example_delivers_on_iq_what_theory_predicts(tmp_path):
    shorter = ("--set", "duration=8 s", "--radio", "iq", "--out", tmp_path / "run")
    summary = sdrbed_json("run", EXAMPLES / "relay.yaml", *shorter)
    assert summary["status"] == "completed"
    assert summary["links"]["far"]["state"]["relay"] == "r1"
    for name, link in summary["predicted"]["links"].items():
        measured = summary["links"][name]["state"]["capacity_bps"]
        assert measured == pytest.approx(link["state"]["capacity_bps"], rel=0.05)
    for name, flow in summary["predicted"]["flows"].items():
        measured = summary["flows"][name]["delivered_pps"]
        assert measured == pytest.approx(flow["delivered_pps"], rel=0.1)
