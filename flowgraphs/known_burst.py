"""A known burst, from which a listener learns its delay, carrier offset and SNR.

Unlike a frame it is found at any carrier offset within the channel, and below the noise.
"""

import math
import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from flowgraphs.arrays import Samples, mean_power
from flowgraphs.carrier import carrier
from flowgraphs.transmit import Transmitter
from sdrbed_core.phy.band import Band

_SYMBOLS = 1024
_LEAST_LIKENESS = 40 / _SYMBOLS
"""The share of the received power that matches. Noise alone reaches about 7 / _SYMBOLS."""
_FINE = 32
"""Steps between two samples, and between two bins of the spectrum."""


class BurstMatch(NamedTuple):
    start: float
    """In the band's samples from the first that was searched."""
    carrier_offset_hz: float
    snr: float
    """Es/N0 of the strongest path, against the noise before and after the burst."""


class KnownBurst:
    """On channel 0. Each name has a sequence of its own."""

    def __init__(self, band: Band, name: str) -> None:
        self._band = band
        phases = np.random.default_rng(zlib.crc32(name.encode())).integers(4, size=_SYMBOLS)
        self.samples = Transmitter(band).shape((1j**phases).astype(np.complex64), 0, 1.0)
        """At a power of 1 W."""
        self._known = self._channel(self.samples)

    def find(self, samples: Samples) -> BurstMatch | None:
        """The samples should be at least four times as many as the burst's."""
        heard, known = self._channel(samples), self._known
        # A product with the previous symbol cancels the carrier offset.
        rough = int(np.abs(signal.correlate(_steps(heard), _steps(known), "valid")).argmax())
        part = heard[rough : rough + len(known)]
        spectrum = np.abs(np.fft.fft(part * known.conj(), _FINE * len(known)))
        turns = np.fft.fftfreq(len(spectrum))[spectrum.argmax()]
        match = signal.correlate(heard, known * carrier(turns, len(known)), "valid")
        power = np.abs(match) ** 2
        best = int(power.argmax())
        energies = len(known) ** 2 * mean_power(known) * mean_power(heard[best:][: len(known)])
        if not power[best] > _LEAST_LIKENESS * energies:
            return None
        near = match.take(range(best - 16, best + 16), mode="clip")
        fine = np.abs(signal.resample(near, _FINE * len(near))) ** 2
        apart = np.abs(np.arange(len(power)) - best) > len(known)
        noise = np.median(power[apart]) / math.log(2)
        return BurstMatch(
            float(best - 16 + fine.argmax() / _FINE) * self._band.bins,
            float(turns * self._band.bandwidth),
            float(fine.max() / noise / _SYMBOLS),
        )

    def _channel(self, samples: Samples) -> Samples:
        bins = self._band.bins
        if bins > 1:
            centred = samples * carrier(-self._band.offsets[0] / bins, len(samples))
            samples = signal.resample_poly(centred, 1, bins)
        return np.asarray(samples, np.complex64)


def _steps(samples: Samples) -> NDArray[np.complex128]:
    steps = samples[2:].astype(complex) * samples[:-2].conj()
    return np.asarray(steps - steps.mean())
