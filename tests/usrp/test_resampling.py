"""The resampler against tones, whose value is known at any instant."""

import numpy as np
import pytest

from flowgraphs.resampling import Resampler


def tones(count, rate, slower):
    times = np.arange(count) / rate
    return sum(np.exp(2j * np.pi * share * slower * times) for share in (-0.42, 0.03, 0.31)) / 3


@pytest.mark.parametrize("rates", [(3e6, 3.125e6), (50e3, 195_312.5), (47_123.0, 1e5), (5e4, 1e5)])
@pytest.mark.parametrize("way", [1, -1])
def test_a_stream_keeps_its_shape_and_its_time_however_it_is_cut(rates, way):
    from_rate, to_rate = rates[::way]
    given = tones(5000, from_rate, min(rates)).astype(np.complex64)
    *parts, last = np.split(given, np.sort(np.random.default_rng(1).integers(5000, size=200)))
    resampler = Resampler(from_rate, to_rate)
    resampler.push(given[:77])
    resampler.restart()
    output = np.concatenate([*map(resampler.push, parts), resampler.push(last, last=True)])
    assert len(output) == int(4999 * to_rate / from_rate) + 1
    error = output - tones(len(output), to_rate, min(rates))
    assert np.abs(error[60:-60]).max() < 10 ** (-48 / 20)


def test_what_the_slower_rate_cannot_hold_is_removed():
    outside = np.exp(2j * np.pi * 0.3 * np.arange(5000)).astype(np.complex64)
    assert np.abs(Resampler(2.0, 1.0).push(outside)[20:]).max() < 10 ** (-50 / 20)
