"""Frames through real oscillators, movement and echoes, mostly by GNU Radio's channel models."""

import numpy as np
import pytest
from gnuradio import blocks, channels, gr

from flowgraphs.modem.bench import Bench
from flowgraphs.sounding import pilot_powers, pilot_symbols, tone_power, tone_symbols, window_power
from sdrbed_core.phy import DEFAULT_RATE
from sdrbed_core.phy.layout import LONGEST_FRAME
from sdrbed_core.phy.multipath import PROFILES
from sdrbed_core.phy.timing import MAX_CARRIER_OFFSET, MAX_CLOCK_ERROR, PULSE_SYMBOLS

QAM16, QAM64, QAM256 = 4, 5, 6


def run_block(block, samples):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_c(samples), block, sink)
    graph.run()
    return np.array(sink.data())


def mistuned(rows, bandwidth, random, hertz, ppm):
    model = channels.channel_model(frequency_offset=hertz / bandwidth, epsilon=1 + ppm / 1e6)
    return run_block(model, rows.ravel())


def moving(rows, bandwidth, random, doppler_hz, k_factor):
    seed = int(random.integers(1000))
    model = channels.fading_model(8, doppler_hz / bandwidth, bool(k_factor), k_factor, seed)
    return run_block(model, rows.ravel())


def wandering(rows, bandwidth, random, linewidth_hz):
    steps = random.standard_normal(rows.size) * np.sqrt(2 * np.pi * linewidth_hz / bandwidth)
    return rows.ravel() * np.exp(1j * steps.cumsum())


def echoing(rows, bandwidth, random, name, hertz=0):
    """Each frame meets another draw of the profile, of unit power across the sampled band."""
    profile, frequencies = PROFILES[name], np.fft.fftfreq(rows.shape[1], 1 / bandwidth)
    weights = random.standard_normal((len(rows), 2 * len(profile.shares))).view(complex)
    delays = np.exp(-2j * np.pi * np.outer(profile.delays_s, frequencies))
    responses = (weights * np.sqrt(profile.shares)) @ delays
    responses /= np.sqrt(np.mean(abs(responses) ** 2, axis=1, keepdims=True))
    samples = np.fft.ifft(np.fft.fft(rows) * responses).ravel()
    return samples * np.exp(2j * np.pi * hertz / bandwidth * np.arange(len(samples)))


def send(bench, rate, snr_db, frames, bandwidth, channel, *how):
    """The payloads sent, and each reception."""
    payloads, bursts = zip(*(bench.burst(rate, snr_db) for _ in range(frames)), strict=True)
    rows = np.pad(bursts, ((0, 0), (200, -len(bursts[0]) % 512 + 312)))
    samples = channel(rows, bandwidth, bench.random, *how).astype(np.complex64)
    return payloads, bench.hear(bench.noisy(samples))


CONDITIONS = {
    "crystals at 2.45 GHz": (500e3, 20e-3, mistuned, 12_250, 5),
    "crystals at 5.8 GHz": (500e3, 20e-3, mistuned, -29_000, -5),
    "crystals on a narrow channel": (200e3, 20e-3, mistuned, 12_250, 5),
    "phase noise": (500e3, 20e-3, wandering, 10),
    "walking in sight": (500e3, 20e-3, moving, 11, 4),
    "walking out of sight": (500e3, 20e-3, moving, 11, 0),
    "driving": (500e3, 5e-3, moving, 68, 0),
    "EPA at 5 MHz": (5e6, 1e-3, echoing, "EPA"),
    "EVA at 2 MHz": (2e6, 2e-3, echoing, "EVA"),
    "EVA at 5 MHz": (5e6, 1e-3, echoing, "EVA"),
    "ETU with the largest offset": (1e6, 2e-3, echoing, "ETU", 75e3),
}


