"""Changes the rate of a stream, as for a device that cannot sample at the band's own."""

import math
from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from flowgraphs.arrays import Samples

_Floats = NDArray[np.float32]

_REACH = 12
"""Of the filter to either side, in samples at the slower rate. It passes 86% of that rate."""
_PHASES = 1024
_KAISER_BETA = 5.2
_SHORTEST_CYCLE, _LONGEST_CYCLE = 24, 128
_BATCH = 4096
"""Outputs whose windows fit in the processor's cache."""


class Resampler:
    """Output `k` is the signal at input `k * step`, so the filter shifts nothing in time.

    GNU Radio's resamplers cannot be restarted for each burst, and do not say where in time
    their output lies.
    """

    def __init__(self, from_rate: float, to_rate: float) -> None:
        self._step = from_rate / to_rate
        self._stretch = max(self._step, 1.0)
        self._reach = math.ceil(_REACH * self._stretch)
        ratio = Fraction(self._step).limit_denominator(_LONGEST_CYCLE)
        self._cycle: tuple[int, int] | None = None
        """Inputs and outputs after which the taps repeat, if they soon do."""
        if abs(ratio / self._step - 1) < 1e-12:
            times = math.ceil(_SHORTEST_CYCLE / ratio.denominator)
            self._cycle = inputs, outputs = ratio.numerator * times, ratio.denominator * times
            self._taps = self._filters(np.arange(outputs) * self._step, inputs)
        else:
            self._taps = self._filters(np.linspace(0, 1, _PHASES + 1), 0)
        self.restart()

    def restart(self) -> None:
        """Begin a new stream, with silence before it."""
        self._held: Samples = np.zeros(self._reach - 1, np.complex64)
        self._dropped = self._taken = 0
        self.produced = 0

    def push(self, samples: Samples, last: bool = False) -> Samples:
        """The outputs that are complete. With `last`, all up to the time of the last input."""
        self._taken += len(samples)
        held = np.concatenate([self._held, samples, np.zeros(self._taps.shape[1], np.complex64)])
        complete = self._taken - 1 - (0 if last else self._reach)
        first, end = self.produced, max(math.floor(complete / self._step) + 1, self.produced)
        output = np.empty(end - first, np.complex64)
        # Real products of contiguous rows are four times as fast as complex ones.
        for part, into in (held.real, output.real), (held.imag, output.imag):
            windows = sliding_window_view(part.copy(), self._taps.shape[1])
            for start in range(first, end, _BATCH):
                stop = min(start + _BATCH, end)
                into[start - first : stop - first] = self._outputs(windows, start, stop)
        needed = self._first_input(max(end - 1, 0))
        self._held = held[needed - self._dropped : -self._taps.shape[1]]
        self._dropped, self.produced = needed, end
        return output

    def _filters(self, places: NDArray[np.float64], extra: int) -> _Floats:
        """For each place among a window's samples, the taps that give the signal there."""
        lags = np.arange(1 - self._reach, self._reach + 1 + extra) - places[:, None]
        inside = np.maximum(1 - (lags / self._reach) ** 2, 0.0)
        taps = np.sinc(lags / self._stretch) * np.i0(_KAISER_BETA * np.sqrt(inside)) * (inside > 0)
        return np.asarray(taps / taps.sum(axis=1, keepdims=True), np.float32)

    def _first_input(self, output: int) -> int:
        if self._cycle is None:
            return int(output * self._step)
        return output // self._cycle[1] * self._cycle[0]

    def _outputs(self, windows: _Floats, start: int, stop: int) -> _Floats:
        if self._cycle is None:
            places = np.arange(start, stop) * self._step - self._dropped
            whole = places.astype(np.intp)
            taps = self._taps.take(((places - whole) * _PHASES + 0.5).astype(np.intp), axis=0)
            return np.asarray(np.einsum("ij,ij->i", windows[whole], taps))
        inputs, outputs = self._cycle
        first, last = (self._first_input(each) - self._dropped for each in (start, stop - 1))
        cycles = windows[first : last + 1 : inputs].copy() @ self._taps.T
        return np.asarray(cycles.ravel()[start % outputs :][: stop - start])
