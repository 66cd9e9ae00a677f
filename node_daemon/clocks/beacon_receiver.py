"""Records the stretches in which beacons are due, and searches them."""

import math
from bisect import insort
from collections import deque
from typing import NamedTuple

import numpy as np

from flowgraphs.arrays import Samples
from flowgraphs.timing_beacon import TimingBeacon
from node_daemon.clocks.estimates import Window
from node_daemon.clocks.reports import Sighting
from node_daemon.radio.front_end import Block
from sdrbed_core.phy.band import Band
from sdrbed_core.phy.beacon_plan import BeaconPlan


class Recording(NamedTuple):
    start: int
    sender: int
    round: int
    window: Window
    samples: Samples
    """Those that were lost stay zero."""


class BeaconReceiver:
    """Works on the node's own clock and carrier."""

    def __init__(self, band: Band, plan: BeaconPlan, beacons: list[TimingBeacon]) -> None:
        self._band, self._plan, self._beacons = band, plan, beacons
        self._booked: list[Recording] = []
        self.recorded: deque[Recording] = deque()

    def book(self, sender: int, round_: int, window: Window) -> None:
        start, end = self._extent(window)
        recording = Recording(start, sender, round_, window, np.zeros(end - start, np.complex64))
        insort(self._booked, recording, key=lambda each: each.start)

    def record(self, block: Block) -> None:
        end, booked, place = block.start + len(block.samples), self._booked, 0
        while place < len(booked) and (start := booked[place].start) < end:
            samples = booked[place].samples
            first, last = max(start, block.start), min(start + len(samples), end)
            if first < last:
                part = block.samples[first - block.start : last - block.start]
                samples[first - start : last - start] = part
            if start + len(samples) <= end:
                self.recorded.append(booked.pop(place))
            else:
                place += 1

    def search(self, recording: Recording, window: Window) -> Sighting | None:
        """In what the recording holds of the window."""
        start, end = (max(edge, recording.start) for edge in self._extent(window))
        samples = recording.samples[start - recording.start : end - recording.start]
        beacon, channel = self._beacons[recording.sender], self._plan.channel(recording.round)
        if (found := beacon.find(samples, channel, window.carrier_hz, window.span_hz)) is None:
            return None
        time = start / self._band.sample_rate + found.start
        return Sighting(recording.sender, recording.round, time, *found[1:])

    def _extent(self, window: Window) -> tuple[int, int]:
        rate = self._band.sample_rate
        start, end = window.time - window.reach, window.time + window.reach + self._plan.length
        return math.floor(start * rate), math.ceil(end * rate)
