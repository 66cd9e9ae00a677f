"""Measures the delay through a device's filters, by listening for its own burst."""

import time
from collections import Counter
from contextlib import closing

import numpy as np
from scipy.signal import correlate

from flowgraphs.transmit import Transmitter
from node_daemon.radio.front_end import Burst, FrontEnd
from sdrbed_core.errors import RunFailed

_SYMBOLS = 1000
_REACH_SAMPLES = 2000
_LEAD_S = 0.6
_CLEAR_PEAK = 30.0
"""Over the mean power of all delays. Noise alone reaches about 10."""


def measure_delay(front_end: FrontEnd, power_w: float) -> int:
    """Transmit one burst on channel 0. Returns how many samples late the device hears it."""
    band = front_end.band
    phases = np.random.default_rng(0).integers(4, size=_SYMBOLS)
    with closing(Transmitter(band)) as transmitter:
        sent = transmitter.shape((1j**phases).astype(np.complex64), 0, power_w)
    heard = np.zeros(len(sent) + 2 * _REACH_SAMPLES, np.complex64)
    bursts = [Burst(_REACH_SAMPLES, 0, sent)]
    counts: Counter[str] = Counter()
    front_end.start(time.time() + _LEAD_S + front_end.turnaround, counts)
    end = 0
    while end < len(heard):
        if (block := front_end.receive(2.0)) is None:
            raise RunFailed("the USRP stopped sending samples")
        front_end.send(bursts)
        bursts, end = [], block.start + len(block.samples)
        first, last = max(block.start, 0), min(end, len(heard))
        if first < last:
            heard[first:last] = block.samples[first - block.start : last - block.start]
    match = np.abs(correlate(heard.astype(complex), sent, "valid")) ** 2
    if not match.max() > _CLEAR_PEAK * match.mean():
        if counts["late_bursts"]:
            raise RunFailed("the burst was late; try again, or raise radio.turnaround")
        raise RunFailed(
            "the device did not hear its own burst; raise usrp.rx_gain or the scenario's "
            "max_power, or join its two connectors through 40 dB of attenuation"
        )
    return int(match.argmax()) - _REACH_SAMPLES
