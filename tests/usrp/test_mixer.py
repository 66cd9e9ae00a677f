"""The mixer against the plain sum of its bursts."""

from collections import Counter

import numpy as np
import pytest

from node_daemon.radio.front_end import Burst
from node_daemon.usrp.mixer import GAP, TAIL, Mixer
from sdrbed_core.errors import RunFailed


class Queue:
    """What a device makes of the pieces: it insists on order, and on a gap between spans."""

    def __init__(self, length):
        self.air = np.zeros(length, np.complex64)
        self.position, self.open = -2, False
        self.spans = []

    def take(self, pieces):
        for samples, opens, closes in pieces:
            assert (opens is None) == self.open
            if opens is not None:
                assert opens >= self.position + 2
                self.position = opens
                self.spans.append((opens, 0))
            self.air[self.position : self.position + len(samples)] = samples
            self.position += len(samples)
            self.spans[-1] = self.spans[-1][0], self.position - self.spans[-1][0]
            self.open = not closes
            assert self.open or not self.air[self.position - TAIL : self.position].any()


def tone(start, length, amplitude=1.0, channel=0):
    return Burst(start, channel, np.full(length, amplitude, np.complex64))


@pytest.mark.parametrize("seed", range(10))
def test_bursts_that_come_a_lead_ahead_or_more_leave_as_their_sum(seed):
    random = np.random.default_rng(seed)
    counts, queue, expected = Counter(), Queue(12_000), np.zeros(12_000, complex)
    mixer = Mixer(1e6, 1e6, True, counts)
    now = 0
    while now < 11_000:
        if now < 9000 and random.random() < 0.15:
            start, length = now + 100 + random.integers(400), random.integers(1, 700)
            samples = random.normal(size=2 * length).astype(np.float32).view(np.complex64)
            mixer.add(Burst(start, 0, samples))
            expected[start : start + length] += samples / 1e3
        now += random.integers(1, 80)
        queue.take(mixer.release(now, now + 100, now + 300))
        assert queue.position <= now + 300
    for start, length in queue.spans:
        expected[start + length : start + length + GAP] = 0
    assert np.allclose(queue.air, expected, atol=1e-8)
    assert not queue.open
    assert not counts


def test_a_pilot_waits_for_the_data_that_goes_before_it():
    queue, mixer = Queue(1000), Mixer(16, 2, False, counts := Counter())
    mixer.add(tone(500, 50))
    mixer.add(tone(500, 50, channel=1))
    queue.take(mixer.release(0, 100, 900))
    mixer.add(tone(150, 350))
    queue.take(mixer.release(60, 160, 900))
    queue.take(mixer.release(410, 510, 900))
    assert queue.spans == [(150, 400 + TAIL)]
    assert (queue.air[499], queue.air[500]) == (0.25, 0.5)
    assert not counts


@pytest.mark.parametrize("apart", range(TAIL + 2 * GAP))
def test_the_tail_takes_nothing_from_a_burst_that_follows_closely(apart):
    queue, mixer = Queue(1000), Mixer(1, 1, False, counts := Counter())
    mixer.add(tone(50, 200))
    mixer.add(tone(250 + apart, 200))
    queue.take(mixer.release(0, 1000, 1000))
    assert (queue.air.sum(), queue.open, counts) == (400, False, {})


def test_a_burst_longer_than_the_device_may_hold_leaves_as_one_span():
    queue, mixer = Queue(1000), Mixer(1, 1, False, Counter())
    mixer.add(tone(50, 900))
    for now in range(0, 1000, 100):
        queue.take(mixer.release(now, now + 100, now + 300))
        assert queue.position <= now + 300
    assert (queue.spans, queue.air.sum(), queue.open) == ([(50, 900 + TAIL)], 900, False)


def test_a_burst_that_cannot_leave_whole_is_dropped_and_counted():
    queue, mixer = Queue(1000), Mixer(1, 1, False, counts := Counter())
    mixer.add(tone(5, 50))
    mixer.add(tone(50, 100))
    queue.take(mixer.release(10, 100, 900))
    mixer.add(tone(120, 100))
    queue.take(mixer.release(60, 160, 900))
    assert queue.spans == [(50, 100 + TAIL)]
    assert counts == {"late_bursts": 2}


def test_channels_together_stay_within_the_limit():
    queue, mixer = Queue(400), Mixer(16, 1, False, counts := Counter())
    mixer.add(tone(0, 200))
    mixer.add(tone(100, 200, 1j, channel=1))
    queue.take(mixer.release(0, 400, 400))
    assert np.allclose(16 * np.abs(queue.air[:300]) ** 2, 1)
    assert counts == {"limited_bursts": 1}


def test_peaks_are_clipped_to_full_scale_and_nonsense_is_an_error():
    mixer = Mixer(1, 1, False, counts := Counter())
    mixer.add(Burst(0, 0, np.array([3j, *[0.1] * 99], np.complex64)))
    ((samples, _, _),) = mixer.release(0, 200, 200)
    assert samples[:2] == pytest.approx([1j, 0.1])
    assert counts == {"clipped_tx_samples": 1}
    with pytest.raises(RunFailed, match="not finite"):
        mixer.add(tone(200, 10, np.nan))


def test_clearing_closes_an_open_span_with_silence():
    queue, mixer = Queue(1000), Mixer(1, 1, True, Counter())
    mixer.add(tone(50, 200))
    mixer.add(tone(600, 200))
    queue.take(mixer.release(0, 100, 900))
    queue.take([mixer.clear()])
    queue.take(mixer.release(500, 1000, 1000))
    assert (queue.spans, queue.open, queue.air.sum()) == ([(50, 50 + TAIL)], False, 50)
