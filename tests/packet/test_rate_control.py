"""`radio.modulation: auto` against the best fixed rate. benchmarks/rate_control.py has more."""

import random
from statistics import fmean

import pytest

from sdrbed_core.node.rate_control import RateControl, RateTable, sinr_report
from sdrbed_core.phy.modem_profile import MODEM
from tests.support.modulation import best_fixed, bits_per_second, cases

CASES = cases(frames=500)
RATES = range(len(MODEM.rates))
TABLE = RateTable(
    [MODEM.frame_bytes(1238, rate) for rate in RATES],
    [MODEM.error_curve(1238, rate) for rate in RATES],
)


@pytest.mark.parametrize(
    ("case", "least"),
    [
        ("Doppler of 10 Hz, 12 dB", 0.85),
        ("Doppler of 50 Hz, 28 dB", 0.85),
        ("Walking away", 1.1),
        ("`threshold`, a new fade in each slot", 1.1),
        ("Ten DCF senders that collide", 0.85),
    ],
)
def test_it_nears_the_best_fixed_rate(case, least):
    assert bits_per_second(CASES[case], "auto") > least * best_fixed(CASES[case])[0]


def rates_chosen(decodes, sinr_db, frames=1000):
    control, rates = RateControl(TABLE, MODEM.default_rate), []
    for number in range(frames):
        rates.append(rate := control.rate)
        control.sent(number)
        control.learn(
            number, rate, decodes(rate, number), sinr_report(10 ** (sinr_db(number) / 10))
        )
    return rates


def test_collisions_do_not_slow_it_but_a_weak_channel_soon_does():
    draw = random.Random(1).random
    rates = rates_chosen(
        lambda rate, number: draw() < 0.5 and (number < 800 or rate <= 2),
        lambda number: 30 if number < 800 else 7.5,
    )
    assert rates[:800].count(6) > 0.85 * 800
    assert max(rates[820:]) <= 2
    assert fmean(TABLE.payloads[rate] for rate in rates[820:]) > 0.85 * TABLE.payloads[2]


def test_it_gives_up_rates_that_fail_although_the_sinr_is_ample():
    assert rates_chosen(lambda rate, number: rate <= 4, lambda number: 40).count(4) > 850
