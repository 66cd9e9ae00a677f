"""How a slot is shared out, and how well pilots that share time are told apart."""

import numpy as np
import pytest
from msgspec.structs import replace

from flowgraphs.receive import Receiver
from flowgraphs.sounding import pilot_round, pilot_symbols, shared_pilot_powers
from flowgraphs.transmit import Transmitter
from sdrbed import SlotPlan
from sdrbed_core.errors import BadInput
from sdrbed_core.phy.band import Band
from sdrbed_core.phy.layout import LONGEST_FRAME, SHORTEST_FRAME
from sdrbed_core.phy.timing import SlotTiming, check_timing, frame_symbols
from sdrbed_core.scenario.checks import scenario_notes
from tests.support.probes import EverySlot, probe
from tests.support.scenarios import build
from tests.support.scripted import algorithm

SYMBOLS_IN_20_MS = 5000


def twenty_links(name, **radio):
    return {
        "duration": 1,
        "layout": {"model": "grid", "links": 20, "spacing": 150, "link_length": 30}
        | {"rate": "saturated"},
        "channel": {
            "noise": "-90 dBm",
            "path_loss": {"model": "power_law", "exponent": 4},
            "fading": {"model": "rayleigh"},
        },
        "radio": {"max_power": "1 mW", "frame_time": "20 ms", "turnaround": "10 ms"} | radio,
        "algorithm": {"name": name},
    }


@pytest.mark.parametrize("name", ["power", "relay"])
def test_with_20_links_and_a_slow_radio_four_fifths_of_a_slot_are_data(name):
    network = build(twenty_links(name), radio="iq").network()
    assert frame_symbols(network) >= 0.8 * SYMBOLS_IN_20_MS
    senders = [pilot.sender for slot in pilot_round(network) for pilot in slot]
    assert sorted(senders) == sorted(network.slots.sounders)


@pytest.mark.parametrize("radio", [{}, {"frame_time": "5 ms", "turnaround": "1 ms"}])
def test_the_pilots_of_power_leave_a_frame_as_long_as_without_any(radio):
    data = twenty_links("power", **radio)
    default, fixed = (build(data, p).network() for p in ({}, {"algorithm.policy": "fixed"}))
    assert frame_symbols(default) == frame_symbols(fixed)


def test_the_40_pilots_of_threshold_take_under_half_as_long_as_in_turn():
    network = build(twenty_links("threshold"), radio="iq").network()
    assert SlotTiming.of(network).silence < 0.5 * 40 * 2 * 68
    with pytest.raises(BadInput, match="too short for 40 pilots"):
        build(twenty_links("threshold"), {"algorithm.pilots": "in_turn"}, "iq")


@pytest.mark.parametrize(
    "changes", [{"channel.multipath": "EVA"}, {"channel.carrier_offset": "20 kHz"}]
)
def test_pilots_take_turns_where_sharing_would_mislead(changes):
    network = build(twenty_links("threshold"), changes).network()
    assert SlotTiming.of(network).silence == 40 * 2 * 68


def test_a_plug_in_beside_power_keeps_every_pilot_and_its_order_of_handlers():
    data = build(twenty_links("power", frame_time="40 ms")).to_data()
    data["nodes"]["guest"] = {"position": [-50, 0], "algorithm": algorithm(EverySlot, SlotPlan())}
    timing = SlotTiming.of(build(data).network())
    assert (timing.slots_ahead, timing.sounding_period) == (0, 1)


def test_the_packet_radio_says_what_real_pilots_would_cost():
    def notes(frame_time):
        scenario = build(twenty_links("relay", frame_time=frame_time))
        return " ".join(scenario_notes(scenario, "packet"))

    assert "Pilots" not in notes("20 ms")
    assert "once in 5 slots" in notes("11 ms")
    assert "even one would not fit the slot, which would have to last at least 10 ms" in notes(
        0.009
    )


def test_every_frame_time_that_holds_pilots_in_turn_holds_the_other_layouts():
    random, base = np.random.default_rng(1), build(twenty_links("power")).network()
    for _ in range(400):
        names = tuple(map(str, range(random.integers(1, 60))))
        tones, turnaround = int(random.choice([0, 256])), int(random.integers(250, 6000))
        before = 68 * len(names) + turnaround + (tones and tones + 20) + 28
        frame = random.choice([SHORTEST_FRAME, random.integers(701, 9000), LONGEST_FRAME])
        for savings in {"mean_gains_only": True}, {"together": (names,)}:
            network = replace(
                base,
                slots=SlotPlan(names, tones, **savings),
                frame_time=(before + frame) / 250e3,
                turnaround=turnaround / 250e3,
                carrier_offset=random.choice([500.0, 5e3, 37e3]),
            )
            check_timing(network)
            assert frame <= frame_symbols(network) <= LONGEST_FRAME
            end = SlotTiming.of(network).data / 2 + frame_symbols(network) + 28
            assert end <= before + frame


@pytest.mark.parametrize("groups", [(("s1", "x"),), (("s1",), ("s1", "d1")), ((),)])
def test_groups_must_be_of_distinct_sounders(groups):
    section = algorithm(EverySlot, SlotPlan(("s1", "d1"), together=groups))
    with pytest.raises(BadInput, match="groups of sounders"):
        build(probe(section, {"s1 d1": 20}, 1))


def measured(powers_w, offset, random, noise_w=0.0):
    """Each pilot comes with its own carrier offset and delay, up to the most that is allowed."""
    band, count = Band(1.0, 1, (0,)), len(powers_w)
    air = np.zeros(2048, complex)
    for place, power_w in enumerate(powers_w):
        burst = Transmitter(band).shape(pilot_symbols(place, count, offset), 0, power_w)
        burst = np.pad(burst, (64, len(air) - 64 - len(burst)))
        delay = np.exp(-2j * np.pi * np.fft.fftfreq(len(air)) * random.uniform(-8, 8))
        turns = random.choice([-offset, offset]) / 2 * np.arange(len(air)) + random.random()
        air += np.fft.ifft(np.fft.fft(burst) * delay) * np.exp(2j * np.pi * turns)
    air += np.sqrt(noise_w) * random.standard_normal(2 * len(air)).view(complex)
    receiver = Receiver(band, len(air))
    receiver.push(air.astype(np.complex64))
    return shared_pilot_powers(receiver.filtered[0], 64, count, noise_w, offset)


@pytest.mark.parametrize(("count", "offset"), [(2, 0.03), (3, 0.002), (6, 0.01), (12, 0.002)])
def test_a_shared_pilot_is_measured_beside_one_45_db_stronger(count, offset):
    random = np.random.default_rng(count)
    for loud in range(count):
        powers_w = np.ones(count)
        powers_w[loud] = 10**4.5
        assert measured(powers_w, offset, random) == pytest.approx(powers_w, rel=0.1)


def test_shared_pilots_are_within_1_db_at_10_db_and_right_on_average_when_weak():
    random = np.random.default_rng(1)
    near, weak, _ = np.transpose([measured([10, 0.1, 1e4], 0.002, random, 1) for _ in range(150)])
    assert np.mean(abs(10 * np.log10(near / 10)) < 1) > 0.98
    assert weak.mean() == pytest.approx(0.1, rel=0.2)
