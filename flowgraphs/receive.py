"""The receive flowgraph: a matched filter for each channel, then power and preamble correlation.

To repeat bit for bit, it uses only blocks whose output does not depend on how the stream is cut.
That rules out moving averages and rotators. FFT filters serve only where nothing repeats anyway.
"""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
from gnuradio import blocks
from gnuradio import filter as filters
from numpy.typing import NDArray

from flowgraphs.arrays import Reals, SampleHistory, Samples
from flowgraphs.pulse import pulse
from flowgraphs.stock import FftStage, Stage
from sdrbed_core.phy.band import Band
from sdrbed_core.phy.layout import SEARCH_LAG

POWER_WINDOW = 32
"""Symbols in the running mean of power."""
GRAIN = 8
"""Products are formed this many at a time: a remainder would take VOLK's scalar path, which
rounds differently. Power and correlation therefore trail by up to this many samples."""


class Receiver:
    """Filters the band's samples, by channel. Each output keeps its last `keep` samples.

    `filtered` has two samples to a symbol, in root watts. `power` and `correlation` have one, in
    watts: item `m` covers the filtered samples up to `2 * m`.

    Args:
        sensed: The channels whose power is wanted.
        searched: The channels on which to look for `preamble`.
        repeatable: Whether the same samples must give the same bits, at about twice the cost.
    """

    def __init__(
        self,
        band: Band,
        keep: int,
        sensed: Collection[int] = (),
        searched: Collection[int] = (),
        preamble: Samples | None = None,
        repeatable: bool = True,
    ) -> None:
        self.band = band
        self._keep = keep
        self._input = SampleHistory(len(pulse(band.bins)) + band.bins, 0)
        self._filters: list[Stage] = []
        self._correlators: list[tuple[Stage, Stage]] = []
        self.searched_to = 0
        """From this item on, every correlation reads zero."""
        self.filtered: dict[int, SampleHistory] = {}
        self.power: dict[int, SampleHistory] = {}
        self.correlation: dict[int, SampleHistory] = {}
        for channel in range(len(band.offsets)):
            filtered = self.filtered[channel] = SampleHistory(keep + GRAIN + 2 * SEARCH_LAG, 0)
            self._filters.append(
                fir_stage(self._pulse(channel), band.bins, self._input, filtered, repeatable)
            )
            if channel in sensed or channel in searched:
                mean = np.full(POWER_WINDOW, 1 / POWER_WINDOW, np.float32)
                # An FFT's rounding would spread a strong burst over the silence beside it.
                self.power[channel] = self._correlate(filtered, 0, mean, exact=True)
            if channel in searched:
                assert preamble is not None
                # A product with an earlier symbol cancels the carrier offset.
                chips = (preamble[SEARCH_LAG:] * preamble[:-SEARCH_LAG]).real
                chips /= len(chips)
                self.correlation[channel] = self._correlate(
                    filtered, 2 * SEARCH_LAG, chips, repeatable
                )

    @property
    def end(self) -> int:
        """The position up to which every channel is filtered."""
        return self._input.end // self.band.bins

    @property
    def band_end(self) -> int:
        return self._input.end

    def begin(self, position: int) -> None:
        """Start the histories afresh, at a position in the band that is a whole `GRAIN`."""
        assert position % (GRAIN * self.band.bins) == 0
        self._input.restart(position)
        for stage in self._filters:
            stage.output.restart(self.end)
        for product, total in self._correlators:
            product.output.restart(self.end)
            total.output.restart(self.end // 2)

    def push(self, samples: Samples, search: bool = True) -> None:
        """Without `search`, the correlation of these samples reads zero."""
        self._input.extend(len(samples))[:] = samples
        end = self.end
        for stage in self._filters:
            stage.run_to(end)
        end -= end % GRAIN
        if search:
            self.searched_to = end // 2
        for product, total in self._correlators:
            product.run_to(end)
            if search or total.output in self.power.values():
                total.run_to(end // 2)
            else:
                total.output.extend(end // 2 - total.output.end).fill(0)

    def _pulse(self, channel: int) -> NDArray[Any]:
        bins, offset = self.band.bins, self.band.offsets[channel]
        taps = pulse(bins) / math.sqrt(2 * bins)
        # Decimating by the number of bins folds the centre of each onto zero.
        return taps * np.exp(2j * np.pi * offset / bins * np.arange(len(taps))) if offset else taps

    def _correlate(
        self, samples: SampleHistory, delay: int, weights: Reals, exact: bool
    ) -> SampleHistory:
        """A stream times its delayed conjugate, weighted symbol by symbol and summed."""
        taps = np.repeat(weights[::-1] / 2, 2)
        products, sums = SampleHistory(len(taps), 0), SampleHistory(self._keep // 2 + 1, 0)
        product = Stage(blocks.multiply_conjugate_cc(), [(samples, 0), (samples, delay)], products)
        self._correlators.append((product, fir_stage(taps, 2, products, sums, exact)))
        return sums


def fir_stage(
    taps: NDArray[Any], decimation: int, source: SampleHistory, output: SampleHistory, exact: bool
) -> Stage:
    if not exact:
        return FftStage(
            filters.fft_filter_ccc(decimation, taps.tolist()), len(taps), source, output
        )
    kind = filters.fir_filter_ccc if np.iscomplexobj(taps) else filters.fir_filter_ccf
    return Stage(kind(decimation, taps.tolist()), [(source, 0)], output)
