import numpy as np
import pytest

from tests.support.command import ROOT, sdrbed_json
from tests.support.threshold import delivered, thresholds


def test_the_example_behaves_alike_on_samples_and_on_packets(tmp_path):
    """Both radios draw the same fades and arrivals, so even a short run compares closely."""
    command = "run", ROOT / "examples/threshold.yaml", "--set", "duration=2.1", "--set", "warmup=0"
    packet, iq = (
        sdrbed_json(*command, "--radio", radio, "--out", tmp_path / radio)
        for radio in ("packet", "iq")
    )
    assert iq["status"] == "completed"
    assert delivered(iq) == pytest.approx(delivered(packet), rel=0.1)
    assert thresholds(iq) == pytest.approx(thresholds(packet), abs=0.08)
    for name, link in iq["links"].items():
        measured, exact = link["state"], packet["links"][name]["state"]
        assert measured["prices_used"] == 2
        assert measured["price"] == pytest.approx(exact["price"], rel=0.2)
        assert measured["interferers_w"] == pytest.approx(exact["interferers_w"], rel=0.1, abs=0)
        error_db = 10 * np.log10(np.divide(measured["interference_w"], exact["interference_w"]))
        assert abs(error_db).max() < 1
