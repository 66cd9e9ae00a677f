"""The air's arithmetic, against closed forms."""

import numpy as np
import pytest

from sdrbed_core.phy.band import Band
from sim_backend.air.mixer import Mixer
from tests.support.probes import probe
from tests.support.scenarios import build


def mixer_of(snrs, **channel):
    scenario = build(probe({"name": "csma"}, snrs, 10, nodes=["x"], channel=channel), radio="iq")
    band = Band.packed(scenario.network())
    return Mixer(scenario, band, 0), band


@pytest.mark.parametrize(("count", "channel"), [(1, 0), (4, 0), (4, 3)])
def test_a_path_delays_scales_and_shifts_a_burst_and_is_the_same_backwards(count, channel):
    def through(sender, receiver):
        snrs = {"s1 d1": 90, "d1 s1": 90}
        mixer, band = mixer_of(snrs, count=count, carrier_offset=4e3, max_delay=20e-6)
        time = np.arange(4000 * band.bins) / band.sample_rate
        envelope = np.exp(-(((time - 4e-3) / 20e-6) ** 2))
        carrier = np.exp(2j * np.pi * band.offsets[channel] * band.bandwidth * time)
        mixer.add(sender, 0, channel, (envelope * carrier).astype(np.complex64))
        block = np.hstack([mixer.mix(len(time) // 2), mixer.mix(len(time))])
        assert abs(block[[sender, 2]]).max() < 1e-5
        heard = (block[receiver] / carrier)[abs(time - 4e-3) < 1e-4]
        time, power = time[abs(time - 4e-3) < 1e-4], abs(heard) ** 2
        assert power.sum() / (envelope**2).sum() == pytest.approx(0.1, rel=0.01)
        turn = np.angle(np.vdot(heard[:-1], heard[1:])) / (2 * np.pi)
        return (time @ power) / power.sum() - 4e-3, turn * band.sample_rate

    (delay, offset), (delay_back, offset_back) = through(0, 1), through(1, 0)
    assert 1e-7 < delay < 20e-6
    assert 20 < abs(offset) < 4e3
    assert (delay_back, -offset_back) == pytest.approx((delay, offset), rel=0.02)


def test_noise_has_each_channels_density_over_half_a_bin():
    levels = [1e-13, 1e-11, 3e-13]
    mixer, band = mixer_of({"s1 d1": 0}, count=3, noise=[f"{level} W" for level in levels])
    samples = mixer.mix(60_000)[1]
    spectrum, bins = abs(np.fft.fft(samples) / len(samples)) ** 2, np.fft.fftfreq(len(samples)) * 3
    powers = [spectrum[abs(bins - offset) < 0.25].sum() for offset in band.offsets]
    assert np.array(powers) / levels == pytest.approx(1, abs=0.04)
