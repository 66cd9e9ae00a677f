"""Frames that overlap in part: the packet radio against the modem itself."""

import pytest

from sdrbed_core.phy import RATES
from sdrbed_core.phy.curves import curve_for_length
from sdrbed_core.phy.overlap import OUT_OF_STEP, overlap_error
from tests.support.hidden import hidden_senders, success
from tests.support.iq import simulate_iq
from tests.support.scenarios import simulate


@pytest.mark.parametrize(
    "case",
    [
        {"sir_db": 1, "load": 0.6},
        {"sir_db": -8, "load": 0.5, "duration": 0.002},
        {"sir_db": 9, "load": 0.6, "rate": 4},
    ],
    ids=str,
)
def test_hidden_senders_succeed_as_often_as_through_the_modem(case):
    data = hidden_senders(frames=300, **case)
    modelled = sum(success(simulate(data, {"seed": seed})) for seed in range(5)) / 5
    assert modelled == pytest.approx(success(simulate_iq(data)), abs=0.04)


def test_with_a_threshold_any_overlap_destroys_a_frame():
    data = hidden_senders(sir_db=0, load=0.5, frames=3000)
    # It must begin in the other's gap, which must then last a whole frame: 1/2 and 1/e.
    summary = simulate(data, {"radio.sinr_threshold": "3 dB"})
    assert success(summary) == pytest.approx(0.5 / 2.718, abs=0.02)


@pytest.mark.parametrize("rate", range(len(RATES)))
def test_interference_that_never_changes_gives_the_curve(rate):
    signal_w = RATES[rate].required_sinr * (1 + 3 * OUT_OF_STEP[rate])
    overlaps = [(-1.0, 2.0, 1.0), (-0.3, 1.5, 2.0)]
    error = curve_for_length(1238, rate)(RATES[rate].required_sinr)
    assert overlap_error(1238, rate, signal_w, 1.0, overlaps) == pytest.approx(error, abs=0.003)
