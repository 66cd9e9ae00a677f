"""The same agents, with their frames passing through GNU Radio."""

import pytest
import yaml
from pytest import approx

from tests.support.command import sdrbed_json
from tests.support.csma import of_links, on_paths, with_gains
from tests.support.iq import simulate_iq
from tests.support.scenarios import simulate

FRAME_TIME = 24e-3


def on_modem(data, gains_db, frames):
    data = with_gains(data, gains_db, bandwidth="62.5 kHz")
    radio = {"frame_time": FRAME_TIME, "turnaround": "8 ms", "max_power": "0 dBm"}
    return data | {
        "radio": radio,
        "duration": frames * FRAME_TIME,
        "warmup": frames * FRAME_TIME / 3,
    }


def test_a_three_hop_utility_flow_through_the_whole_stack(tmp_path):
    gains = dict.fromkeys(["ab", "bc", "cd"], -70) | dict.fromkeys(["ac", "bd"], -76)
    data = on_paths(["abcd"], ["elastic"], policy="utility", utility_weight=0.7, step=0.5)
    path = tmp_path / "three_hops.yaml"
    path.write_text(yaml.safe_dump(on_modem(data, gains, 1000)))
    summary = sdrbed_json("run", path, "--radio", "iq", "--out", tmp_path / "run")
    flow = summary["flows"]["abcd"]
    assert summary["status"] == "completed"
    assert flow["delivered_pps"] == approx(
        summary["predicted"]["flows"]["abcd"]["delivered_pps"], rel=0.2
    )
    assert flow["packets"]["dropped"] == 0
    prices = [link["state"]["flow_prices"][0] for link in summary["links"].values()]
    assert prices[0] > prices[2]


def test_slots_do_not_collide_and_match_the_packet_radio():
    gains = dict.fromkeys(["ax", "bx"], -70) | {"ab": -80}
    settings = {"policy": "fixed", "access": "slotted", "aggressiveness": 1}
    data = on_modem(on_paths(["ax", "bx"], ["saturated"] * 2, **settings), gains, 300)
    data["radio"]["turnaround"] = "28 ms"
    summary = simulate_iq(data)
    assert of_links(summary, "neighbours") == [1, 1]
    assert min(of_links(summary, "success")) > 0.97
    assert of_links(summary, "airtime") == approx(of_links(simulate(data), "airtime"), abs=0.02)


def test_hidden_senders_find_each_other_and_stop_colliding():
    data = on_paths(["ax", "bx"], ["saturated"] * 2)
    summary = simulate_iq(on_modem(data, dict.fromkeys(["ax", "bx"], -70), 600) | {"warmup": 8})
    assert of_links(summary, "hidden_senders") == [1, 1]
    assert min(of_links(summary, "success")) > 0.85
    assert sum(flow["delivered_pps"] for flow in summary["flows"].values()) > 0.7 / FRAME_TIME


@pytest.mark.parametrize(("option", "pairs"), [("air_ack", ["ab"]), ("rts_cts", [])])
def test_dcf_with_control_frames_matches_the_packet_radio(option, pairs):
    data = on_paths(["ax", "bx"], ["saturated"] * 2, policy="dcf", min_window=8, **{option: True})
    # Between equal powers chance decides a collision, and the two runs would go separate ways.
    data = on_modem(data, dict.fromkeys(["ax", *pairs], -70) | {"bx": -80}, 250) | {"warmup": 0}
    on_iq, on_packet = (
        sum(flow["delivered_pps"] for flow in run(data)["flows"].values())
        for run in (simulate_iq, simulate)
    )
    assert on_iq == approx(on_packet, rel=0.05)
