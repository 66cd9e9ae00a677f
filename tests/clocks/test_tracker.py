"""The estimates, against the true clocks that made the beacons."""

import math

import numpy as np
import pytest

from node_daemon.clocks.reports import Equipment, Opening, Sighting, is_sound
from sdrbed_core.errors import BadInput
from tests.support.clocks import World, chain

SLOTTED_CSMA = {"name": "csma", "access": "slotted"}
LISTENER = Equipment(transmits=False)


def cabled(world, nodes, pulse_s=0.25, ppm=0.0):
    for node in nodes:
        radio = world.radios[node]
        radio.ppm, radio.wander_ppm = ppm, 0.0
        radio.equipment = Equipment(referenced=True, pulse=pulse_s - 4 + radio.offset)


def test_wandering_crystals_stay_within_a_symbol_for_an_hour():
    """On the sparsest beacons, with a fifth of the reports lost, and a listener in the middle."""
    world = World(chain(4), [(0, 1), (2, 1), (2, 3)], SLOTTED_CSMA, loss=0.2)
    world.radios[1].equipment = LISTENER
    world.radios[2].synthesiser_hz = 3000
    symbols, hertz = world.open().run(3600)
    assert symbols < 1 and hertz < 1000
    assert world.in_step() == [True] * 4


def test_eight_hops_are_aligned_from_the_start():
    world = World(chain(9), seed=2).open()
    symbols, hertz = world.run(10)
    assert symbols < 0.25 and hertz < 250


def test_each_radios_delay_is_found_where_three_hear_each_other():
    world = World(np.full((3, 3), 15)).open()
    delays = [radio.sending_s + radio.receiving_s for radio in world.radios]
    assert [each.steering.delay for each in world.trackers] == pytest.approx(delays, abs=0.2e-6)


@pytest.mark.parametrize("node", [0, 2])
def test_a_node_that_restarts_is_silent_until_it_has_found_the_time(node):
    world = World(np.full((3, 3), 10)).open()
    world.run(5)
    world.radios[node].alive = False
    assert world.run(30)[0] < 0.25
    world.restart(node)
    assert not world.trackers[node].in_step
    assert world.run(3)[0] < 0.5
    assert world.in_step() == [True] * 3


def test_a_sender_that_only_a_listener_hears_is_told_the_time_after_a_restart():
    world = World(chain(3), [(0, 1), (2, 1)])
    world.radios[1].equipment = LISTENER
    world.open().run(5)
    world.restart(2)
    assert world.run(4)[0] < 0.5
    assert world.in_step() == [True] * 3


def test_a_listener_follows_a_lone_sender_that_restarts():
    world = World(chain(2))
    world.radios[1].equipment = LISTENER
    world.open().run(5)
    world.restart(0)
    world.run(10)
    assert world.in_step() == [True, True] and world.errors()[0] < 0.25


@pytest.mark.parametrize("node", [0, 1])
def test_a_clock_that_jumps_is_silenced_and_comes_back(node):
    world = World(np.full((3, 3), 10)).open()
    world.run(5)
    world.radios[node].offset += 0.7e-3
    seen = []
    for _ in range(14):
        world.run(0.1)
        seen.append(world.in_step())
    assert [n != node for n in range(3)] in seen
    assert all(sum(each) >= 2 for each in seen)
    assert seen[-1] == [True] * 3 and world.errors()[0] < 0.25


def test_of_two_that_lose_each_other_one_goes_on():
    world = World(chain(2)).open()
    world.snr_db[:] = -100
    world.run(120)
    assert world.in_step() == [True, False]
    world.snr_db[:] = chain(2)
    assert world.run(3)[0] < 0.5
    assert world.in_step() == [True, True]


def test_radios_that_cannot_be_aligned_are_named_with_what_they_heard():
    snr_db = [[0, 20, -100], [20, 0, -100], [-100, -100, 0]]
    with pytest.raises(BadInput, match=r"joins a with c: c sent 16 and heard nobody; a .* b at 20"):
        World(snr_db, [(0, 1), (0, 2)], fading=False).open()
    apart = World(snr_db).open()
    apart.run(10)
    assert [each.group for each in apart.trackers[0].settled] == [0, 0, 2]
    assert apart.in_step() == [True] * 3


def test_cables_align_radios_that_cannot_hear_each_other():
    world = World([[0, 20, -100], [20, 0, -100], [-100, -100, 0]], [(0, 1), (0, 2)])
    for radio in world.radios:
        radio.sending_s = radio.receiving_s = 0.0
    cabled(world, [0, 2])
    world.open().run(60)
    assert world.in_step() == [True] * 3
    assert world.errors([(0, 2), (2, 0), (1, 2)])[0] < 0.5
    assert world.trackers[0].steering.carrier_hz == pytest.approx(0, abs=30)


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"pulse_s": 0.2504}, r"pulses of node b are 0\.[34]\d* ms from a's, .* from c's"),
        ({"ppm": 0.1}, r"carriers of node b are 2[345]\d Hz \(0\.\d+ ppm\) from a's, .* from c's"),
    ],
)
def test_a_cable_from_the_wrong_source_is_caught(wrong, words):
    world = World(np.full((3, 3), 20))
    cabled(world, [0, 1, 2])
    world.open()
    world = World(np.full((3, 3), 20))
    cabled(world, [0, 2])
    cabled(world, [1], **wrong)
    with pytest.raises(BadInput, match=words):
        world.open()


@pytest.mark.parametrize("fading", [False, True])
def test_calibration_is_as_good_as_it_says(fading):
    scores, errors = [], []
    for seed in range(40):  # a network's three scores are far from independent
        world = World(np.full((4, 4), 20), seed=seed, fading=fading)
        for radio in world.radios[1:]:
            radio.equipment = Equipment(rx_table=False, tx_table=False)
            radio.tx_db, radio.rx_db = world.random.uniform(-10, 10, 2)
        tabled, *others = world.open().trackers[0].settled
        assert tabled.gain_db is None
        for radio, settled in zip(world.radios[1:], others, strict=True):
            scores.append((settled.gain_db - radio.tx_db + radio.rx_db) / settled.gain_error_db)
            errors.append(settled.gain_error_db)
    assert (0.6 if fading else 0.1) < math.sqrt(np.mean(np.square(scores))) < 1.4
    assert np.mean(errors) < (2 if fading else 0.1)


@pytest.mark.parametrize("changes", [{"sender": 2}, {"time": math.nan}, {"snr": 0.0}])
def test_an_impossible_report_is_not_taken_in(changes):
    sound = {"sender": 1, "round": -1, "time": -1.0, "carrier_hz": 0.0, "snr": 9.0, "power_w": 1.0}
    assert is_sound(Opening(Equipment(), 1.0, [], [Sighting(**sound)]), 2)
    assert not is_sound(Opening(Equipment(), 1.0, [], [Sighting(**sound | changes)]), 2)
