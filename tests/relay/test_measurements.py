"""What a receiver makes of its measurements."""

import numpy as np
import pytest

from sdrbed_algorithms.relay.agents.measurements import Background, pooled


def feed(background, measured_w, slots=400):
    for slot in range(slots):
        background.add(slot, np.array(measured_w))


def test_an_outsider_raises_the_background_and_measuring_error_does_not():
    background = Background(np.ones(2))
    background.expect(np.array([[1000.0, 2.0]] * 2))
    feed(background, [1100.0, 13.0])
    assert background.level_w == pytest.approx([1.0, 11.0], rel=0.02)
    feed(background, [1001.0, 3.0])
    assert background.level_w.tolist() == [1.0, 1.0]


def test_a_small_excess_is_believed_as_far_as_distant_senders_could_cause_it():
    background = Background(np.ones(2))
    background.expect(np.full((2, 2), 10.0), np.array([5.0, 1.0]))
    feed(background, [13.0, 13.0])
    assert background.level_w.tolist() == [3.0, 2.0]
    assert not background.differs(np.ones(2))


def test_channels_are_pooled_only_where_they_differ_by_noise():
    means = np.array([[98.0, 102.0], [80.0, 120.0], [-1.0, 0.0]])
    gains, _ = pooled(means, np.full((3, 2), 2.0))
    assert gains[:2] == pytest.approx(np.array([[100, 100], [80, 120]]), rel=0.005)
    assert 0 < gains[2, 0] == gains[2, 1] < 1
