"""The burst modem on a bare channel, through its real flowgraphs."""

import math

import numpy as np
import pytest

from flowgraphs.arrays import mean_power
from flowgraphs.modem import convolutional
from flowgraphs.modem.bench import Bench
from sdrbed_core.phy import DEFAULT_RATE, RATES
from sdrbed_core.phy.band import CREST_FACTOR, Band
from sdrbed_core.phy.curves import curve_for_length
from sdrbed_core.phy.layout import LONGEST_FRAME, SHORTEST_FRAME
from sdrbed_core.phy.timing import MAX_CARRIER_OFFSET

SYMBOLS = 1238
FIVE_BINS = Band(500e3, 5, (-2, -1, 0, 1))
every_rate = pytest.mark.parametrize("rate", range(len(RATES)), ids=[r.name for r in RATES])


def decibels(ratio):
    return 10 * math.log10(ratio)


def near_share(lost, sent, share):
    return abs(lost - sent * share) <= 3.5 * math.sqrt(sent * share * (1 - share)) + 0.01 * sent


@pytest.fixture
def bench():
    return Bench(SYMBOLS, seed=7)


def test_qpsk_loses_under_two_percent_at_5_db_with_the_largest_offset(bench):
    assert bench.lost(DEFAULT_RATE, 5.0, 400, carrier_offset=MAX_CARRIER_OFFSET)[0] <= 8


@every_rate
def test_one_frame_in_ten_is_lost_at_the_required_sinr(bench, rate):
    assert near_share(
        bench.lost(rate, decibels(RATES[rate].required_sinr), 300, 0.002)[0], 300, 0.1
    )


@pytest.mark.parametrize(
    ("rate", "symbols", "snr_db"), [(0, 433, -1.5), (1, 296, 1), (4, 228, 10.5), (1, 6014, 2.5)]
)
def test_the_curve_holds_at_other_lengths(rate, symbols, snr_db):
    lost = Bench(7000, seed=3).lost(rate, snr_db, 200, 0.002, symbols)[0]
    assert near_share(lost, 200, curve_for_length(symbols, rate)(10 ** (snr_db / 10)))


@pytest.mark.parametrize("rate", [1, 2, 4])
def test_interference_harms_as_much_as_noise(bench, rate):
    interferer = bench.modem.sender_signature(1)
    level_db, lost = 40 + decibels(RATES[rate].required_sinr) - 0.5, 0
    for _ in range(150):
        payload, burst = bench.burst(rate, level_db)
        other = bench.burst(DEFAULT_RATE, 40, interferer)[1] * np.exp(
            2j * np.pi * bench.random.random()
        )
        heard = bench.hear(bench.noisy(bench.impair(burst + other, 0.002)))
        lost += payload not in map(bench.decode, heard)
    # Within 0.4 dB of the curve for noise, which the lost share would show.
    curve, sinr = curve_for_length(SYMBOLS, rate), 10 ** (level_db / 10 - 4)
    assert curve(sinr * 10**0.04) < lost / 150 < curve(sinr / 10**0.04)


@pytest.mark.parametrize("code_rate", convolutional.PUNCTURING)
@pytest.mark.parametrize("errors", [0, 1, 20, 400])
def test_sparse_decoding_mends_scattered_errors_or_declines(code_rate, errors):
    random = np.random.default_rng(errors)
    block = random.bytes(1999)
    decoder = convolutional.Decoder(8 * len(block), code_rate)
    coded = convolutional.encode(block).reshape(2, -1).T.ravel()[: len(decoder.soft)]
    sent = np.flatnonzero(np.resize(convolutional.PUNCTURING[code_rate], len(coded)))
    decoder.soft[sent] = np.where(coded[sent], 168, 88)
    wrong = sent[np.linspace(0, len(sent) - 30, errors).astype(int)]
    decoder.soft[wrong] = np.where(coded[wrong], 120, 136)
    sparse = decoder.decode_sparsely()
    assert sparse is None if errors == 400 else sparse.tobytes() == block
    assert decoder.decode().tobytes() == block


