"""Each flaw of the iq radio's air, against its closed form."""

import numpy as np
import pytest

from sdrbed_core.errors import BadInput
from sdrbed_core.phy.band import Band
from sdrbed_core.phy.multipath import PROFILES
from sdrbed_core.scenario import scenario_from_data
from sdrbed_core.scenario.air_notes import air_notes
from sim_backend.air.mixer import Mixer
from tests.support.probes import NOISE_W, POWER_W, decibels, probe
from tests.support.scenarios import build

SNR_DB = 80


def scenario_of(hardware=None, seed=1, **channel):
    snrs = {"s1 d1": SNR_DB, "d1 s1": SNR_DB}
    channel = {"carrier_offset": 0, "max_delay": 0} | channel
    data = probe({"name": "csma"}, snrs, 1000, radio={"hardware": hardware}, channel=channel)
    return build(data | {"seed": seed}, radio="iq")


def heard(scenario, sent, sender=0, channel=0, start=0, cuts=()):
    """What the other node receives, scaled so that the path's gain is one."""
    mixer = Mixer(scenario, Band.packed(scenario.network()), start)
    mixer.add(sender, start, channel, (sent * np.sqrt(POWER_W)).astype(np.complex64))
    blocks = [mixer.mix(start + end)[1 - sender] for end in (*cuts, len(sent))]
    return np.concatenate(blocks) / np.sqrt(NOISE_W * 10 ** (SNR_DB / 10))


def tone(turns, count):
    return np.exp(2j * np.pi * turns * np.arange(count))


def pulses(count, *places):
    return sum(np.exp(-(((np.arange(count) - place) / 3) ** 2)) for place in places)


def centre(samples):
    return np.average(np.arange(len(samples)), weights=abs(samples) ** 2)


def test_one_crystal_shifts_the_carrier_and_the_sample_clock_alike():
    errors = []
    for seed, sender in (1, 0), (1, 1), (2, 0):
        scenario = scenario_of({"crystal_ppm": "20 ppm"}, seed, frequency="1 GHz")
        samples = heard(scenario, pulses(50_200, 100, 50_100), sender)
        early, late = samples[70:130], samples[50_070:50_130]
        offset_hz = np.angle(np.vdot(early[:-1], early[1:])) / (2 * np.pi) * 500e3
        assert (centre(early) - centre(late)) / 50_000 == pytest.approx(offset_hz / 1e9, rel=0.01)
        errors.append(offset_hz / 1e9)
    assert all(1e-6 < abs(error) < 40e-6 for error in errors)
    assert errors[0] == pytest.approx(-errors[1], rel=0.01)
    assert errors[0] != pytest.approx(errors[2], rel=0.01)


def test_phase_wanders_as_two_oscillators_of_that_linewidth():
    samples = heard(scenario_of({"phase_noise": "20 Hz"}), tone(0, 60_000), cuts=(777, 30_000))
    for lag in 5, 50:
        steps = np.angle(samples[lag:] * samples[:-lag].conj())[100:-100]
        assert steps.var() == pytest.approx(2 * 2 * np.pi * 20 * lag / 500e3, rel=0.1)


def test_images_from_both_ends_land_on_the_mirror_channel():
    scenario = scenario_of({"iq_image": "-30 dB"}, count=3, carrier_offset="20 kHz")
    window = np.blackman(30_000)
    powers = abs(np.fft.fft(heard(scenario, tone(1 / 3, 30_000), channel=2) * window)) ** 2
    wanted = powers.argmax()
    # The sender's image moves with the carrier offset, and the receiver's against it.
    for image in wanted + 10_000, 30_000 - wanted:
        share = powers[image - 4 : image + 5].sum() / powers[wanted - 4 : wanted + 5].sum()
        assert decibels(share) == pytest.approx(-30, abs=0.1)


def test_dc_has_its_power_over_the_noise():
    silence = heard(scenario_of({"dc_offset": "10 dB"}), np.zeros(50_000))
    assert decibels(abs(silence.mean()) ** 2) + SNR_DB == pytest.approx(10, abs=0.1)


def test_quantising_adds_a_sixth_of_a_step_squared():
    sent = 0.6 * tone(0.0123, 20_000) + 0.5 * tone(-0.0371, 20_000)
    exact = heard(scenario_of({"full_scale": "86 dB"}), sent)
    coarse = heard(scenario_of({"full_scale": "86 dB", "bits": 7}), sent)
    step = 2 * 10 ** (6 / 20) / 2**7
    assert np.mean(abs(coarse - exact) ** 2) == pytest.approx(step**2 / 6, rel=0.05)
    assert np.diff(np.unique(coarse.real)) == pytest.approx(step, rel=1e-3)


