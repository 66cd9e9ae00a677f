"""Learning mean gains, on a scripted radio."""

from types import SimpleNamespace

import numpy as np
import pytest

from sdrbed_algorithms.shared.mean_gains import MeanGains

TRUE = np.array([[1.0, 2.0], [0.1, 0.3], [1e-3, 1e-3]])


class Pilots:
    period = 1

    def __init__(self, measure):
        self.network = SimpleNamespace(channels=2, slots=SimpleNamespace(sounders=("a", "b", "c")))
        self.true, self.measure, self.reads = TRUE.copy(), measure, 0
        self.random = np.random.default_rng(1)

    def sounding_period(self):
        return self.period

    def slots_ahead(self):
        return 0

    def signed_gains(self):
        self.reads += 1
        return self.measure(self.true, self.random)

    def feed(self, meter, blocks, present=None):
        for _ in range(blocks):
            for _ in range(16):
                meter.add()
            meter.update(present)


def exact(true, random):
    return true


def faded(true, random):
    return true * random.exponential(size=true.shape)


def noisy(true, random):
    return true + 0.01 * random.standard_normal(true.shape)


@pytest.mark.parametrize(("measure", "error"), [(faded, TRUE / 32), (noisy, 0.01 / 32)])
def test_the_mean_and_its_error_are_those_of_all_the_pilots(measure, error):
    radio = Pilots(measure)
    meter = MeanGains(radio, 4000)
    radio.feed(meter, 64)
    assert (abs(meter.mean - TRUE) < 3.5 * error).all()
    assert meter.error() == pytest.approx(error * np.ones((3, 2)), rel=0.4)


def test_exact_pilots_are_read_once_a_block_and_followed_at_once():
    radio = Pilots(exact)
    meter = MeanGains(radio, 4000, ["c", "a"])
    radio.feed(meter, 20)
    assert radio.reads < 25
    radio.true = TRUE * [[7], [1], [1]]
    radio.feed(meter, 1)
    assert (meter.mean == radio.true[[2, 0]]).all()
    assert not meter.error().any()


@pytest.mark.parametrize(("measure", "blocks"), [(faded, 24), (noisy, 2)])
@pytest.mark.parametrize("factor", [0.02, 10])
def test_a_jump_is_forgotten_fully_and_spares_the_other_sounders(measure, blocks, factor):
    radio = Pilots(measure)
    meter = MeanGains(radio, 4000)
    radio.feed(meter, 130)
    radio.true[0] *= factor
    radio.feed(meter, blocks)
    assert meter.mean[0] == pytest.approx(radio.true[0], rel=0.25)
    assert (meter.error()[1] < 0.04 * TRUE[1]).all()


def test_an_absent_sounder_keeps_its_mean():
    radio = Pilots(faded)
    meter = MeanGains(radio, 256)
    radio.feed(meter, 20)
    before, radio.true[1] = meter.mean[1], 0.0
    radio.feed(meter, 20, present={"a", "c"})
    assert (meter.mean[1] == before).all()
