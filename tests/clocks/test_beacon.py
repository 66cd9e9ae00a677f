"""The search for a beacon, and the times at which they are sent."""

import math

import numpy as np
import pytest

from flowgraphs.timing_beacon import TimingBeacon
from flowgraphs.transmit import Transmitter
from sdrbed_core.phy.band import Band
from sdrbed_core.phy.beacon_plan import BEACON_SYMBOLS
from sdrbed_core.phy.timing import SlotTiming
from tests.support.clocks import World, chain

BANDWIDTH = 500e3


def trial(band, snr, random, other_w=0.0):
    """The errors in symbols, Hz and dB, of a beacon anywhere in a millisecond and 60 kHz."""
    beacon, channel = TimingBeacon(band, random), len(band.offsets) - 1
    start, offset_hz = random.uniform(0, 1e-3), random.uniform(-30e3, 30e3)
    count = 1000 * band.bins
    spectrum = np.fft.fft(beacon.burst(Transmitter(band), channel, snr), count)
    samples = np.fft.ifft(
        spectrum * np.exp(-2j * np.pi * np.fft.fftfreq(count, 1 / band.sample_rate) * start)
    )
    samples *= np.exp(2j * np.pi * offset_hz * np.arange(count) / band.sample_rate)
    samples += random.standard_normal(2 * count).view(complex) * math.sqrt(band.bins)
    other = TimingBeacon(band, random).burst(Transmitter(band), channel, other_w)
    samples[: len(other)] += other
    found = beacon.find(samples.astype(np.complex64), channel, 2e3, 35e3)
    if found is None:
        return None
    late = (found.start - start) * BANDWIDTH / 2
    return late, found.carrier_hz - offset_hz, 10 * math.log10(found.power_w / (snr or 1))


@pytest.mark.parametrize("band", [Band(BANDWIDTH, 1, (0,)), Band(BANDWIDTH, 4, (-1, 1))])
@pytest.mark.parametrize("snr_db", [-6, 15])
def test_a_beacon_is_measured_nearly_as_well_as_is_possible(band, snr_db):
    random, snr = np.random.default_rng(1), 10 ** (snr_db / 10)
    errors = [trial(band, snr, random) for _ in range(25)]
    assert None not in errors
    symbols, hertz, decibels = np.sqrt(np.mean(np.square(errors), axis=0))
    energy = snr * BEACON_SYMBOLS
    assert symbols < 1.5 * 0.37 / math.sqrt(energy) + 0.01
    assert hertz < 1.5 * math.sqrt(1.5 / energy) / (math.pi * BEACON_SYMBOLS) * BANDWIDTH / 2
    assert decibels < 1.5 * 4.34 * math.sqrt(2 / energy) + 0.03


@pytest.mark.parametrize("other_w", [0.0, 1e4])
def test_neither_noise_nor_another_beacon_passes_for_one(other_w):
    random = np.random.default_rng(2)
    assert not any(trial(Band(BANDWIDTH, 1, (0,)), 0.0, random, other_w) for _ in range(30))


def test_beacons_lie_in_the_silences_that_are_not_used_for_noise():
    world = World(chain(5))
    plan, timing = world.plan, SlotTiming.of(world.network)
    starts = [plan.turn(round_, node) * BANDWIDTH for round_ in range(3) for node in range(5)]
    slots = [int(start // timing.samples_per_slot) for start in starts]
    assert slots == [slot for slot in range(slots[-1] + 1) if plan.takes_silence(slot)]
    for start, slot in zip(starts, slots, strict=True):
        within = start - timing.start(slot)
        assert timing.turnaround + 16 < within < timing.tones - 16 - plan.length * BANDWIDTH


def test_windows_hold_the_beacons_of_a_run_without_slots_and_little_else():
    plan = World(chain(5), algorithm={"name": "csma", "access": "slotted"}).plan
    for start in (plan.turn(round_, node) for round_ in range(3) for node in range(5)):
        assert plan.window_end(start, start + 1e-6) > start + plan.length
    taken = [plan.window_end(start, start + 0.03) for start in np.arange(20_000) * 0.0315]
    assert np.mean([end is not None for end in taken]) == pytest.approx(0.01, abs=0.002)
