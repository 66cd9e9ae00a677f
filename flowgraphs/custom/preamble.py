"""Finds where a burst began, which a flowgraph's PDU does not tell."""

from collections.abc import Sequence

import numpy as np

from flowgraphs.arrays import Samples

_MOST_SAMPLES = 512
_LAG = 4
_NEARLY = 0.75
"""Of the best match. Frames that follow each other closely all match about as well."""


def _products(samples: Samples) -> Samples:
    """A product with an earlier sample cancels the carrier's phase and offset."""
    return np.asarray(samples[_LAG:] * samples[:-_LAG].conj())


class Preamble:
    """What the beginnings of some bursts have in common."""

    def __init__(self, bursts: Sequence[Samples]) -> None:
        self.samples = min(_MOST_SAMPLES, min(map(len, bursts)) * 3 // 4)
        common = np.mean([_products(burst[: self.samples]) for burst in bursts], axis=0)
        self._template = common - common.mean()

    def find(self, samples: Samples) -> int:
        """The place of the first that lies whole among these samples."""
        products, count = _products(samples), len(self._template)
        size, places = 1 << (len(products) - 1).bit_length(), len(products) - count + 1
        spectrum = np.fft.fft(products, size) * np.fft.fft(self._template, size).conj()
        energy = np.concatenate([[0.0], np.cumsum(np.abs(products) ** 2, dtype=np.float64)])
        # The floor keeps rounding errors in a quiet stretch beside a strong burst from matching.
        within = energy[count:] - energy[:places] + 1e-12 * energy[-1] + 1e-300
        match = np.abs(np.fft.ifft(spectrum)[:places]) / np.sqrt(within)
        first = int((match >= _NEARLY * match.max()).argmax())
        return first + int(match[first : first + self.samples].argmax())