@pytest.mark.parametrize(("rate", "most_lost"), [(DEFAULT_RATE, 3), (QAM16, 15)])
@pytest.mark.parametrize("condition", CONDITIONS)
def test_frames_at_30_db_get_through(condition, rate, most_lost):
    bandwidth, frame_time, *channel = CONDITIONS[condition]
    bench = Bench(round(frame_time * bandwidth / 2) - PULSE_SYMBOLS, seed=4)
    sent, heard = send(bench, rate, 30, 100, bandwidth, *channel)
    decoded = [payload for payload in map(bench.decode, heard) if payload is not None]
    assert len(set(sent) - set(decoded)) <= most_lost
    assert len(set(decoded)) == len(decoded)


@pytest.mark.parametrize(("rate", "snr_db"), [(QAM64, 23), (QAM256, 30)])
@pytest.mark.parametrize(("bandwidth", "frame_time"), [(500e3, 20e-3), (10e6, 5e-3)])
def test_the_fastest_rates_get_through_two_typical_usrps(bandwidth, frame_time, rate, snr_db):
    def two_usrps(rows, bandwidth, random):
        image = 10 ** (-35 / 20)
        samples = mistuned(rows + image * rows.conj(), bandwidth, random, 12_250, 5)
        samples = wandering(samples, bandwidth, random, 2)
        return samples + image * samples.conj()

    bench = Bench(round(frame_time * bandwidth / 2) - PULSE_SYMBOLS, seed=4)
    sent, heard = send(bench, rate, snr_db, 20, bandwidth, two_usrps)
    assert len(set(sent) - set(map(bench.decode, heard))) <= 1


@pytest.mark.parametrize(("symbols", "frames"), [(5000, 10), (LONGEST_FRAME, 2)])
@pytest.mark.parametrize(("rate", "snr_db"), [(DEFAULT_RATE, 6), (QAM16, 17)])
@pytest.mark.parametrize("share", [-1, 0.1, 1])
def test_a_long_frame_follows_the_sample_clock(symbols, frames, rate, snr_db, share):
    bench = Bench(symbols, seed=5)
    ppm = share * MAX_CLOCK_ERROR * 1e6
    sent, heard = send(bench, rate, snr_db, frames, 500e3, mistuned, 20e3, ppm)
    assert tuple(map(bench.decode, heard)) == sent


@pytest.mark.parametrize("snr_db", [12, 50])
def test_echoes_count_as_signal_and_not_as_interference(snr_db):
    bench = Bench(1238, seed=6)
    heard = send(bench, DEFAULT_RATE, snr_db, 80, 2e6, echoing, "EVA", 100e3)[1]
    signal_w = np.mean([each.signal_w for each in heard])
    assert 10 * np.log10(signal_w) == pytest.approx(snr_db, abs=0.7)
    assert np.mean([each.interference_w for each in heard]) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("offset", [0, 0.07, -MAX_CARRIER_OFFSET])
def test_pilots_and_tones_keep_their_power_off_centre(offset):
    def heard(symbols):
        start = bench.receiver.end
        bench.hear(bench.noisy(bench.impair(bench.transmitter.shape(symbols, 0, 1e4), offset)))
        return bench.receiver.filtered[0], start

    bench = Bench(1238, seed=8)
    pilots = [pilot_powers(*heard(pilot_symbols()), 1, 1.0) for _ in range(5)]
    bursts = (heard(tone_symbols(256, bench.random)) for _ in range(20))
    tones = [tone_power(*each, 256, 1.0, MAX_CARRIER_OFFSET) for each in bursts]
    burst = np.pad(bench.transmitter.shape(tone_symbols(1200, bench.random), 0, 1e4), (0, 64))
    start, turns = bench.receiver.end, np.exp(1j * np.pi * offset * np.arange(len(burst)))
    bench.hear(bench.noisy((burst * turns).astype(np.complex64)))
    idle = window_power(bench.receiver.filtered[0], start, 1200, MAX_CARRIER_OFFSET)
    assert np.mean(pilots) == pytest.approx(1e4, rel=0.03)
    assert tones == pytest.approx([1e4] * 20, rel=0.1)
    assert np.mean(tones) == pytest.approx(1e4, rel=0.02)
    assert idle == pytest.approx(1e4, rel=0.04)
