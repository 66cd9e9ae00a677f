"""Path loss, shadowing and fading, each against its closed form."""

import math

import numpy as np
import pytest
from scipy.special import j0

from sdrbed_core.phy.multipath import PROFILES
from sdrbed_core.scenario.propagation import path_gains
from sim_backend.channel import Channel
from tests.support.scenarios import build

FRAME_TIME = 1e-3


def line_of(nodes, **channel):
    return build(
        {
            "duration": 100,
            "nodes": {f"n{n}": {"position": [100 * n, 0]} for n in range(nodes)},
            "channel": {"noise": "-90 dBm", "path_loss": {"model": "power_law", "exponent": 2}}
            | channel,
            "radio": {"frame_time": FRAME_TIME, "max_power": "1 mW"},
            "algorithm": "csma",
        }
    )


def fades(scenario, blocks):
    """From the first node, indexed [block, receiver, channel]."""
    fading = Channel(scenario).fading
    return np.array([fading.amplitudes(0, block * FRAME_TIME)[1:] for block in range(blocks)])


@pytest.mark.parametrize(("exponent", "loss_db"), [(None, 80.23), (3, 100.23)])
def test_free_space_is_friiss_formula(exponent, loss_db):
    path_loss = {"model": "free_space", "exponent": exponent}
    gain = line_of(2, frequency="2.45 GHz", path_loss=path_loss).mean_gains()[0, 1, 0]
    assert -10 * math.log10(gain) == pytest.approx(loss_db, abs=0.01)


