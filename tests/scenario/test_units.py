import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdrbed_core.config import units


@pytest.mark.parametrize(
    ("dimension", "text", "value"),
    [
        (units.TIME, "5 ms", 0.005),
        (units.TIME, "5MS", 0.005),
        (units.TIME, "500 µs", 0.0005),
        (units.TIME, "500 μs", 0.0005),
        (units.TIME, "5e-3", 0.005),
        (units.TIME, "0,5 s", 0.5),
        (units.TIME, "0,125 s", 0.125),
        (units.TIME, "2 min", 120),
        (units.FREQUENCY, "2.45 GHz", 2.45e9),
        (units.FREQUENCY, "1 mhz", 1e6),
        (units.FREQUENCY, "500 000", 5e5),
        (units.POWER, "20 dBm", 0.1),
        (units.POWER, "−100\u00a0DBM", 1e-13),
        (units.POWER, "1e-10 W", 1e-10),
        (units.POWER, "100 mw", 0.1),
        (units.RATIO, "10 dB", 10),
        (units.SHARE, "20 %", 0.2),
    ],
)
def test_reads_quantities_as_typed(dimension, text, value):
    assert dimension.read(text) == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    ("dimension", "text", "cause"),
    [
        (units.POWER, "10", "needs its unit"),
        (units.POWER, "10 MW", "megawatts"),
        (units.POWER, "10 dB", "not a unit of a power"),
        (units.POWER, "1e9 dBm", "too large"),
        (units.FREQUENCY, "5 mHz", "millihertz"),
        (units.NUMBER, "1,000", "ambiguous"),
        (units.NUMBER, "1.000,5", "not a number"),
        (units.NUMBER, "nan", "not a number"),
        (units.NUMBER, "1e999", "too large"),
        (units.NUMBER, True, "expected a number"),
    ],
)
def test_names_the_cause(dimension, text, cause):
    with pytest.raises(ValueError, match=cause):
        dimension.read(text)


@given(st.floats(1e-20, 1e6))
def test_a_power_is_the_same_in_every_unit(watts):
    assert units.POWER.read(f"{watts!r} W") == watts
    for text in f"{watts * 1e3!r}mW", f"{10 * math.log10(watts) + 30!r} dBm":
        assert units.POWER.read(text) == pytest.approx(watts, rel=1e-12)


@given(st.text(" .,-−+eE0123456789mWdB", max_size=12))
def test_any_text_gives_a_finite_number_or_a_cause(text):
    try:
        assert math.isfinite(units.POWER.read(text))
    except ValueError as error:
        assert str(error)
