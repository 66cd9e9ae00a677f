"""Frames of any length, from any sender, for any node."""

import numpy as np
import pytest

from flowgraphs.modem.bench import Bench
from flowgraphs.modem.demodulation import demodulate
from flowgraphs.modem.signature import Role
from flowgraphs.pulse import FIRST_PEAK
from sdrbed_core.phy import RATES, short_frame_symbols
from sdrbed_core.phy.layout import LONGEST_FRAME, SHORT_LENGTHS, frame_bytes

SYMBOLS = 1238


@pytest.fixture
def bench():
    return Bench(SYMBOLS, seed=11)


@pytest.mark.parametrize("rate", range(len(RATES)))
def test_a_short_frame_is_the_shortest_that_holds_its_payload(rate):
    for size in [*range(1, 400), 3000]:
        length = short_frame_symbols(size, rate)
        assert frame_bytes(length, rate) >= size
        assert all(frame_bytes(other, rate) < size for other in SHORT_LENGTHS if other < length)


def test_every_length_is_learnt_from_the_frame_and_comes_out_as_it_ends():
    bench = Bench(LONGEST_FRAME, seed=2)
    for step, length in enumerate(SHORT_LENGTHS):
        rate = (4 - step) % len(RATES)
        payload, burst = bench.burst(rate, 25, bench.modem.sender_signature(step), length)
        (heard,) = bench.hear(bench.noisy(bench.impair(burst, 0.1, gap=16)))
        assert (heard.length, heard.rate, bench.decode(heard)) == (length, rate, payload)


def test_a_short_frame_inside_a_weaker_long_one_comes_out_first(bench):
    long = bench.burst(1, 20)[1]
    payload, short = bench.burst(1, 35, bench.modem.sender_signature(3), short_frame_symbols(14, 1))
    long[700 : 700 + len(short)] += short
    (heard,) = bench.hear(bench.noisy(long[: 716 + len(short)]))
    assert bench.decode(heard) == payload


@pytest.mark.parametrize(
    ("addressee", "overhear", "found"),
    [(0, False, 1), (None, False, 1), (7, False, 0), (7, True, 1)],
)
def test_a_node_takes_its_own_frames_broadcasts_and_what_it_overhears(
    bench, addressee, overhear, found
):
    bench.search.overhear = overhear
    for sender in bench.modem.senders:
        payload, burst = bench.burst(1, 10, sender, addressee=addressee)
        heard = bench.hear(bench.noisy(bench.impair(burst, -0.14)))
        assert list(map(bench.decode, heard)) == [payload] * found


@pytest.mark.parametrize("lag", [0, 1, 7])
def test_a_frame_that_starts_with_a_weaker_one_is_decoded_and_measured(bench, lag):
    sinrs = []
    for interferer in bench.modem.senders[1:] * 2:
        payload, burst = bench.burst(1, 36)
        other = bench.burst(1, 30, interferer)[1] * np.exp(2j * np.pi * bench.random.random())
        heard = bench.hear(bench.noisy(bench.impair(burst + np.roll(other, lag), 0.002)))
        sinrs += [each.sinr for each in heard if bench.decode(each) == payload]
    assert len(sinrs) == 30
    assert np.mean(10 * np.log10(sinrs)) == pytest.approx(6.4, abs=0.8)


@pytest.mark.parametrize("role", Role)
@pytest.mark.parametrize("length", [None, SHORT_LENGTHS[5]])
def test_a_slotted_frame_names_its_role_and_shows_its_delay(bench, role, length):
    signature, payload = bench.modem.link_signature("l1"), bytes(frame_bytes(length or SYMBOLS, 2))
    symbols = bench.modem.encode(payload, 2, signature, length, role)
    burst = np.pad(bench.transmitter.shape(symbols, 0, 1000.0), 100)
    late = np.fft.ifft(np.fft.fft(burst) * np.exp(-2j * np.pi * 5.3 * np.fft.fftfreq(len(burst))))
    bench.hear(bench.noisy(late.astype(np.complex64)))
    heard = demodulate(bench.receiver.filtered[0], 100 + FIRST_PEAK, 9, signature)
    assert (heard.role, bench.decode(heard)) == (role, payload)
    assert heard.delay == pytest.approx(5.3, abs=0.05)


def test_two_equal_frames_that_start_together_both_decode_at_the_slowest_rate(bench):
    decoded = 0
    for interferer in bench.modem.senders[1:] * 2:
        (one, burst), (other, second) = bench.burst(0, 30), bench.burst(0, 30, interferer)
        burst += second * np.exp(2j * np.pi * bench.random.random())
        heard = bench.hear(bench.noisy(bench.impair(burst, 0.002)))
        decoded += len({one, other} & set(map(bench.decode, heard)))
    assert decoded > 48
