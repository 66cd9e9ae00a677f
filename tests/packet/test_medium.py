"""The packet radio's physics, against closed forms and hand-worked cases."""

import math

import numpy as np
import pytest
from scipy import stats

import sdrbed
from sdrbed_core.node.agent import Agent
from sdrbed_core.node.clock import Clock
from sdrbed_core.node.network import SlotPlan
from sim_backend.channel import Channel
from tests.support.csma import hidden_pair
from tests.support.scenarios import build, simulate, single_hops
from tests.support.scripted import Eager, algorithm, send_next, sends_at


def world(links, gains, section, **radio):
    """Saturated links with a watt to send, a milliwatt of noise, and 10 dB to decode."""
    return single_hops(["saturated"] * links) | {
        "duration": 10,
        "channel": {"noise": "1 mW", "gains": gains},
        "radio": {"frame_time": 1, "max_power": "1 W", "sinr_threshold": 10} | radio,
        "algorithm": section,
    }


def delivered(summary):
    return [flow["packets"]["delivered"] for flow in summary["flows"].values()]


@pytest.mark.parametrize(("third_starts", "expected"), [(3.2, 0), (3.6, 1)])
def test_interferers_add_up_only_while_they_overlap(third_starts, expected):
    gains = {"s1": {"d1": 1}, "s2": {"d1": 0.06}, "s3": {"d1": 0.06}}
    script = sends_at({"f1": [3], "f2": [2.5], "f3": [third_starts]})
    assert delivered(simulate(world(3, gains, script)))[0] == expected


def test_a_second_frame_for_the_receiver_does_not_hide_earlier_interference():
    gains = {"s1": {"d1": 1}, "s2": {"d1": 0.5}, "s3": {"d1": 0.01}}
    data = world(3, gains, sends_at({"f1": [3], "f2": [2.2], "f3": [3.5]}))
    data["links"]["l3"]["to"] = data["flows"]["f3"]["path"][1] = "d1"
    assert delivered(simulate(data)) == [0, 0, 0]


def test_frames_that_touch_do_not_collide():
    slots = [slot * 0.1 for slot in range(90)]
    script = sends_at({"f1": slots[::2], "f2": slots[1::2]})
    gains = {"s1": {"d1": 1, "d2": 1}, "s2": {"d1": 1, "d2": 1}}
    assert delivered(simulate(world(2, gains, script, frame_time=0.1))) == [45, 45]


@pytest.mark.parametrize(("overlap", "expected"), [(1e-11, [1, 1]), (1e-3, [0, 0])])
@pytest.mark.parametrize("medium", ["threshold", "half duplex", "graph"])
def test_frames_still_touch_after_rounding_has_added_up(medium, overlap, expected):
    gains = {"s1": {"d1": 1, "d2": 1}, "s2": {"d1": 1, "d2": 1}}
    data = world(2, gains, sends_at({"f1": [1], "f2": [2 - overlap]}))
    if medium == "graph":
        data |= {"channel": {"conflicts": [["l1", "l2"]]}, "radio": {"frame_time": 1}}
    elif medium == "half duplex":
        data["channel"]["gains"] = {"s1": {"d1": 1}, "d1": {"s1": 1}}
        data["links"]["l2"] = {"from": "d1", "to": "s1"}
        data["flows"]["f2"]["path"] = ["d1", "s1"]
    assert delivered(simulate(data)) == expected


def test_hidden_senders_on_one_grid_lose_only_the_frames_that_overlap():
    """Each counts on from its own outcomes, so their rounding errors drift apart."""
    data = hidden_pair("saturated", frames=4000, policy="dcf", backoff_slot="0.25 ms")
    run = sdrbed.run(data | {"control": {"delay": "4 ms"}}, store=False, trace=True)
    frames = list(run.frames())[:-10]
    starts = np.array([frame["start_s"] for frame in frames])
    gaps = np.diff(starts, prepend=-1, append=99) / 0.001
    assert np.isclose(gaps, 1).sum() > 20
    clear = np.minimum(gaps[:-1], gaps[1:]) > 0.9
    assert [frame["outcome"] == "decoded" for frame in frames[:-1]] == clear[:-1].tolist()


def test_channels_are_apart():
    gains = {"s1": {"d1": 1, "d2": 1}, "s2": {"d1": 1, "d2": 1}}
    data = world(2, gains, sends_at({"f1": [1], "f2": [1]}))
    assert delivered(simulate(data)) == [0, 0]
    assert delivered(simulate(data, {"channel.count": 2, "links.l2.channel": 1})) == [1, 1]


@pytest.mark.parametrize("reply_at", [0.5, 1.5])
@pytest.mark.parametrize(("duplex", "expected"), [("half", [0, 1]), ("full", [1, 1])])
def test_a_half_duplex_node_is_deaf_while_it_sends(reply_at, duplex, expected):
    script = sends_at({"f1": [1], "f2": [reply_at]})
    data = world(2, {"s1": {"d1": 1}, "d1": {"d2": 1}}, script, duplex=duplex)
    data["links"]["l2"]["from"] = data["flows"]["f2"]["path"][0] = "d1"
    assert delivered(simulate(data)) == expected


@pytest.mark.parametrize("channel", [None, {"conflicts": [["l1", "l2"]]}])
def test_carrier_sense_sees_a_frame_from_its_turnaround_to_its_end(channel):
    seen = []

    class Listener(Agent):
        def on_start(self):
            if self.radio.node.name == "s1":
                self.radio.at(1, lambda: send_next(self.radio, self.radio.queues["f1"]))
            if self.radio.node.name == "s2":
                self.radio.when_busy(self.radio.node.outgoing[0], self.changed)

        def changed(self):
            link = self.radio.node.outgoing[0]
            seen.append((self.radio.now(), self.radio.busy(link)))
            if self.radio.busy(link):
                self.radio.when_idle(link, self.changed)

    data = world(2, {"s1": {"s2": 0.0091}}, algorithm(Listener), turnaround=0.25)
    simulate(data | {"channel": channel or data["channel"]})
    assert seen == [(1.25, True), (pytest.approx(2.25), False)]


