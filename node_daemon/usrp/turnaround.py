"""Measures how soon this host could answer what it hears, without transmitting."""

import math
import time

import numpy as np

from flowgraphs.usrp_device import Device
from flowgraphs.usrp_streams import Streams
from sdrbed_core.errors import RunFailed

_FIRST_SAMPLES_S = 5.0
_WATCH_S = 0.5
_DECIDING_S = 2e-3
"""Allowed for the modem and the agent."""
_STEPS = 1, 1.5, 2, 3, 5, 7, 10


def measure_turnaround(device: Device, streams: Streams) -> float:
    """The way in is timed; the way out is taken to be as long, plus a trip to the device."""
    if streams.read(_FIRST_SAMPLES_S) is None:
        raise RunFailed(f"the USRP sent no samples in {_FIRST_SAMPLES_S:g} s")
    clock, rate = device.read_clock(), device.rx.rate
    streams.discard()
    ages: list[float] = []
    sizes: list[int] = []
    deadline = time.monotonic() + _WATCH_S
    while time.monotonic() < deadline or not ages:
        if (stretch := streams.read(_FIRST_SAMPLES_S)) is None:
            raise RunFailed("the USRP stopped sending samples")
        now = (time.time_ns() - clock.epoch_ns) / 1e9
        ages.append(now - (stretch.origin + stretch.offset / rate))
        sizes.append(len(stretch.samples))
    # By samples, not by reads: one slow read holds up many samples.
    order = np.argsort(ages)
    shares = np.cumsum(np.take(sizes, order)) / sum(sizes)
    way_in = ages[order[np.searchsorted(shares, 0.99)]]
    return _coarse(2 * max(way_in, 0.0) + clock.round_trip + _DECIDING_S)


def _coarse(seconds: float) -> float:
    """Rounded well up, so that the next run is likely to ask for the same."""
    decade = math.pow(10, math.floor(math.log10(seconds)))
    return next(round(step * decade, 9) for step in _STEPS if step * decade >= seconds)
