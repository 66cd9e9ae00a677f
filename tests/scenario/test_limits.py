"""Values that no run could survive are refused as the scenario is read."""

import pytest

from sdrbed_core.errors import BadInput
from sdrbed_core.scenario import scenario_from_data
from sdrbed_core.scenario.deploy import live_change
from sdrbed_core.scenario.document import parse_document

SCENARIO = {
    "duration": 3,
    "layout": {"links": 2, "area": [90, 90], "link_length": 20, "rate": 50},
    "channel": {"noise": "-95 dBm", "path_loss": {"model": "power_law", "exponent": 3}},
    "radio": {"frame_time": "5 ms", "max_power": "20 dBm"},
    "algorithm": {"name": "csma"},
}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ("sample_interval=1us", "sample_interval: would store 1.2e"),
        ("duration=1e6;sample_interval=5ms", "sample_interval: would store 8e"),
        ("duration=1e300", "duration: is too large"),
        ("duration=1e9", "duration: is more than the limit"),
        ("radio.frame_time=1ns", "frame_time: is too small"),
        ("radio.turnaround=4", "turnaround: is longer than the run"),
        ("radio.queue_limit=1e10", "queue_limit: is too large"),
        ("radio.max_power=1e200W", "max_power: is too large"),
        ("radio.sinr_threshold=1e-300", "sinr_threshold: is too small"),
        ("channel.bandwidth=1e-9", "bandwidth: must lie between"),
        ("channel.noise=-3000dBm", "noise: is too small"),
        ("channel.max_delay=20", "max_delay: is too large"),
        ("channel.carrier_offset=2GHz", "carrier_offset: is wider"),
        ("channel.fading={model: rayleigh, coherence_time: 1e-20}", "coherence_time: is too small"),
        ("nodes.s1.position=[0, 0];nodes.d1.position=[1e-200, 0]", "infinite gain"),
        ("events=[{at: 1, node: s1, position: [1e200, 0]}]", "position.0: is too large"),
        ("events=[{at: 1, from: s1, to: d1, gain: 3000 dB}]", "gain: is too large"),
        ("events=[{at: 1, set: {algorithm.step_decay: 1e-300}}]", "step_decay: is too small"),
        ("flows.f1.size=100;algorithm.frame_lengths=exponential", "frame_lengths: a frame of"),
    ],
)
def test_an_absurd_value_is_refused_by_name(changes, words):
    with pytest.raises(BadInput, match=words):
        scenario_from_data(SCENARIO, "packet", changes.split(";"))


def test_a_live_change_has_the_same_limits():
    with pytest.raises(BadInput, match="too large"):
        live_change(scenario_from_data(SCENARIO), ["algorithm.step_decay=1e300"], 1.0)


@pytest.mark.parametrize("anchored", ["{}", "[{}]", "\n  ? {}\n  : 1"])
def test_aliases_of_long_text_are_refused(anchored):
    text = f"a: &x {anchored.format('x' * 100_000)}\nnotes: [{'*x, ' * 5000}]"
    with pytest.raises(BadInput, match="aliases expand to more than the limit"):
        parse_document(text, "s.yaml")


def test_other_ways_to_multiply_a_small_file_are_refused():
    many = {"layout.links": 2000}
    for changes, words in [
        ({"layout.arrivals": {"times": [0.0] * 5000}}, "links × times"),
        ({"nodes.*.waypoints": [{"at": 0, "position": [0, 0]}] * 500}, "expands to more"),
        ({"channel": {"conflicts": [[f"l{n}" for n in range(1, 2001)]] * 3}}, "pairs of links"),
    ]:
        with pytest.raises(BadInput, match=words):
            scenario_from_data(SCENARIO, None, many | changes)
