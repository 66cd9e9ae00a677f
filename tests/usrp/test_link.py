"""Known bursts in a channel made here, and what the link check asks for. No device is opened."""

import numpy as np
import pytest

from flowgraphs.known_burst import KnownBurst
from node_daemon.doctor.link import link_scenario
from sdrbed_core.errors import BadInput
from sdrbed_core.phy.band import Band
from sdrbed_core.scenario import scenario_from_data
from sdrbed_core.wire.control import Health
from tests.support.scenarios import build
from tests.support.usrp import one_link


@pytest.mark.parametrize("band", [Band(500e3, 1, (0,)), Band(500e3, 4, (-1, 1))])
@pytest.mark.parametrize("snr_db", [-3, 40])
def test_a_burst_gives_its_delay_offset_and_snr_and_no_other_is_taken_for_it(band, snr_db):
    burst, count = KnownBurst(band, "a"), 20_000 * band.bins
    delay = np.exp(-2j * np.pi * np.fft.fftfreq(count) * 7000.3)
    heard = np.fft.ifft(np.fft.fft(burst.samples, count) * delay)
    heard *= np.exp(2j * np.pi * -61e3 / band.sample_rate * np.arange(count))
    noise_w = 2 * band.bins / 10 ** (snr_db / 10)
    heard += np.random.default_rng(1).normal(0, np.sqrt(noise_w / 2), 2 * count).view(complex)

    found = burst.find(heard.astype(np.complex64))
    assert found.start == pytest.approx(7000.3, abs=0.15 * band.bins)
    assert found.carrier_offset_hz == pytest.approx(-61e3, abs=20)
    assert 10 * np.log10(found.snr) == pytest.approx(snr_db, abs=0.6)
    assert KnownBurst(band, "b").find(heard.astype(np.complex64)) is None


def allowed(*bands):
    return Health(allowed_bands_hz=bands, allowed_power_w=1e-3)


def test_the_check_fits_a_narrow_band_and_leaves_a_listener_silent():
    radios = {"a": Health(), "b": allowed((433.05e6, 433.45e6))}
    network = scenario_from_data(link_scenario(radios, None), "usrp").network()
    assert (network.frequency, network.bandwidth) == (433.25e6, 100e3)
    assert [link.sender for link in network.links.values()] == ["b"]


def test_a_scenario_gives_the_check_its_channel_powers_and_turnaround():
    changes = {"channel.count": 2, "radios": {"b": "roof"}, "nodes.b.max_power": "0.1 mW"}
    radios = dict.fromkeys(("a", "roof"), allowed((902e6, 928e6)))
    check = scenario_from_data(link_scenario(radios, build(one_link(), changes, "usrp")), "usrp")
    network = check.network()
    assert (network.channels, network.bandwidth, network.turnaround) == (2, 250e3, 0.5)
    assert [check.max_power_w(name) for name in radios] == pytest.approx([1e-3, 1e-4])


def test_radios_that_cannot_meet_are_refused():
    with pytest.raises(BadInput, match="neither a nor b may transmit"):
        link_scenario({"a": Health(), "b": Health()}, None)
    with pytest.raises(BadInput, match="no frequency in common"):
        link_scenario({"a": allowed((1e9, 2e9)), "b": allowed((2e9, 3e9))}, None)
