"""A node's `usrp` section: its allowance and its calibration. No device is opened."""

import subprocess
import sys

import pytest

from node_daemon.config import load_config
from node_daemon.usrp import levels
from node_daemon.usrp.config import UsrpConfig
from node_daemon.usrp.front_end import COMMITTED_S
from node_daemon.usrp.permission import lo_offset, permission
from sdrbed_core.config.units import decibels
from sdrbed_core.errors import BadInput
from sdrbed_core.phy.band import Band
from sdrbed_core.scenario.deploy import node_setups
from sdrbed_core.wire.control import PERMIT_S
from tests.support.scenarios import build
from tests.support.usrp import ALLOW, one_link

TABLE = [
    {"frequency": f"{megahertz} MHz", "gain": f"{gain} dB", "full_scale": f"{dbm} dBm"}
    for megahertz, gain, dbm in [(1000, 60, 6), (900, 20, -30), (900, 60, 10), (1000, 20, -34)]
]


def permitted(changes, node="a", allow=ALLOW):
    setup = node_setups(build(one_link(), changes, "usrp"))[node]
    config = UsrpConfig.model_validate({"allow": allow, "tx_gain": 0})
    return permission(config, setup, Band.guarded(setup.network), setup.network.frequency)


def test_the_permit_and_what_a_device_holds_last_under_two_seconds():
    assert PERMIT_S + COMMITTED_S < 2


def test_nothing_is_sent_until_an_allowance_is_set():
    assert permitted({}, "b", allow=None) is None
    with pytest.raises(BadInput, match=r"sets no usrp\.allow"):
        permitted({}, "a", allow=None)
    slotted = {"algorithm": {"name": "threshold"}, "radio.frame_time": "550 ms"}
    with pytest.raises(BadInput, match=r"sets no usrp\.allow"):
        permitted(slotted, "b", allow=None)  # it would send pilots


def test_every_channel_must_lie_in_a_band_to_its_edges():
    assert permitted({"channel.frequency": "927.875 MHz"})
    with pytest.raises(BadInput, match=r"channel 0 would take 927\.751 to 928\.001 MHz"):
        permitted({"channel.frequency": "927.876 MHz"})
    with pytest.raises(BadInput, match=r"channel 2 would take 927\.775 to 928\.025 MHz"):
        permitted({"channel.frequency": "927.4 MHz", "channel.count": 3})
    touching = ALLOW | {"bands": [["915 MHz", "928 MHz"], ["902 MHz", "915 MHz"]]}
    assert permitted({}, allow=touching)
    with pytest.raises(BadInput, match="may transmit only in"):
        permitted({}, allow=ALLOW | {"bands": [["902 MHz", "915 MHz"], ["915.01 MHz", "1 GHz"]]})


def test_power_is_allowed_up_to_the_limit():
    assert permitted({"radio.max_power": "10 mW"})
    with pytest.raises(BadInput, match=r"10\.1 dBm is more than .* use at most 10 dBm"):
        permitted({"radio.max_power": "10.1 dBm"})


def test_the_oscillator_steps_aside_into_the_band():
    config = UsrpConfig.model_validate({"allow": ALLOW, "tx_gain": 0})
    assert lo_offset(config, Band(1e6, 1, (0,)), 915e6) == 1e6
    assert lo_offset(config, Band(1e6, 1, (0,)), 927.5e6) == -1e6
    assert lo_offset(config, Band(1e6, 4, (-1, 1)), 915e6) == 4e6
    assert lo_offset(config, Band(1e6, 4, (-1, 1)), 920e6) == -4e6  # for the images' sake
    assert lo_offset(config, Band(5e6, 4, (-1, 1)), 915e6) == 0


def test_calibration_is_interpolated_in_decibels_and_never_far_beyond_its_table():
    config = UsrpConfig.model_validate({"allow": ALLOW, "calibration": {"tx": TABLE}})
    full_scale_w, notes = levels.transmit_level(config, 925e6, 50, 1e-6)
    assert (decibels(full_scale_w) + 30, notes) == (pytest.approx(-1), [])
    assert levels.transmit_gain(config, 925e6, 1e-5) == 44  # -20 dBm and 12.04 dB of headroom
    assert levels.transmit_gain(config, 925e6, 1e-12) == 20
    with pytest.raises(BadInput, match=r"would clip at a gain of 60 dB; use at most -3\.1 dBm"):
        levels.transmit_level(config, 925e6, levels.transmit_gain(config, 925e6, 1e-3), 1e-3)
    with pytest.raises(BadInput, match="covers 900 to 1000 MHz, not 2450 MHz"):
        levels.transmit_gain(config, 2.45e9, 1e-5)
    with pytest.raises(BadInput, match="covers gains of 20 to 60 dB, not the device's 70 dB"):
        levels.transmit_level(config, 925e6, 70, 1e-5)


def test_an_uncalibrated_gain_that_the_device_raised_is_taken_back_digitally():
    config = UsrpConfig.model_validate({"allow": ALLOW, "tx_gain": -10})
    assert levels.transmit_level(config, 915e6, 0, 0.01).full_scale_w == pytest.approx(1.6)


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ("allow: {bands: [[1 GHz, 2 GHz]], max_power: 1 mW}", "also set tx_gain"),
        ("allow: {bands: [[1 GHz, 2 GHz]]}", "max_power"),
        ("allow: {bands: [1 GHz, 2 GHz], max_power: 1 mW}", "as its two edges"),
        ("allow: {bands: [[2 GHz, 1 GHz]], max_power: 1 mW}", "lower edge comes first"),
        ("allow: {bands: [[1 GHz, 2 GHz]], max_power: 10}", "needs its unit"),
        ("tx_gain: 10 dBm", "not a unit of a gain"),
        ("time_source: pps", "choose from host, external, gpsdo"),
        (f"calibration: {{rx: {TABLE}}}", "must fall with gain"),
        (f"calibration: {{tx: {TABLE * 2}}}", "listed twice"),
    ],
)
def test_a_faulty_section_is_refused_with_its_place(tmp_path, section, message):
    (file := tmp_path / "node.yaml").write_text(f"name: a\nusrp:\n  {section}\n")
    with pytest.raises(BadInput, match=rf"node\.yaml.*usrp\..*{message}"):
        load_config(file)


def test_reading_a_configuration_loads_no_gnu_radio():
    code = "import sys, node_daemon.config; sys.exit('gnuradio' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
