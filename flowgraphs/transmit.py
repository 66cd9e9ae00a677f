"""The transmit flowgraph: symbols in, a burst on one channel of the band out."""

import math

import numpy as np
from gnuradio import filter as filters

from flowgraphs.arrays import Samples
from flowgraphs.piped import PipedGraph
from flowgraphs.pulse import pulse
from sdrbed_core.phy.band import Band
from sdrbed_core.phy.timing import PULSE_SYMBOLS


class Transmitter:
    def __init__(self, band: Band) -> None:
        self._band = band
        self._graph = graph = PipedGraph("transmit")
        taps = pulse(band.bins) * math.sqrt(2 * band.bins)
        shaper = filters.interp_fir_filter_ccf(2 * band.bins, taps.tolist())
        graph.drain(graph.connect(graph.source, shaper))
        graph.start()
        self._carriers: dict[int, Samples] = {}

    def shape(self, symbols: Samples, channel: int, power_w: float) -> Samples:
        """The whole burst, tails included, for symbols of unit mean power."""
        # Trailing zeros flush the filter, so that nothing waits in it for the next burst.
        padded = np.zeros(len(symbols) + PULSE_SYMBOLS, np.complex64)
        np.multiply(symbols, math.sqrt(power_w), out=padded[: len(symbols)])
        burst = np.empty(2 * self._band.bins * len(padded), np.complex64)
        self._graph.exchange(padded, [burst])
        if self._band.offsets[channel]:
            burst *= self._carrier(channel, len(burst))
        return burst

    def close(self) -> None:
        self._graph.close()

    def _carrier(self, channel: int, count: int) -> Samples:
        if len(self._carriers.get(channel, ())) < count:
            turns = self._band.offsets[channel] / self._band.bins * np.arange(count)
            self._carriers[channel] = np.exp(2j * np.pi * turns).astype(np.complex64)
        return self._carriers[channel][:count]
