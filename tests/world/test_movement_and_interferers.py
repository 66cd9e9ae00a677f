"""Moving nodes and outside transmitters, on both simulated radios."""

import json

import numpy as np
import pytest

import sdrbed
from sdrbed_core.scenario import scenario_notes
from sim_backend.packet.simulation import Simulation
from tests.support import command
from tests.support.iq import simulate_iq
from tests.support.probes import FRAME_TIME, NOISE_W, EverySlot, decibels, probe
from tests.support.scenarios import build, simulate
from tests.support.scripted import Eager, algorithm

BOTH_RADIOS = pytest.mark.parametrize("run", [simulate, simulate_iq], ids=["packet", "iq"])
SLOTTED = algorithm(EverySlot, sdrbed.SlotPlan())


def placed(section=SLOTTED, frames=40, **channel):
    """The SNR is 30 dB at 10 m."""
    path_loss = {"model": "power_law", "exponent": 4, "reference_gain": "-30 dB"}
    data = probe(section, {}, frames=frames)
    data["channel"] = {"noise": f"{NOISE_W} W", "path_loss": path_loss} | channel
    return data | {"nodes": {"s1": {"position": [0, 0]}, "d1": {"position": [10, 0]}}}


@BOTH_RADIOS
@pytest.mark.parametrize("slots", [None, sdrbed.SlotPlan()], ids=["unslotted", "slotted"])
def test_the_signal_follows_a_walking_node(run, slots):
    heard = []

    class Walker(EverySlot if slots else Eager):
        def on_frame(self, frame):
            heard.append((frame.start, decibels(frame.signal_w / NOISE_W)))

    way = [{"at": 20 * FRAME_TIME, "position": [30, 0]}]
    run(placed(algorithm(Walker, slots)), {"nodes.d1.waypoints": way})
    starts, snrs_db = np.array(heard).T
    metres = np.minimum(10 + np.floor(starts / FRAME_TIME + 1e-3), 30)
    assert len(heard) > 30
    assert snrs_db == pytest.approx(70 - 40 * np.log10(metres), abs=0.5)


def test_random_waypoint_keeps_to_its_area_and_speeds_and_has_the_known_leg_length():
    movement = {
        "model": "random_waypoint",
        "area": [100, 100],
        "speed": ["3.6 km/h", 3],
        "pause": 2,
    }
    data = placed(frames=1e7) | {"movement": movement | {"nodes": ["d1"]}}
    (track,) = build(data).tracks.values()
    lengths, times = np.linalg.norm(np.diff(track.places), axis=0), np.diff(track.times)
    assert lengths[::2].mean() == pytest.approx(52.14, rel=0.03)
    assert np.quantile(lengths[::2] / times[::2], [0, 1]) == pytest.approx([1, 3], abs=0.01)
    assert (lengths[1::2].max(), times[1::2].mean()) == pytest.approx((0, 2))
    assert 0 <= track.places.min() <= track.places.max() <= 100
    assert track.at(0) == [10, 0, 0]
    assert build(data, {"seed": 2}).tracks["d1"].at(99) != track.at(99)


@pytest.mark.parametrize("order", [1, -1])
def test_moves_at_one_instant_are_judged_together(order):
    events = [{"at": 0.1, "node": n, "position": [x, 0]} for n, x in (("s1", 10), ("d1", 20))]
    summary = simulate(placed() | {"events": events[::order]})
    assert summary["links"]["l1"]["mean_sinr_db"] == pytest.approx(30)
    with pytest.raises(sdrbed.BadInput, match="would be infinite"):
        build(placed() | {"events": events[:1]})


