"""The transmit flowgraph: symbols in, a burst on one channel of the band out."""

import math

import numpy as np
from gnuradio import filter as filters

from flowgraphs.arrays import Samples
from flowgraphs.pulse import pulse
from flowgraphs.stock import StockBlock
from sdrbed_core.phy.band import Band
from sdrbed_core.phy.timing import PULSE_SYMBOLS


class Transmitter:
    def __init__(self, band: Band) -> None:
        self._band = band
        taps = pulse(band.bins) * math.sqrt(2 * band.bins)
        self._shaper = StockBlock(filters.interp_fir_filter_ccf(2 * band.bins, taps.tolist()))
        self._carriers: dict[int, Samples] = {}

    def shape(self, symbols: Samples, channel: int, power_w: float) -> Samples:
        """The whole burst, tails included, for symbols of unit mean power."""
        burst = self._shaper.burst(symbols * np.float32(math.sqrt(power_w)), PULSE_SYMBOLS)
        return self.place(burst, channel)

    def place(self, burst: Samples, channel: int) -> Samples:
        """Moves it from the band's centre to the channel's, in place."""
        if self._band.offsets[channel]:
            burst *= self._carrier(channel, len(burst))
        return burst

    def _carrier(self, channel: int, count: int) -> Samples:
        if len(self._carriers.get(channel, ())) < count:
            turns = self._band.offsets[channel] / self._band.bins * np.arange(count)
            self._carriers[channel] = np.exp(2j * np.pi * turns).astype(np.complex64)
        return self._carriers[channel][:count]
