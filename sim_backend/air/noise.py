"""A receiver's noise across the band."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from sdrbed_core.node.radio import Floats
from sdrbed_core.phy.band import Band

Samples = NDArray[np.complex64]
_CHUNK_SAMPLES = 8192


class Noise:
    """Leaves `noise_w[c]` after channel `c`'s matched filter, which is half a bin wide."""

    def __init__(self, band: Band, noise_w: Floats, random: np.random.Generator) -> None:
        self._random = random
        self._size = _CHUNK_SAMPLES * band.bins
        self._left: Samples = np.empty(0, np.complex64)
        self._drawn: deque[Samples] = deque()
        by_bin = np.full(band.bins, noise_w.min())
        by_bin[list(band.offsets)] = noise_w
        self._white = by_bin.max() == by_bin.min()
        nearest = np.rint(np.fft.fftfreq(self._size) * band.bins).astype(int)
        self._deviations = np.sqrt(band.bins * by_bin[nearest]).astype(np.float32)

    def draw_ahead(self, count: int) -> None:
        while len(self._left) + len(self._drawn) * self._size < count:
            self._drawn.append(self._chunk())

    def add_to(self, block: Samples) -> None:
        while len(block):
            if not len(self._left):
                self._left = self._drawn.popleft() if self._drawn else self._chunk()
            count = min(len(block), len(self._left))
            block[:count] += self._left[:count]
            block, self._left = block[count:], self._left[count:]

    def _chunk(self) -> Samples:
        parts = self._random.standard_normal(2 * self._size, np.float32)
        if self._white:
            parts *= self._deviations[0]
            return parts.view(np.complex64)
        spectrum = parts.view(np.complex64) * self._deviations
        return np.fft.ifft(spectrum, norm="ortho").astype(np.complex64)
