"""The modem's numbers, as the packet radio and the scenario checks see them."""

import re
import subprocess
import sys

import numpy as np
import pytest
from msgspec.structs import replace

from node_daemon.radio.framing import Framing
from sdrbed_core import phy
from sdrbed_core.errors import ScenarioProblem
from sdrbed_core.node.frames import Frame, Packet
from sdrbed_core.node.network import SlotPlan
from sdrbed_core.phy.decoding import frame_error
from sdrbed_core.phy.timing import check_timing, payload_bytes
from tests.support.scenarios import build, single_hops

NETWORK = build(
    single_hops([1, 1])
    | {
        "duration": 1,
        "channel": {"noise": "-100 dBm", "gains": {"s1": {"d1": 1e-9}}},
        "radio": {"frame_time": "5 ms", "max_power": "1 mW"},
        "algorithm": {"name": "csma"},
    }
).network()


def test_the_numbers_need_neither_gnu_radio_nor_scipy():
    code = "import sys, sdrbed_core.phy.decoding; print({'gnuradio', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize("rate", range(len(phy.RATES)))
def test_a_curve_falls_through_what_was_measured(rate):
    curve, scheme = frame_error(NETWORK, rate), phy.RATES[rate]
    assert curve(scheme.required_sinr) == pytest.approx(0.1, abs=0.003)
    for sinr_db, sent, lost in scheme.measured:
        expected = sent * curve(10 ** (sinr_db / 10))
        assert abs(lost - expected) < 4 * np.sqrt(expected * (1 - expected / sent)) + 0.005 * sent
    losses = [curve(sinr) for sinr in [0.0, *np.logspace(-3, 5, 4000), np.inf]]
    assert (losses[0], losses[-1]) == (1.0, 0.0)
    assert (np.diff(losses) <= 0).all()
    assert scheme.required_sinr > 2**scheme.bits_per_symbol - 1


@pytest.mark.parametrize("frame_time", [1e-9, 5e-3, 100.0])
def test_any_frame_time_has_a_curve_and_room_for_each_rates_packets(frame_time):
    network = replace(NETWORK, frame_time=frame_time)
    assert 0 < frame_error(network, 1)(2.5) <= 1
    for rate, scheme in enumerate(phy.RATES):
        packets = tuple(
            Packet("f2", 2**40 + n, 0.1 * n, n) for n in range(round(2 * scheme.bits_per_symbol))
        )
        frame, framing = Frame(network.links["l2"], packets), Framing(network)
        frame.number = 2**31
        copy = framing.unpack(framing.pack(frame, min(payload_bytes(network, rate), 999)), 0)
        assert (copy.link, copy.number) == (frame.link, frame.number)
        fields = [[getattr(p, name) for name in Packet.__slots__] for p in packets + copy.packets]
        assert fields[: len(packets)] == fields[len(packets) :]


def test_a_frame_of_another_run_is_dropped_and_an_overfull_one_refused():
    framing = Framing(NETWORK)
    assert framing.unpack(b"\xff" * 60, 0) is None
    with pytest.raises(ValueError, match="holds 2 packets, not 3"):
        framing.pack(Frame(NETWORK.links["l1"], (Packet("f1", 1, 0.0),) * 3), 56)


@pytest.mark.parametrize("bandwidth", [64e3, 333e3, 20e6])
@pytest.mark.parametrize(
    "slots",
    [
        None,
        SlotPlan(),
        SlotPlan(("s1", "d1"), 256),
        SlotPlan(("s1", "d1"), 256, mean_gains_only=True),
        SlotPlan(("a", "b", "c"), together=(("a", "b", "c"),)),
    ],
)
@pytest.mark.parametrize(("frame_time", "further"), [(1e-6, 0.998), (100.0, 1.002)])
def test_a_refusal_names_the_nearest_frame_time_that_works(bandwidth, slots, frame_time, further):
    network = replace(NETWORK, bandwidth=bandwidth, slots=slots, frame_time=frame_time)
    with pytest.raises(ScenarioProblem, match=r"radio\.frame_time") as refusal:
        check_timing(network)
    named = float(re.search(r"use at \w+ ([\d.]+) ms", refusal.value.cause)[1]) / 1e3
    check_timing(replace(network, frame_time=named))
    with pytest.raises(ScenarioProblem):
        check_timing(replace(network, frame_time=named * further))
