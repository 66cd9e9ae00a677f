"""What nodes tell each other of their clocks. Times are in seconds on the teller's own clock."""

import math
from collections.abc import Iterator
from typing import Any

import msgspec
from msgspec import Struct


class Equipment(Struct, frozen=True, array_like=True):
    """What a radio knows of itself before it has heard anything."""

    transmits: bool = True
    referenced: bool = False
    """Whether its oscillator is locked to 10 MHz or a GPSDO."""
    pulse: float | None = None
    """When a recent pulse per second came."""
    rx_table: bool = True
    tx_table: bool = True
    configured_delay: float = 0.0
    """What the front end already takes off its filters' delay."""


class Steering(Struct, frozen=True, array_like=True):
    """How a node's own clock and carrier stand to the run's."""

    offset: float = 0.0
    """Of its receiver's timestamps, at the run's time zero."""
    rate: float = 0.0
    carrier_hz: float = 0.0
    delay: float = 0.0
    """Of its filters, in sending and receiving together."""

    def own(self, time: float) -> float:
        """The stamp of the sample that is at the antenna at this time of the run."""
        return time + self.offset + self.rate * time

    def run_time(self, own: float) -> float:
        return (own - self.offset) / (1 + self.rate)


class Sent(Struct, frozen=True, array_like=True):
    round: int
    time: float
    shift_hz: float


class Sighting(Struct, frozen=True, array_like=True):
    sender: int
    round: int
    time: float
    carrier_hz: float
    snr: float
    power_w: float


class Opening(Struct, frozen=True, array_like=True, tag=0):
    """All that a node sent and heard before time zero."""

    equipment: Equipment
    power_w: float
    sent: list[Sent]
    sightings: list[Sighting]


class Settled(Struct, frozen=True, array_like=True):
    """What the opening showed of a node, which one that restarts must be told."""

    group: int
    """The first of the nodes that beacons or cables tie it to."""
    hears_nobody: bool
    """Then it can find the time only by being heard, so it sends beacons even when out of step."""
    delay: float
    gain_db: float | None
    gain_error_db: float | None


class Update(Struct, frozen=True, array_like=True, tag=1):
    """A node's state, and what it sent and heard since its last update."""

    equipment: Equipment
    epoch: float
    """Changes whenever what was known of the node's clock no longer holds."""
    in_step: bool
    sending: bool
    steering: Steering
    settled: list[Settled]
    sent: list[Sent]
    sightings: list[Sighting]


ClockReport = Opening | Update


def is_sound(report: ClockReport, nodes: int) -> bool:
    """Whether a report can be taken in without spoiling the estimates."""
    if isinstance(report, Update):
        if len(report.settled) != nodes:
            return False
    elif not report.power_w > 0.0:
        return False
    heard = all(0 <= s.sender < nodes and s.snr > 0 and s.power_w > 0 for s in report.sightings)
    return heard and all(map(math.isfinite, _numbers(msgspec.to_builtins(report))))


def _numbers(value: Any) -> Iterator[float]:
    for item in value:
        if isinstance(item, list | tuple):
            yield from _numbers(item)
        elif item is not None:
            yield item