def test_shadowing_is_log_normal_reciprocal_and_correlated_as_gudmundson_says():
    model = {"model": "power_law", "exponent": 2, "shadowing_distance": 30}
    plain, shadowed = (line_of(2, path_loss=model | {"shadowing": s}).channel for s in (0, "8 dB"))
    random, moves = np.random.default_rng(1), np.array([0, 10, 30, 90])

    def shadows_db(seed, one, others):
        gains = [path_gains(channel, seed, one, others) for channel in (shadowed, plain)]
        return 10 * np.log10(gains[0] / gains[1])

    def draw(seed, length):
        start = random.uniform(0, 1e4, (1, 3)) * [1, 1, 0]
        ends = start + np.array([[length, move, 0] for move in moves])
        there = shadows_db(seed, start, ends)[0]
        assert shadows_db(seed, ends, start)[:, 0] == pytest.approx(there)
        return there

    far = np.array([draw(seed // 10, 5000) for seed in range(3000)])
    assert far[:, 0].std() == pytest.approx(8, rel=0.05)
    assert np.mean(far[:, 0] > 8) == pytest.approx(0.1587, abs=0.025)
    assert np.corrcoef(far.T)[0] == pytest.approx(np.exp(-moves / 30), abs=0.06)
    assert np.std([draw(seed // 100, 2)[0] for seed in range(600)]) == pytest.approx(8, rel=0.1)


def walkers(speed, **more):
    data = line_of(30).to_data() | more
    data["channel"]["path_loss"] |= {"exponent": 3, "shadowing": "8 dB"}
    movement = {"model": "random_waypoint", "area": [3000, 300], "speed": speed}
    return build(data | {"movement": movement | {"nodes": [f"n{n}" for n in range(2, 30)]}})


@pytest.mark.parametrize("speed", [30, 1000])
def test_moving_gains_are_those_of_the_places_however_seldom_they_are_asked_for(speed):
    scenario, errors_db = walkers(speed), []
    channel, apart = Channel(scenario), ~np.eye(30, dtype=bool)
    for time in np.arange(1, 161) * FRAME_TIME:
        channel.advance(time)
        places = scenario.positions()
        places[2:] = [track.at(time) for track in scenario.tracks.values()]
        exact = path_gains(scenario.channel, scenario.seed, places, places, 0.1)
        errors_db.append(10 * np.log10(channel.mean_gains[apart, 0] / exact[apart]))
    # Shadowing is exact every half metre, and between these as near as a Brownian bridge allows.
    assert abs(np.array(errors_db[15::16] if speed == 30 else errors_db)).max() < 1e-3
    assert np.std(errors_db) < 8 * math.sqrt(4 * 0.5 / 20 / 6)
    once = Channel(scenario)
    for each in channel, once:
        each.advance(0.1655)
    assert (once.mean_gains == channel.mean_gains).all()


def test_one_senders_gains_and_an_interferers_are_those_of_the_places():
    oven = {"oven": {"position": [900, 40], "power": "1 W"}}
    scenario = walkers(
        30, interferers=oven, events=[{"at": 0.01, "node": "n1", "position": [5, 5]}]
    )
    channel, places = Channel(scenario), scenario.positions()
    for time in 0.005, 0.01, 0.016:
        channel.advance(time)
    places[1:] = [[5, 5, 0], *(track.at(time) for track in scenario.tracks.values())]
    senders = np.vstack([places, [900, 40, 0]])
    rows = [*(channel.gains_from(node, 0) for node in range(30)), channel.interferers[0].received_w]
    exact = path_gains(scenario.channel, scenario.seed, senders, places, 0.1) * (1 - np.eye(31, 30))
    np.testing.assert_allclose(rows, exact, rtol=1e-3)


def test_shadowing_keeps_its_deviation_between_the_rarer_samples_of_a_large_network():
    model = {"model": "power_law", "exponent": 2}
    movement = {"model": "random_waypoint", "area": [3000, 3000], "speed": 30}
    shadowed, plain = (
        Channel(build(line_of(200, path_loss=each).to_data() | {"movement": movement}))
        for each in (model | {"shadowing": "8 dB"}, model)
    )
    apart, deviations = ~np.eye(200, dtype=bool), []
    for step in range(8, 136, 8):
        for channel in shadowed, plain:
            channel.advance(step * FRAME_TIME)
        deviations.append(np.log10(shadowed.mean_gains[apart] / plain.mean_gains[apart]).std() * 10)
    assert deviations == pytest.approx([8] * 16, rel=0.02)


def test_a_gain_that_an_event_set_holds_until_either_end_moves():
    events = [{"at": 0.01, "from": "n0", "to": to, "gain": 0.5} for to in ("n1", "n2", "n3")]
    way = [{"at": 0.05, "position": [200, 0]}, {"at": 0.06, "position": [201, 0]}]
    data = walkers(3, events=events).to_data()
    data["movement"]["nodes"].remove("n2")
    channel, held = Channel(build(data, {"nodes.n2.waypoints": way})), []
    for time in 0.01, 0.05, 0.051:
        channel.advance(time)
        held.append((channel.mean_gains[0, 1:4, 0] == 0.5).tolist())
    assert held == [[True, True, True], [True, True, False], [True, False, False]]


@pytest.mark.parametrize("nodes", [4, 100])
def test_doppler_fading_has_bessels_autocorrelation_and_rices_crossing_rate(nodes):
    doppler = 20
    scenario = line_of(nodes, fading={"model": "rayleigh", "doppler": doppler})
    paths = fades(scenario, 30_000)[:, :3, 0]
    lags = np.arange(0, 150, 5)
    for path in paths.T:
        correlation = [np.vdot(path[: len(path) - lag], path[lag:]).real for lag in lags]
        bessel = j0(2 * np.pi * doppler * lags * FRAME_TIME)
        assert np.divide(correlation, len(path)) == pytest.approx(bessel, abs=0.04)
    for level in 0.3, 1.0:
        below = abs(paths) < level
        crossings_per_s = np.mean(below[:-1] & ~below[1:]) / FRAME_TIME
        rice = math.sqrt(2 * math.pi) * doppler * level * math.exp(-(level**2))
        assert crossings_per_s == pytest.approx(rice, rel=0.06)
        assert below.mean() == pytest.approx(1 - math.exp(-(level**2)), rel=0.06)
    assert abs(np.corrcoef(abs(paths.T) ** 2)[0, 1]) < 0.15


@pytest.mark.parametrize("nodes", [9, 50])
@pytest.mark.parametrize("doppler", [None, 100])
def test_multipath_correlates_channels_as_the_profiles_transform(doppler, nodes):
    fading = {"model": "rayleigh", "doppler": doppler}
    scenario = line_of(nodes, count=4, bandwidth="200 kHz", multipath="ETU", fading=fading)
    by_channel = fades(scenario, 3000).reshape(-1, 4)
    measured = by_channel.T @ by_channel[:, 0].conj() / len(by_channel)
    profile = PROFILES["ETU"]
    turns = np.outer(np.arange(4) * 200e3, profile.delays_s)
    expected = np.exp(-2j * np.pi * turns) @ profile.shares
    assert measured == pytest.approx(expected, abs=0.03 if doppler is None else 0.1)