@pytest.mark.parametrize("slotted", [False, True])
def test_rayleigh_outage_matches_its_closed_form(slotted):
    class EverySlot(Agent):
        def on_slot(self, slot):
            for queue in self.radio.queues.values():
                send_next(self.radio, queue)

    section = algorithm(EverySlot, SlotPlan()) if slotted else algorithm(Eager)
    data = world(2, {"s1": {"d1": 0.1}, "s2": {"d1": 0.004, "d2": 1}}, section)
    fading = {"model": "rayleigh", "mean_power": 0.5}
    summary = simulate(data, {"duration": 8000, "sample_interval": 500, "channel.fading": fading})
    expected = math.exp(-10 * 0.001 / 0.05) / (1 + 10 * 0.004 / 0.1)
    assert summary["links"]["l1"]["success"] == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("k_factor", [0, 4])
def test_fades_are_rician_reciprocal_and_independent(k_factor):
    fading = {"model": "rician", "k_factor": k_factor, "mean_power": 2}
    data = world(2, {}, algorithm(Agent))
    channel = Channel(build(data, {"channel.fading": fading, "channel.count": 2}))
    fades = np.array([channel.fading.powers(time + 0.5) for time in range(4000)])
    rice = stats.rice(math.sqrt(2 * k_factor), scale=math.sqrt(1 / (k_factor + 1)))
    assert stats.kstest(np.sqrt(fades[:, 0, 1, 0]), rice.cdf).pvalue > 0.01
    assert np.array_equal(fades, fades.swapaxes(1, 2))
    others = [fades[1:, 0, 1, 0], fades[:-1, 0, 1, 0], fades[1:, 0, 1, 1], fades[1:, 0, 2, 0]]
    assert abs(np.corrcoef(others)[0, 1:]).max() < 0.06
    assert np.array_equal(channel.fading.powers(7.1), fades[7])


@pytest.mark.parametrize("more", [{}, {"model": "rician", "k_factor": 3}, {"doppler": 1234.5}])
def test_a_large_networks_fades_are_gaussian_independent_and_alike_however_asked_for(more):
    section, k_factor = {"model": "rayleigh", "mean_power": 2} | more, more.get("k_factor", 0)
    data = world(40, {}, algorithm(Agent))
    fading = Channel(build(data, {"channel.fading": section, "channel.count": 2})).fading
    amplitudes = np.array([fading.amplitudes(0, time + 0.5)[1:] for time in range(40)])
    scatter = amplitudes * math.sqrt(k_factor + 1) - math.sqrt(2 * k_factor)
    for part in scatter.real, scatter.imag:
        assert stats.kstest(part.ravel(), stats.norm.cdf).pvalue > 0.01
    powers = np.array([fading.powers(time + 0.5) for time in range(40)])
    assert abs(amplitudes) ** 2 == pytest.approx(powers[:, 0, 1:], abs=2e-5)
    np.testing.assert_allclose(powers, powers.swapaxes(1, 2), atol=2e-5)
    # The next block, channel, sender and receiver; and the sum that a receiver hears.
    across = powers[:, :40, 40:]
    for axis in range(4):
        one, other = (np.delete(across, end, axis).ravel() for end in (0, -1))
        assert abs(np.corrcoef(one, other)[0, 1]) < 0.02
    assert across.sum(axis=1).var() == pytest.approx(40 * across.var(), rel=0.08)


def test_moves_and_gain_changes_take_effect():
    data = world(1, None, algorithm(Eager), frame_time=0.1) | {
        "nodes": {"s1": {"position": [0, 0]}, "d1": {"position": [5, 0]}},
        "channel": {"noise": "1 mW", "path_loss": {"model": "power_law", "exponent": 2}},
        "events": [
            {"at": 1.95, "node": "d1", "position": [11, 0]},
            {"at": 6.95, "from": "s1", "to": "d1", "gain": "-19 dB"},
        ],
    }
    assert delivered(simulate(data))[0] == pytest.approx(20 + 30, abs=1)


def test_averaging_weak_paths_changes_little():
    data = {
        "duration": "0.25 s",
        "layout": {"model": "grid", "links": 100, "spacing": 40, "link_length": 15},
        "channel": {
            "noise": "-94 dBm",
            "path_loss": {"model": "power_law", "exponent": 3, "reference_gain": "-46.7 dB"},
        },
        "radio": {"frame_time": "0.5 ms", "max_power": "16 dBm", "carrier_sense": "-80 dBm"},
        "algorithm": {"name": "csma", "policy": "fixed", "aggressiveness": 0},
    }
    exact, averaged = (simulate(data, {"radio.average_below": level}) for level in (0, "0 dB"))

    def mean(summary, field):
        return np.mean([link[field] for link in summary["links"].values()])

    assert averaged["links"] != exact["links"]
    assert mean(averaged, "airtime") == pytest.approx(mean(exact, "airtime"), rel=0.015)
    assert mean(averaged, "success") == pytest.approx(mean(exact, "success"), abs=0.01)
    assert mean(averaged, "mean_sinr_db") == pytest.approx(mean(exact, "mean_sinr_db"), abs=0.1)


def test_the_shorter_of_two_unrepresentable_delays_wins():
    clock, order = Clock(1000.0), []
    clock.after(3e-18, lambda: order.append("long"))
    clock.after(1e-18, lambda: order.append("short"))
    clock.run_until(1001)
    assert order == ["short", "long"]