def test_many_changes_of_settings_reach_every_node_in_order():
    events = [{"at": 0.01 * (n // 20), "set": {"algorithm.step": n + 1}} for n in range(50)]
    scenario = build(placed("csma") | {"events": events})
    simulation, seen = Simulation(scenario), []
    for time in 0.005, 0.015, 0.025:
        simulation.clock.run_until(time)
        seen.append({each.agent.settings.step for each in simulation.stations.values()})
    assert seen == [{20}, {40}, {50}]


def test_degrees_typed_as_metres_get_a_note():
    scenario = build(placed(), {"nodes.d1.position": [0.005, 0.006]})
    assert "is +54 dB" in scenario_notes(scenario, "packet")[0]


OVEN = {"position": [10, 10], "power": "1 mW", "on_time": 0.024, "off_time": 0.056}


@BOTH_RADIOS
def test_an_interferer_is_measured_on_its_channel_while_it_is_on(run):
    levels = []

    class Meter(sdrbed.Agent):
        def on_slot_end(self, slot):
            if self.radio.node.incoming:
                levels.append(10 * np.log10(self.radio.interference_w() / NOISE_W))

    data = placed(algorithm(Meter, sdrbed.SlotPlan()), frames=20, count=2)
    run(data | {"interferers": {"oven": OVEN | {"channel": 1}}})
    assert np.array(levels)[:, 1] == pytest.approx(([30] * 3 + [0] * 7) * 2, abs=0.5)
    assert np.array(levels)[:, 0] == pytest.approx(0, abs=0.7)


@BOTH_RADIOS
def test_an_interferer_is_sensed_and_destroys_the_frames_that_it_overlaps(run):
    edges = []

    class Sensing(Eager):
        def on_start(self):
            for link in self.radio.node.incoming:
                self.radio.at(0.01, lambda ln=link: edges.append(self.radio.busy(ln)))

    data = placed(algorithm(Sensing), frames=25) | {
        "interferers": {"oven": OVEN | {"stop": 0.1, "power": "1 W"}}
    }
    assert run(data, {"flows.f1.rate": 0})["frames_sent"] == 0
    assert edges == [True]
    # Frames begin every 10 ms from 2 ms; the oven is on until 24 ms, and from 80 to 100 ms.
    assert run(data, {"duration": 0.205})["links"]["l1"]["success"] == pytest.approx(15 / 20)


def test_a_primary_user_is_on_for_its_share_of_the_time():
    random = OVEN | {"switching": "exponential", "on_time": 0.2, "off_time": 0.6}
    summary = simulate(placed(frames=30_000) | {"interferers": {"primary": random}})
    clear = 0.75 * np.exp(-FRAME_TIME / 0.6)
    assert summary["links"]["l1"]["success"] == pytest.approx(clear, abs=0.04)


def test_iq_plays_a_recording_at_its_frequency_and_power(tmp_path):
    tone = 0.3 * np.exp(2j * np.pi * 0.04 * np.arange(4000))
    tone.astype("<c8").tofile(tmp_path / "tone.sigmf-data")
    meta = {"core:datatype": "cf32_le", "core:sample_rate": 1e6, "core:version": "1.2.0"}
    whole = {"global": meta, "captures": [{"core:sample_start": 0}], "annotations": []}
    (tmp_path / "tone.sigmf-meta").write_text(json.dumps(whole))
    playing = {"position": [10, 10], "power": "1 mW", "recording": "tone.sigmf-meta"}
    data = placed("csma", frames=5) | {"interferers": {"tone": playing}, "flows": {}, "links": {}}
    (tmp_path / "s.json").write_text(json.dumps(data))
    arguments = "run", tmp_path / "s.json", "--radio", "iq", "--out", tmp_path / "out"
    command.sdrbed(*arguments, "--capture", "d1")
    heard = np.fromfile(tmp_path / "out/captures/d1.sigmf-data", "<c8")[:10_000]
    powers = abs(np.fft.fft(heard) / len(heard)) ** 2
    assert np.fft.fftfreq(len(heard), 1 / 500e3)[powers.argmax()] == pytest.approx(40e3)
    assert decibels(powers.max() / NOISE_W) == pytest.approx(30, abs=0.2)
    (tmp_path / "tone.sigmf-data").unlink()
    refusal = command.sdrbed("check", *arguments[1:4], status=2).stderr
    assert "interferers.tone.recording" in refusal
    command.sdrbed("report", tmp_path / "out")


def test_a_steady_interferer_costs_as_many_frames_as_the_same_noise():
    data = placed(algorithm(Eager), frames=4000)
    raised_w = 550 * NOISE_W  # where coded QPSK loses about half its frames
    jammer = {"position": [20, 0], "power": f"{(raised_w - NOISE_W) * 1e7} W"}
    jammed = simulate(data | {"interferers": {"jammer": jammer}})["links"]["l1"]["success"]
    noisy = simulate(data, {"channel.noise": f"{raised_w} W"})["links"]["l1"]["success"]
    assert 0.2 < noisy < 0.9
    assert jammed == pytest.approx(noisy, abs=0.01)


def test_theory_the_trace_and_the_map_know_of_both(tmp_path):
    way = [{"at": 0.3, "position": [12, 5]}]
    data = placed("csma") | {
        "interferers": {"oven": OVEN | {"position": [22, 0], "power": "10 mW"}}
    }
    changes = {"nodes.d1.waypoints": way, "radio.carrier_sense": "-60 dBm"}
    run = sdrbed.run(sdrbed.load(data, changes), out=tmp_path, trace=True)
    notes = " ".join(run.summary["notes"])
    assert "leaves out movement" in notes
    assert "leaves out the interference from oven" in notes
    assert list(run.summary["trace"]["links"]["l1"]["destroyed_by"]) == ["oven"]
    command.sdrbed("report", tmp_path)
    assert "s path</bdi>" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"nodes.d1.waypoints": [{"at": t, "position": [5, t]} for t in (2, 1)]}, "is before the"),
        (
            {"movement": {"model": "random_waypoint", "area": [9, 9], "speed": [3, 1]}},
            "least, most",
        ),
        ({"interferers": {"x": OVEN | {"channel": 1}}}, "x.channel: channels are numbered"),
        ({"interferers": {"x": {"power": "1 mW"}}}, "either position or gains"),
        ({"interferers": {"x": OVEN | {"off_time": None}}}, "both on_time and off_time"),
        ({"channel.path_loss.model": "free_space"}, "frequency: is required for free_space"),
        ({"channel.path_loss.exponent": None}, "exponent: is required"),
        ({"channel.fading": {"model": "rayleigh", "doppler": 5, "coherence_time": 1}}, "one of"),
    ],
)
def test_refusals_name_the_key_and_the_cause(changes, words):
    with pytest.raises(sdrbed.BadInput, match=words):
        build(placed(), changes)
