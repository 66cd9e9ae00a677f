"""The `usrp` section of a node's configuration: the device, and what it may transmit."""

import math
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from sdrbed_core.config import units
from sdrbed_core.config.settings import (
    Duration,
    FaultAt,
    Frequency,
    Number,
    Power,
    Section,
    setting,
)

_GAIN = units.Dimension("a gain", "30 dB", {"": "1", "dB": "1"})

Gain = Annotated[float, BeforeValidator(_GAIN.read)]
"""In dB, with or without the unit, as UHD takes it."""
Offset = Annotated[float, BeforeValidator(units.FREQUENCY.read)]


def dbm(watts: float) -> str:
    """Rounded down, so that a limit can be typed back in."""
    return f"{math.floor((units.decibels(watts) + 30) * 10 + 1e-6) / 10:g} dBm"


def _two_edges(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("write each band as its two edges: bands: [[2400 MHz, 2483.5 MHz]]")
    return value


def _rising(edges: tuple[float, float]) -> tuple[float, float]:
    if edges[0] >= edges[1]:
        raise ValueError("a band's lower edge comes first")
    return edges


Edges = Annotated[tuple[Frequency, Frequency], BeforeValidator(_two_edges), AfterValidator(_rising)]


class Allowance(Section):
    """Set by the host's owner. No scenario or controller can widen it."""

    bands: list[Edges] = setting(..., "The ranges in which the node may transmit.", min_length=1)
    max_power: Power = setting(..., "The most mean power, over all channels together.", gt=0)

    def covers(self, low: float, high: float) -> bool:
        reach = low
        for start, end in sorted(self.bands):
            if start <= reach <= end:
                if high <= end:
                    return True
                reach = end
        return False


class CalibrationPoint(Section):
    frequency: Frequency = setting(..., "Where this was measured.", gt=0)
    gain: Gain = setting(..., "The device's gain setting.")
    full_scale: Power = setting(..., "At the connector, of a tone of magnitude 1.", gt=0)


def _consistent(points: list[CalibrationPoint], sign: int) -> list[CalibrationPoint]:
    """More gain must mean more power out, or less power in."""
    points = sorted(points, key=lambda point: (point.frequency, point.gain))
    for lower, upper in pairwise(points):
        if lower.frequency != upper.frequency:
            continue
        where = f"at {lower.frequency / 1e6:g} MHz"
        if lower.gain == upper.gain:
            raise ValueError(f"a gain of {lower.gain:g} dB is listed twice {where}")
        if sign * (upper.full_scale - lower.full_scale) < 0:
            raise ValueError(
                f"{where}, full_scale must {'rise' if sign > 0 else 'fall'} with gain, "
                f"but does not from {lower.gain:g} to {upper.gain:g} dB"
            )
    return points


class Calibration(Section):
    tx: Annotated[list[CalibrationPoint], AfterValidator(lambda p: _consistent(p, 1))] = Field([])
    rx: Annotated[list[CalibrationPoint], AfterValidator(lambda p: _consistent(p, -1))] = Field([])


class UsrpConfig(Section):
    device: str = setting("", "UHD's device arguments, such as type=b200,serial=30AD2C5.")
    subdevice: str | None = setting(None, "UHD's subdevice specification, such as A:A.")
    tx_antenna: str = setting("TX/RX", "The connector that transmits.")
    rx_antenna: str | None = setting(None, "Left out, tx_antenna, or RX2 for full duplex.")
    tx_gain: Gain | None = setting(None, "Left out, the least that calibration.tx says will do.")
    rx_gain: Gain = setting(30.0, "Fixed for the run.")
    lo_offset: Offset | None = setting(None, "Left out, one that keeps the LO off the channels.")
    clock_source: Literal["internal", "external", "gpsdo", "mimo"] = setting(
        "internal", "The frequency reference."
    )
    time_source: Literal["host", "external", "gpsdo", "mimo"] = setting(
        "host", "The host's clock, or a pulse per second."
    )
    host_clock_error: Duration | None = setting(
        None, "How far this host's clock may be from the others'. Left out, it is measured."
    )
    tx_advance: Number | None = setting(
        None, "Samples by which to send early, to cancel the filters' delay.", ge=0, le=10_000
    )
    rx_delay: Number = setting(
        0.0, "Samples by which what is received lags its timestamps.", ge=-10_000, le=10_000
    )
    min_turnaround: Duration = setting(0.0, "A floor under the measured turnaround.")
    allow: Allowance | None = setting(None, "Left out, the node never transmits.")
    calibration: Calibration = setting(Calibration(), "What the gains mean in dBm.")

    @property
    def referenced(self) -> bool:
        """A MIMO cable does not count, as its other end may run free."""
        return self.clock_source in ("external", "gpsdo")

    @property
    def pulse(self) -> str | None:
        """A MIMO cable's time is never taken: it would jump when the other radio sets its own."""
        return self.time_source if self.time_source in ("external", "gpsdo") else None

    @model_validator(mode="after")
    def _power_is_bounded(self) -> "UsrpConfig":
        if self.allow and self.tx_gain is None and not self.calibration.tx:
            raise FaultAt(
                "allow",
                "without calibration.tx, only the gain limits the power: also set tx_gain, "
                "to one at which the device stays within max_power",
            )
        return self
