"""A survey's files give back the network that it measured."""

import pytest
import yaml

from tests.support.command import sdrbed, sdrbed_json
from tests.support.probes import decibels, gain, probe

SNRS = {"s1 d1": [40, 13], "d1 s1": [25, 70], "s1 =x": [-2, -60], "=x d1": [5, 5]}


@pytest.mark.parametrize("radio", ["packet", "iq"])
def test_the_round_trip(tmp_path, radio):
    channel = {"count": 2, "noise": ["-100 dBm", "-97 dBm"]}
    data = probe({"name": "csma"}, SNRS, 20, nodes=["=x"], channel=channel)
    data["nodes"]["=x"] = {"noise": "-103 dBm", "max_power": "2 mW"}
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(data))
    out = tmp_path / "survey"
    found = sdrbed_json(
        "survey", tmp_path / "s.yaml", "--radio", radio, "--slots", 200, "--out", out
    )
    noise = [level for node in ("s1", "d1", "=x") for level in found["noise_dbm"][node]]
    assert noise == pytest.approx([-100, -97, -100, -97, -103, -103], abs=0.1)
    assert "\n'=x,1,-10" in (out / "noise.csv").read_text()

    replayed = sdrbed_json("check", out / "replay.yaml")
    gains = {f"{a} {b}": row for a, rows in replayed["gains_db"].items() for b, row in rows.items()}
    assert gains.keys() == SNRS.keys()
    for path, snrs in SNRS.items():
        expected = [decibels(gain(snr)) if snr > -20 else None for snr in snrs]
        assert gains[path] == pytest.approx(expected, abs=0.3)
    assert replayed["algorithm"]["name"] == "csma"


def test_a_conflict_graph_has_nothing_to_survey(tmp_path):
    data = probe({"name": "csma"}, {}, 20) | {"channel": {"conflicts": []}}
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(data))
    assert "no gains to survey" in sdrbed("survey", tmp_path / "s.yaml", status=2).stderr