@every_rate
@pytest.mark.parametrize("symbols", [SHORTEST_FRAME, LONGEST_FRAME])
def test_an_isolated_frame_comes_out_at_once_and_names_its_rate(symbols, rate):
    bench = Bench(symbols, seed=1)
    payload, burst = bench.burst(rate, max(25, decibels(RATES[rate].required_sinr) + 5))
    (reception,) = bench.hear(bench.noisy(bench.impair(burst, 0.01, gap=16)))
    assert (reception.rate, bench.decode(reception)) == (rate, payload)
    assert reception.carrier_offset == pytest.approx(0.01, abs=1e-4)


def test_frames_back_to_back_at_levels_50_db_apart_all_decode(bench):
    sent = [bench.burst(DEFAULT_RATE, level) for level in [60, 10] * 10]
    samples = np.concatenate([*(burst for _, burst in sent), np.zeros(32, np.complex64)])
    assert list(map(bench.decode, bench.hear(bench.noisy(samples)))) == [p for p, _ in sent]


def test_noise_and_frames_for_others_give_nothing(bench):
    bursts = [
        bench.impair(bench.burst(1, 30, addressee=n)[1], 0.01, gap=3000) for n in range(1, 15)
    ]
    assert bench.hear(bench.noisy(np.concatenate(bursts))) == []


@pytest.mark.parametrize("snr_db", [3, 10, 30, 70])
def test_signal_and_noise_are_measured_at_any_level(bench, snr_db):
    bursts = [bench.impair(bench.burst(1, snr_db)[1], 0.03) for _ in range(40)]
    heard = bench.hear(bench.noisy(np.concatenate(bursts)))
    assert decibels(np.mean([each.signal_w for each in heard])) == pytest.approx(snr_db, abs=0.2)
    assert decibels(np.mean([each.interference_w for each in heard])) == pytest.approx(0, abs=0.3)


@every_rate
def test_transmit_power_follows_the_setting_over_30_db(bench, rate):
    for level_db in range(-30, 1, 10):
        burst = bench.burst(rate, level_db)[1]
        assert decibels(mean_power(burst)) == pytest.approx(level_db, abs=0.5)
        assert abs(burst).max() < CREST_FACTOR * 10 ** (level_db / 20)


@pytest.mark.parametrize("channel", range(4))
def test_a_channel_decodes_beside_neighbours_70_db_stronger(channel):
    bench = Bench(SYMBOLS, 5, FIVE_BINS, channel)
    payload, burst = bench.burst(DEFAULT_RATE, 8)
    for other in {0, 1, 2, 3} - {channel}:
        symbols = np.exp(2j * np.pi * bench.random.random(SYMBOLS)).astype(np.complex64)
        burst += bench.transmitter.shape(symbols, other, 10**7.8)
    (reception,) = bench.hear(bench.noisy(np.pad(burst, (0, 100))))
    assert bench.decode(reception) == payload


@pytest.mark.parametrize(("band", "channel"), [(Band(500e3, 1, (0,)), 0), (FIVE_BINS, 1)])
def test_how_the_stream_is_cut_changes_no_bit(band, channel):
    def outputs(cuts):
        bench = Bench(SYMBOLS, 2, band, channel)
        bursts = [bench.impair(bench.burst(1, 4)[1], 0.02, gap=333) for _ in range(8)]
        samples = bench.noisy(np.concatenate(bursts))
        pieces = np.split(samples, np.sort(np.random.default_rng(cuts).choice(len(samples), cuts)))
        heard = [each for piece in pieces for each in bench.hear(piece)]
        histories = bench.receiver.power[channel], bench.receiver.correlation[channel]
        last = [history.read(history.end - 1000, history.end).tobytes() for history in histories]
        return [(each.symbols.tobytes(), each.sinr) for each in heard], last

    whole = outputs(0)
    assert len(whole[0]) == 8
    assert whole == outputs(7) == outputs(300)


def test_two_weak_copies_decode_together(bench):
    alone = together = 0
    for _ in range(100):
        payload, burst = bench.burst(DEFAULT_RATE, 1.5)
        copies = [
            each
            for offset in (0.14, -0.11)
            for each in bench.hear(bench.noisy(bench.impair(burst, offset)))
        ]
        alone += sum(bench.decode(copy) == payload for copy in copies)
        together += len(copies) == 2 and bench.decode(copies[0].combined(copies[1])) == payload
    assert alone < 100
    assert together > 90
