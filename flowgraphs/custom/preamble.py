"""Finds where a burst began and what else was heard, which a flowgraph's PDU does not tell."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flowgraphs.arrays import Samples

_MOST_SAMPLES = 512
_LAG = 4
_NEARLY = 0.75
"""Of the best match. Frames that follow each other closely all match about as well."""
_REACH = 8
"""Samples to either side over which the channel may spread one."""
_SKIPPED, _LEAST_KNOWN = 16, 64
_DISTORTION = 1e-3
"""Of a burst's power. Less than this may be its own."""


def _products(samples: Samples) -> Samples:
    """A product with an earlier sample cancels the carrier's phase and offset."""
    return np.asarray(samples[_LAG:] * samples[:-_LAG].conj())


class Preamble:
    """What the beginnings of some bursts have in common."""

    def __init__(self, bursts: Sequence[Samples]) -> None:
        self.samples = min(_MOST_SAMPLES, min(map(len, bursts)) * 3 // 4)
        common = np.mean([_products(burst[: self.samples]) for burst in bursts], axis=0)
        self._template = common - common.mean()
        # A transmitter may begin with the last burst's tail, and at the phase that it left.
        heads = np.array([burst[_SKIPPED : self.samples] for burst in bursts], complex)
        turns = heads[:, :_LEAST_KNOWN].conj() @ heads[0, :_LEAST_KNOWN]
        errors = abs(heads * np.exp(1j * np.angle(turns))[:, None] - heads[0]).max(0)
        count = np.append(errors < 0.01 * abs(heads).max(initial=0), False).argmin()
        known = heads[0, :count] if count >= _LEAST_KNOWN else np.zeros(2 * _REACH + 1)
        echoes = sliding_window_view(known, 2 * _REACH + 1)
        self._undo = echoes[:, _REACH - 2 : _REACH + 3].T.conj()
        # The second half takes up what is left of the carrier's offset.
        model = np.hstack([echoes, echoes * np.linspace(-1, 1, len(echoes))[:, None]])
        self._basis = np.linalg.qr(model)[0].T.conj()

    def interference_w(self, burst: Samples, noise_w: float) -> float:
        """The power beyond the noise that the known samples do not explain, through any filter."""
        terms, count = self._basis.shape
        burst = burst[_SKIPPED + _REACH :]
        if not terms < count <= len(burst):
            return 0.0
        spectra = abs(np.fft.fft(burst[:count] * self._undo, 16 * count))
        offset = spectra.argmax() % (16 * count) / (16 * count)
        heard = burst[:count] * np.exp(-2j * np.pi * offset * np.arange(count))
        total, explained = (np.vdot(each, each).real for each in (heard, self._basis @ heard))
        excess_w = float(total - explained) / (count - terms) - noise_w
        doubt_w = 3 * noise_w / (count - terms) ** 0.5 + _DISTORTION * total / count
        return excess_w if excess_w > doubt_w else 0.0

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
