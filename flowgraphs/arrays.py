"""Array types, and a window onto an endless stream."""

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]
Reals = NDArray[np.float32]


def mean_power(samples: Samples) -> float:
    return float(np.vdot(samples, samples).real) / len(samples)


def strided(samples: Samples, first: int, rows: int, columns: int) -> Samples:
    """Row `r` holds every second sample from `first + r`: one symbol timing to a row."""
    size = samples.itemsize
    view: Samples = np.ndarray(
        (rows, columns), samples.dtype, samples.data, first * size, (size, 2 * size)
    )
    return view.copy()


class SampleHistory:
    """The recent past of a stream, by position. Before its start the stream reads as silence."""

    def __init__(self, keep: int, start: int) -> None:
        self.end = start
        self._keep = keep
        self._buffer: Samples = np.zeros(4 * keep, np.complex64)
        self._origin = start - keep

    def extend(self, count: int) -> Samples:
        """Room for the next `count` samples. The `keep` before them stay readable."""
        used = self.end - self._origin
        if used + count > len(self._buffer):
            kept = self._buffer[used - self._keep : used]
            if 2 * (self._keep + count) > len(self._buffer):
                self._buffer = np.empty(4 * (self._keep + count), np.complex64)
            self._buffer[: self._keep] = kept
            self._origin, used = self.end - self._keep, self._keep
        self.end += count
        return self._buffer[used : used + count]

    def read(self, start: int, end: int) -> Samples:
        """A view, valid until the next `extend`."""
        if start < self._origin or end > self.end:
            raise IndexError(f"{start}:{end} is outside {self._origin}:{self.end}")
        return self._buffer[start - self._origin : end - self._origin]
