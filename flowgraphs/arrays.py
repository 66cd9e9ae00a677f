"""Array types, and a window onto an endless stream."""

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]
Reals = NDArray[np.float32]
_SAMPLE_BYTES = 8
_ALIGNMENT = 8
"""Samples in the widest vector of any processor."""


def mean_power(samples: Samples) -> float:
    return float(np.vdot(samples, samples).real) / len(samples)


def strided(samples: Samples, first: int, rows: int, columns: int) -> Samples:
    """Row `r` holds every second sample from `first + r`: one symbol timing to a row."""
    size = samples.itemsize
    view: Samples = np.ndarray(
        (rows, columns), samples.dtype, samples.data, first * size, (size, 2 * size)
    )
    return view.copy()


def aligned_zeros(count: int) -> Samples:
    """VOLK's rounding depends on addresses, so a result repeats only if their alignment does."""
    room = np.zeros(count + _ALIGNMENT, np.complex64)
    skipped = -room.ctypes.data // _SAMPLE_BYTES % _ALIGNMENT
    return room[skipped : skipped + count]


class SampleHistory:
    """The recent past of a stream, by position. Before its start the stream reads as silence.

    A sample's alignment in memory depends on its position alone.
    """

    def __init__(self, keep: int, start: int) -> None:
        self.kept = keep
        self.restart(start)

    def restart(self, start: int) -> None:
        self.end = start
        self._origin = (start - self.kept) // _ALIGNMENT * _ALIGNMENT
        self._allocate(0)

    def extend(self, count: int) -> Samples:
        """Room for the next `count` samples. The `keep` before them stay readable."""
        first = (self.extend_at(count) - self._address) // _SAMPLE_BYTES
        return self._buffer[first : first + count]

    def extend_at(self, count: int) -> int:
        """Like `extend`, but gives the room's address."""
        used = self.end - self._origin
        if 2 * (used + count) > len(self.parts):
            dropped = (used - self.kept) // _ALIGNMENT * _ALIGNMENT
            kept = self._buffer[dropped:used]
            if 2 * (len(kept) + count) > len(self._buffer):
                self._allocate(count)
            self._buffer[: len(kept)] = kept
            self._origin, used = self._origin + dropped, len(kept)
        self.end += count
        return self._address + used * _SAMPLE_BYTES

    def read(self, start: int, end: int) -> Samples:
        """A view, valid until the next `extend`."""
        if start < self._origin or end > self.end:
            raise self._outside(start, end)
        return self._buffer[start - self._origin : end - self._origin]

    def address(self, start: int, end: int) -> int:
        """Of the same samples in memory."""
        if start < self._origin or end > self.end:
            raise self._outside(start, end)
        return self._address + (start - self._origin) * _SAMPLE_BYTES

    def place(self, start: int, end: int) -> int:
        """Of the first of the same samples in `parts`."""
        return 2 * ((self.address(start, end) - self._address) // _SAMPLE_BYTES)

    def _outside(self, start: int, end: int) -> IndexError:
        return IndexError(f"{start}:{end} is outside {self._origin}:{self.end}")

    def _allocate(self, count: int) -> None:
        self._buffer = aligned_zeros(4 * (self.kept + _ALIGNMENT + count))
        self._address: int = self._buffer.ctypes.data
        self.parts: memoryview[float] = self._buffer.view(np.float32).data  # type: ignore[assignment]
        """Real and imaginary parts in turn. Compiled code loops, as a call to numpy costs more."""
