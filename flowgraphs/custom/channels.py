"""Puts a flowgraph's samples on a channel of the band, and takes each channel's out of it."""

import numpy as np
from gnuradio import filter as filters

from flowgraphs.arrays import SampleHistory, Samples
from flowgraphs.custom.signals import with_tails
from flowgraphs.receive import Receiver, fir_stage
from flowgraphs.stock import Stage, StockBlock
from flowgraphs.transmit import Transmitter
from sdrbed_core.phy.layout import PULSE_SYMBOLS

_KAISER_BETA = 4.5
"""Flat over the middle 88% of a channel, and 50 dB down as far beyond its edges."""


class Channels:
    """`heard` holds each channel's samples, whole, as far back as the receiver's do."""

    def __init__(self, receiver: Receiver, transmitter: Transmitter, repeatable: bool) -> None:
        self._receiver, self._transmitter = receiver, transmitter
        self._bins = bins = receiver.band.bins
        times = np.arange(-PULSE_SYMBOLS * bins, PULSE_SYMBOLS * bins + 1)
        taps = np.sinc(times / bins) * np.kaiser(len(times), _KAISER_BETA)
        self._interpolator = StockBlock(filters.interp_fir_filter_ccf(bins, taps.tolist()))
        self.delay = PULSE_SYMBOLS * (1 + (bins > 1))
        """From a burst's start until its first sample is in `heard`."""
        self._input = SampleHistory(len(taps) + bins, 0)
        self.heard = [SampleHistory(each.kept, 0) for each in receiver.filtered.values()]
        self._filters: list[Stage] = []
        for offset, heard in zip(receiver.band.offsets, self.heard, strict=True):
            shifted = taps / bins * np.exp(2j * np.pi * offset / bins * np.arange(len(taps)))
            self._filters += [fir_stage(shifted, bins, self._input, heard, repeatable)] * (bins > 1)

    def burst(self, samples: Samples, channel: int) -> Samples:
        """With tails as long as the modem's."""
        if self._bins == 1:
            return with_tails(samples)
        burst = self._interpolator.burst(samples, 2 * PULSE_SYMBOLS)
        return self._transmitter.place(burst, channel)

    def push(self, samples: Samples) -> None:
        """The samples that the receiver has just had."""
        start = self._receiver.band_end - len(samples)
        if self._input.end != start or self.heard[0].end != start // self._bins:
            self._input.restart(start)
            for heard in self.heard:
                heard.restart(start // self._bins)
        self._input.extend(len(samples))[:] = samples
        if self._bins == 1:
            self.heard[0].extend(len(samples))[:] = samples
        for stage in self._filters:
            stage.run_to(self._receiver.end)
