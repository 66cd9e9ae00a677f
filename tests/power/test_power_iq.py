import math

import numpy as np
import pytest

from tests.support.command import ROOT, sdrbed_json
from tests.support.iq import IqRun
from tests.support.power import NOISE_W, powers_of, saturated


def test_the_example_agrees_with_the_packet_radio(tmp_path):
    short = "--set", "duration=5", "--set", "warmup=1.5"
    runs = {}
    for radio in "iq", "packet":
        options = "--radio", radio, "--out", tmp_path / radio
        runs[radio] = sdrbed_json("run", ROOT / "examples/power.yaml", *short, *options)
    assert powers_of(runs["iq"]) == pytest.approx(powers_of(runs["packet"]), rel=0.3)
    assert max(powers_of(runs["iq"])) > 10 * min(powers_of(runs["iq"]))
    for name, flow in runs["iq"]["flows"].items():
        expected = runs["packet"]["flows"][name]["delivered_pps"]
        assert flow["delivered_pps"] == pytest.approx(expected, rel=0.1)
    assert any("is sent as qpsk-1/2" in note for note in runs["iq"]["notes"])


def test_senders_read_the_sum_of_prices_from_samples():
    """The own receiver is ten times nearer than the others, and the sum is close to the noise."""
    rate, frame_time, cross = 0.05, 0.032, 0.1
    gains = np.where(np.eye(3), 1.0, cross)
    data = saturated(gains, [rate] * 3, prices="air", period=1, min_power="1 W")
    data |= {"duration": 125 * frame_time, "warmup": 0, "sample_interval": 5 * frame_time}
    data["radio"]["frame_time"] = frame_time
    data["channel"] |= {"bandwidth": "100 kHz", "fading": None}
    run = IqRun(data)
    run.run()
    readings = [
        sample.links[f"l{n}"].state["price"]
        for n in (1, 2, 3)
        for sample in run.hosts[f"s{n}"].samples[8:]
    ]
    fragility = math.expm1(rate)
    exact = 2 * cross * rate * fragility * math.exp(-fragility * (2 * cross + NOISE_W))
    assert np.sqrt(np.mean((np.array(readings) / exact - 1) ** 2)) < 0.1
