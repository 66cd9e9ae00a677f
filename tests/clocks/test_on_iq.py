"""Whole runs, whose nodes find the time from samples."""

import numpy as np
import pytest

from sdrbed_core.errors import BadInput
from tests.support.iq import IqRun

FREE = {"radio.hardware": {"clocks": "free", "crystal_ppm": 5, "filter_delay": 64}}
SYMBOL_S = 2 / 100e3


def line(algorithm, **gains):
    """Two links in a row. Only neighbours hear each other, at 20 dB unless `gains` says."""
    both = {"ab": -80, "bc": -100, "cd": -80} | gains
    table = {name: {} for name in "abcd"}
    for (one, other), gain_db in both.items():
        table[one][other] = table[other][one] = f"{gain_db} dB"
    return {
        "duration": "1.5 s",
        "sample_interval": "0.5 s",
        "nodes": {name: {} for name in "abcd"},
        "links": {"l1": {"from": "a", "to": "b"}, "l2": {"from": "c", "to": "d"}},
        "flows": {name: {"path": list(name), "rate": "saturated"} for name in ("ab", "cd")},
        "channel": {"bandwidth": "100 kHz", "noise": "-100 dBm", "gains": table},
        "radio": {"frame_time": "30 ms", "max_power": "0 dBm"},
        "algorithm": algorithm,
    }


def delivered(summary):
    return [flow["packets"]["delivered"] for flow in summary["flows"].values()]


@pytest.mark.parametrize(
    "algorithm",
    [
        {"name": "threshold"},
        {"name": "power"},
        {"name": "csma", "access": "slotted", "policy": "fixed", "aggressiveness": 4},
    ],
    ids=lambda algorithm: algorithm["name"],
)
def test_free_clocks_deliver_what_a_shared_one_does(algorithm):
    """The carriers are further apart than the modem follows, and the ends are three hops apart."""
    scenario = line(algorithm)
    run = IqRun(scenario, FREE)
    free, shared = run.run(), IqRun(scenario).run()
    assert min(delivered(shared)) > 25
    assert delivered(free) == pytest.approx(
        delivered(shared), abs=3 * (algorithm["name"] == "csma")
    )
    clocks = [node["clock"] for node in free["nodes"].values()]
    assert max(clock["max_timing_error_s"] for clock in clocks) < 0.6 * SYMBOL_S
    carriers = np.array([clock["carrier_offset_hz"] for clock in clocks])
    assert np.ptp(carriers) > 0.15 / SYMBOL_S
    assert not any(node["counts"].get("late_bursts") for node in free["nodes"].values())
    assert any(note.startswith("Beacons kept bursts within") for note in free["notes"])


def test_a_run_repeats_and_uncalibrated_receivers_measure_the_same_gain_both_ways():
    scenario = line({"name": "survey"}) | {"duration": "0.6 s", "links": {}, "flows": {}}
    changes = {"radio.hardware": {"clocks": "free", "gain_error": "10 dB"}}
    summary = IqRun(scenario, changes).run()
    assert summary == IqRun(scenario, changes).run()
    nodes = summary["nodes"].values()
    gains_db = 10 * np.log10(np.array([node["state"]["gains"] for node in nodes]) + 1e-30)
    assert np.ptp([node["clock"]["gain_correction_db"] for node in nodes]) > 5
    assert gains_db[0, 1] == pytest.approx(gains_db[1, 0], abs=0.2)
    assert gains_db[0, 1] == pytest.approx(gains_db[3, 2], abs=0.5)


def test_a_node_that_is_cut_off_falls_silent_and_comes_back():
    def both_ways(at, gain):
        return [{"at": at, "from": s, "to": r, "gain": gain} for s, r in ("ab", "ba")]

    events = both_ways("0.5 s", "-200 dB") + both_ways("4.5 s", "-80 dB")
    scenario = line({"name": "power", "policy": "fixed"}) | {"duration": "7 s", "events": events}
    run = IqRun(scenario, FREE)
    summary = run.run()
    steps = [sample.clock.in_step for sample in run.hosts["a"].samples]
    assert steps[:5] == [True] * 5 and steps[7:9] == [False] * 2 and steps[-2:] == [True] * 2
    assert summary["nodes"]["a"]["counts"]["bursts_out_of_step"] > 30
    assert run.hosts["b"].samples[-1].links["l1"].decoded >= 16
    assert delivered(summary)[1] >= 232
    assert any(note.startswith("Out of step") and "a for" in note for note in summary["notes"])


def test_a_link_that_no_beacon_crosses_is_refused():
    with pytest.raises(BadInput, match=r"joins c with d: d sent 16 and heard nobody; c .* b at"):
        IqRun(line({"name": "power"}, cd=-130), FREE).run()


def test_a_run_that_decodes_nothing_says_why():
    scenario = line({"name": "power", "policy": "fixed"}, ab=-104, cd=-104) | {"duration": "0.3 s"}
    note = IqRun(scenario, FREE).run()["notes"][0]
    assert note.startswith("No frame was decoded: on l1, b heard a's beacons, at full power, with")
    assert "an SNR of -4 dB, and qpsk-1/2 needs 3 dB" in note
