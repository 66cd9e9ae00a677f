"""Changes the rate of a stream, for a device that cannot sample at the band's own."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flowgraphs.arrays import Samples

_REACH = 12
"""Of the filter to either side, in samples at the slower rate. It passes 86% of that rate."""
_PHASES = 1024
_KAISER_BETA = 5.2


class Resampler:
    """Output `k` is the signal at input `k * step`, so the filter shifts nothing in time.

    GNU Radio's resamplers cannot be restarted for each burst, and do not say where in time
    their output lies.
    """

    def __init__(self, from_rate: float, to_rate: float) -> None:
        self._step = from_rate / to_rate
        stretch = max(self._step, 1.0)
        self._reach = math.ceil(_REACH * stretch)
        lags = np.arange(1 - self._reach, self._reach + 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
        window = np.i0(_KAISER_BETA * np.sqrt(1 - (lags / self._reach) ** 2))
        taps = np.sinc(lags / stretch) * window
        self._taps = (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)
        self.restart()

    def restart(self) -> None:
        """Begin a new stream, with silence before it."""
        self._held: Samples = np.zeros(self._reach - 1, np.complex64)
        self._dropped = self._taken = 0
        self.produced = 0

    def push(self, samples: Samples, last: bool = False) -> Samples:
        """The outputs that are complete. With `last`, all up to the time of the last input."""
        self._taken += len(samples)
        after = np.zeros(self._reach if last else 0, np.complex64)
        held = np.concatenate([self._held, samples, after])
        end = math.floor((self._taken + len(after) - self._reach - 1) / self._step) + 1
        if end <= self.produced:
            self._held = held
            return np.zeros(0, np.complex64)
        places = np.arange(self.produced, end) * self._step - self._dropped
        whole = places.astype(np.intp)
        phases = ((places - whole) * _PHASES + 0.5).astype(np.intp)
        taps = self._taps.take(phases, axis=0)
        output = np.empty(len(places), np.complex64)
        # Real products of contiguous rows are four times as fast as complex ones.
        for part, into in (held.real, output.real), (held.imag, output.imag):
            windows = sliding_window_view(part.copy(), 2 * self._reach)[whole]
            into[:] = np.einsum("ij,ij->i", windows, taps)
        self._held = held[whole[-1] :]
        self._dropped += int(whole[-1])
        self.produced = end
        return output