def test_clipping_leaves_a_limiters_share_of_a_tone():
    sent, level = tone(0.0123, 20_000), 0.5
    samples = heard(scenario_of({"full_scale": 10 ** (SNR_DB / 10) * level**2}), sent)
    assert abs(samples.real).max() == pytest.approx(level)
    kept = 2 / np.pi * (np.arcsin(level) + level * np.sqrt(1 - level**2))
    assert abs(np.vdot(sent, samples)) / len(sent) == pytest.approx(kept, rel=0.005)


@pytest.mark.parametrize(("name", "spread_ns"), [("EPA", 43), ("EVA", 357), ("ETU", 991)])
def test_a_profile_has_its_published_delay_spread(name, spread_ns):
    assert PROFILES[name].delay_spread_s * 1e9 == pytest.approx(spread_ns, abs=1)
    assert scenario_of(multipath=name.lower()).channel.delay_profile() == PROFILES[name]


def test_echoes_come_at_their_delays_with_rayleigh_shares_of_the_paths_gain():
    taps = [{"delay": 0}, {"delay": "81 us", "power": "-6 dB"}]
    sent, shares = pulses(120, 30), []
    for seed in range(150):
        scenario = scenario_of(seed=seed, multipath=taps)
        samples = heard(scenario, sent)
        assert np.vdot(samples, samples).real == pytest.approx(sent @ sent, rel=0.01)
        shares.append(np.vdot(samples[50:], samples[50:]).real / (sent @ sent))
    assert (centre(samples[:50]), 50 + centre(samples[50:])) == pytest.approx((30, 70.5), abs=0.02)
    assert abs(heard(scenario, sent, sender=1)) == pytest.approx(abs(samples), abs=2e-3)
    ratio = 10**-0.6  # The mean of X / (X + Y), for exponential X and Y with this ratio of means:
    mean = ratio * (ratio - 1 - np.log(ratio)) / (1 - ratio) ** 2
    assert np.mean(shares) == pytest.approx(mean, abs=0.05)


@pytest.mark.parametrize(("fading", "same"), [(None, True), ({"model": "rayleigh"}, False)])
def test_echoes_change_only_with_the_fade(fading, same):
    scenario = scenario_of(multipath=[{"delay": 0}, {"delay": "81 us"}], fading=fading)
    first, later = (centre(heard(scenario, pulses(120, 30), start=at)) for at in (0, 40_000))
    assert (abs(first - later) < 0.1) == same


def test_a_typical_usrp_repeats_by_seed_however_the_blocks_are_cut():
    def run(seed, cuts):
        return heard(scenario_of("USRP", seed, multipath="ETU"), pulses(999, 500) / 10, cuts=cuts)

    assert (run(1, (300,)) == run(1, (300,))).all()
    assert run(1, (300,)) == pytest.approx(run(1, (1, 502)), abs=1e-4)
    assert run(1, ()) != pytest.approx(run(2, ()), abs=1e-3)


def test_a_key_overrides_the_typical_usrp_and_survives_storing():
    scenario = scenario_of({"like": "usrp", "bits": 8}, multipath=[{"delay": "1 us"}])
    stored = scenario_from_data(scenario.to_data())
    assert (stored.radio.flaws().bits, stored.radio.flaws().crystal_ppm) == (8, 2.5)
    assert (stored.radio, stored.channel) == (scenario.radio, scenario.channel)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"hardware": {"bits": 8}}, r"radio\.hardware\.bits.*full_scale"),
        ({"hardware": "usrb"}, r"radio\.hardware.*did you mean 'usrp'"),
        ({"hardware": {"iq_image": "35 dB"}}, r"radio\.hardware\.iq_image"),
        ({"multipath": "EVB"}, r"channel\.multipath.*did you mean 'EVA'"),
        ({"multipath": [{"delay": 30}]}, r"channel\.multipath.*delay"),
    ],
)
def test_a_slip_is_named(keys, message):
    with pytest.raises(BadInput, match=message):
        scenario_of(**keys)


def test_notes_say_what_is_left_out_and_what_the_modem_cannot_follow():
    scenario = scenario_of("usrp", multipath="EPA")
    (note,) = air_notes(scenario, "packet")
    assert "leaves out radio.hardware and channel.multipath" in note
    assert not [*air_notes(scenario, "iq"), *air_notes(scenario_of(), "packet")]
    (note,) = air_notes(scenario_of("usrp", frequency="5.8 GHz", bandwidth="250 kHz"), "iq")
    assert "29 kHz" in note
