"""The receive flowgraph: a matched filter for each channel, then power and preamble correlation.

Only blocks whose output does not depend on how the scheduler cuts the stream are used. That
rules out moving averages and rotators, and FFT filters, whose plans vary from run to run.
"""

import math
from collections.abc import Collection

import numpy as np
from gnuradio import blocks, gr
from gnuradio import filter as filters

from flowgraphs.arrays import Reals, SampleHistory, Samples
from flowgraphs.piped import Block, PipedGraph
from flowgraphs.pulse import pulse
from sdrbed_core.errors import RunFailed
from sdrbed_core.phy.band import Band

POWER_WINDOW = 32
"""Symbols in the running mean of power."""
GRAIN = 8
"""Products are formed this many at a time: a remainder would take VOLK's scalar path, which
rounds differently. Power and correlation therefore trail by up to this many samples."""
_TAP_BACKLOG = 64


def _publisher(endpoint: str) -> Block:
    """A subscriber that falls behind loses samples; it never holds the receiver up."""
    from gnuradio import zeromq

    try:
        return zeromq.pub_sink(gr.sizeof_gr_complex, 1, endpoint, 100, False, _TAP_BACKLOG)
    except RuntimeError as error:
        raise RunFailed(f"the tap cannot listen at {endpoint}: {error}") from None


class Receiver:
    """Filters the band's samples, by channel. Each output keeps its last `keep` samples.

    `filtered` has two samples to a symbol, in root watts. `power` and `correlation` have one, in
    watts: item `m` covers the filtered samples up to `2 * m`.

    Args:
        sensed: The channels whose power is wanted.
        searched: The channels on which to look for `preamble`.
        tap: A ZeroMQ endpoint at which to publish the band's samples as they come.
    """

    def __init__(
        self,
        band: Band,
        keep: int,
        sensed: Collection[int] = (),
        searched: Collection[int] = (),
        preamble: Samples | None = None,
        tap: str | None = None,
    ) -> None:
        self._band = band
        self._keep = keep
        self._graph = graph = PipedGraph("receive")
        self._streams: list[tuple[dict[int, SampleHistory], int, int]] = []
        self._position = 0
        self.filtered: dict[int, SampleHistory] = {}
        self.power: dict[int, SampleHistory] = {}
        self.correlation: dict[int, SampleHistory] = {}
        for channel in range(len(band.offsets)):
            filtered = graph.connect(graph.source, self._matched_filter(channel))
            self._record(filtered, self.filtered, channel, 1)
            if channel in sensed or channel in searched:
                mean = np.full(POWER_WINDOW, 1 / POWER_WINDOW, np.float32)
                self._record(self._correlate(filtered, filtered, mean), self.power, channel, 2)
            if channel in searched:
                assert preamble is not None
                # A product with the previous symbol cancels the carrier offset.
                earlier = graph.connect(filtered, blocks.delay(gr.sizeof_gr_complex, 2))
                chips = (preamble[1:] * preamble[:-1]).real / (len(preamble) - 1)
                found = self._correlate(filtered, earlier, chips)
                self._record(found, self.correlation, channel, 2)
        if tap is not None:
            graph.connect(graph.source, _publisher(tap))
        self.begin(0)
        graph.start()

    @property
    def end(self) -> int:
        """The position up to which every channel is filtered."""
        return self._position // self._band.bins

    def begin(self, position: int) -> None:
        """Start the histories afresh, at a position in the band that is a whole `GRAIN`."""
        grain = GRAIN * self._band.bins
        assert position % grain == 0
        if self._position % grain:
            self.push(np.zeros(-self._position % grain, np.complex64))
        self._position = position
        for histories, channel, step in self._streams:
            histories[channel] = SampleHistory(self._keep // step + 1, self.end // step)

    def push(self, samples: Samples) -> None:
        self._position += len(samples)
        ends = {1: self.end, 2: self.end // GRAIN * GRAIN // 2}
        room = [
            histories[channel].extend(ends[step] - histories[channel].end)
            for histories, channel, step in self._streams
        ]
        self._graph.exchange(samples, room)

    def close(self) -> None:
        self._graph.close()

    def _matched_filter(self, channel: int) -> Block:
        bins, offset = self._band.bins, self._band.offsets[channel]
        taps = pulse(bins) / math.sqrt(2 * bins)
        if offset == 0:
            return filters.fir_filter_ccf(bins, taps.tolist())
        # Decimating by the number of bins folds the centre of each onto zero.
        shifted = taps * np.exp(2j * np.pi * offset / bins * np.arange(len(taps)))
        return filters.fir_filter_ccc(bins, shifted.tolist())

    def _correlate(self, first: Block, second: Block, weights: Reals) -> Block:
        """The product of two streams, weighted symbol by symbol and summed."""
        product = blocks.multiply_conjugate_cc()
        product.set_output_multiple(GRAIN)
        self._graph.connect(first, (product, 0))
        self._graph.connect(second, (product, 1))
        taps = np.repeat(weights[::-1] / 2, 2)
        return self._graph.connect(product, filters.fir_filter_ccf(2, taps.tolist()))

    def _record(
        self, block: Block, histories: dict[int, SampleHistory], channel: int, step: int
    ) -> None:
        self._graph.drain(block)
        self._streams.append((histories, channel, step))
