"""What a converter's full scale means at the connector, and which gain gives a power."""

import math
from typing import NamedTuple

import numpy as np

from node_daemon.usrp.config import CalibrationPoint, UsrpConfig, dbm
from sdrbed_core.config.units import decibels
from sdrbed_core.errors import BadInput
from sdrbed_core.phy.band import CREST_FACTOR

_HEADROOM = CREST_FACTOR**2
_FREQUENCY_REACH = 0.02
"""The share by which a frequency may lie outside a table."""
_GAIN_REACH_DB = 1.0
"""A device may round a gain at the end of a table to just outside it."""
_B200_FULL_SCALE_DBM = 13.5 - 89.75
"""At a gain of 0 dB. It gives some 10 to 17 dBm at its greatest gain."""


class Level(NamedTuple):
    full_scale_w: float
    notes: list[str]


class _Curve:
    """One direction's table at one frequency: linear in dB between its points."""

    def __init__(self, direction: str, points: list[CalibrationPoint], frequency: float) -> None:
        self._key = f"usrp.calibration.{direction}"
        self._slope = 1 if direction == "tx" else -1
        self._frequency = frequency
        listed = sorted({point.frequency for point in points})
        reach = _FREQUENCY_REACH * frequency
        if not listed[0] - reach <= frequency <= listed[-1] + reach:
            raise BadInput(
                f"{self._key} covers {listed[0] / 1e6:g} to {listed[-1] / 1e6:g} MHz, "
                f"not {frequency / 1e6:g} MHz"
            )
        below = max((f for f in listed if f <= frequency), default=listed[0])
        above = min((f for f in listed if f >= frequency), default=listed[-1])
        self._rows = {f: [p for p in points if p.frequency == f] for f in (below, above)}
        self.lowest = max(row[0].gain for row in self._rows.values())
        self.highest = min(row[-1].gain for row in self._rows.values())
        if self.lowest > self.highest:
            raise BadInput(
                f"{self._key} has no gain in common at {below / 1e6:g} and {above / 1e6:g} MHz"
            )

    def full_scale_w(self, gain: float) -> float:
        inside = min(max(gain, self.lowest), self.highest)
        if abs(gain - inside) > _GAIN_REACH_DB:
            raise BadInput(
                f"{self._key} covers gains of {self.lowest:g} to {self.highest:g} dB, "
                f"not the device's {gain:g} dB"
            )
        levels = [
            np.interp(inside, [p.gain for p in row], [decibels(p.full_scale) for p in row])
            for row in self._rows.values()
        ]
        level = float(np.interp(self._frequency, list(self._rows), levels))
        return math.pow(10, (level + self._slope * (gain - inside)) / 10)


def transmit_gain(config: UsrpConfig, frequency: float, power_w: float) -> float:
    """The configured gain, or the least that leaves the signal's peaks below full scale."""
    if config.tx_gain is not None:
        return config.tx_gain
    curve = _Curve("tx", config.calibration.tx, frequency)
    for gain in curve.lowest, *range(math.ceil(curve.lowest), math.ceil(curve.highest)):
        if curve.full_scale_w(gain) >= power_w * _HEADROOM:
            return gain
    return curve.highest


def most_power(config: UsrpConfig, frequency: float) -> float:
    """What the table says will not clip, even if the device rounds its gain down."""
    if not config.calibration.tx:
        return math.inf
    curve = _Curve("tx", config.calibration.tx, frequency)
    gain = curve.highest if config.tx_gain is None else config.tx_gain
    return curve.full_scale_w(gain) / _HEADROOM / math.pow(10, _GAIN_REACH_DB / 10)


def transmit_level(config: UsrpConfig, frequency: float, gain: float, power_w: float) -> Level:
    """At the gain that the device took. Refuses a power whose peaks would clip."""
    assert config.allow is not None
    if not config.calibration.tx:
        assert config.tx_gain is not None
        note = (
            f"Transmit powers are uncalibrated: {dbm(config.allow.max_power)} stands for the "
            f"loudest signal at a gain of {config.tx_gain:g} dB, and only ratios to it are true."
        )
        excess = math.pow(10, max(gain - config.tx_gain, 0.0) / 10)
        return Level(config.allow.max_power * _HEADROOM * excess, [note])
    full_scale_w = _Curve("tx", config.calibration.tx, frequency).full_scale_w(gain)
    if power_w * _HEADROOM > full_scale_w * (1 + 1e-9):
        raise BadInput(
            f"max_power: {dbm(power_w)} would clip at a gain of {gain:g} dB; "
            f"use at most {dbm(full_scale_w / _HEADROOM)}"
        )
    return Level(full_scale_w, [])


def b200_estimate(gain: float, power_w: float, full_scale_w: float) -> str:
    """For a transmitter without a table, whose nominal power can be far from the true one."""
    likely = _B200_FULL_SCALE_DBM + gain + decibels(power_w / full_scale_w)
    return (
        f"At this gain, the scenario's {dbm(power_w)} is likely to be {likely - 4:.0f} to "
        f"{likely + 4:.0f} dBm at a B200's connector."
    )


def receive_level(config: UsrpConfig, frequency: float, gain: float) -> Level:
    if config.calibration.rx:
        return Level(_Curve("rx", config.calibration.rx, frequency).full_scale_w(gain), [])
    note = (
        f"Received powers are uncalibrated: full scale is taken to be {-gain:g} dBm. SINRs are "
        "true, but gains, interference and a carrier_sense in dBm are not."
    )
    return Level(math.pow(10, -gain / 10) * 1e-3, [note])
