"""Paths with echoes, or between unequal sample clocks. They are exact across the whole band."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from flowgraphs.resampling import Resampler
from sdrbed_core.node.radio import Floats
from sdrbed_core.phy.band import Band
from sdrbed_core.phy.multipath import DelayProfile
from sdrbed_core.phy.pulse_shape import filtered_pulse
from sdrbed_core.randomness import array_stream
from sdrbed_core.scenario import Scenario
from sim_backend.air.hardware import Crystals
from sim_backend.air.noise import Samples

Complexes = NDArray[np.complex128]
_ONE_PATH = DelayProfile((0.0,), (1.0,))


class WidePaths:
    """Echoes shape a channel's response, and leave its power to the scenario's gain and fade.

    Their weights are Rayleigh, independent by pair of nodes and by channel, and the same in both
    directions. They are drawn afresh with each fade, or once if there is no fading.
    """

    def __init__(
        self,
        scenario: Scenario,
        band: Band,
        profile: DelayProfile | None,
        crystals: Crystals | None,
    ) -> None:
        self._band = band
        self._crystals = crystals
        self._seed = scenario.seed
        self._names = list(scenario.nodes)
        profile, fading = profile or _ONE_PATH, scenario.channel.fading
        self._block_time = math.inf
        if fading is not None:
            self._block_time = fading.coherence_time or scenario.radio.frame_time
        self._deviations = np.sqrt(profile.shares)
        self._delays = np.array(profile.delays_s) * band.sample_rate
        self._overlaps = filtered_pulse(np.subtract.outer(self._delays, self._delays) / band.bins)

    def carry(
        self,
        sent: Samples,
        sender: int,
        channel: int,
        time: float,
        gains: Complexes,
        delays: Floats,
    ) -> Samples:
        """Indexed [receiver, sample]. `gains` and `delays`, in samples, are by receiver."""
        paces = None if self._crystals is None else self._crystals.pace(sender)
        slowest = 1.0 if paces is None else paces.min()
        count = math.ceil((len(sent) + self._delays.max() + 1) / slowest)
        size = _fast_size(math.ceil(count * (1.0 if paces is None else paces.max())) + 2)
        # From the channel's centre, so that a delay moves its envelope and not its carrier.
        angles = (
            (np.fft.fftfreq(size) - self._band.offsets[channel] / self._band.bins) * -2j * np.pi
        )
        echoes = np.exp(np.outer(self._delays, angles)) * np.fft.fft(sent, size)
        heard = np.zeros((len(gains), count), np.complex64)
        for node in np.flatnonzero(gains).tolist():
            weights = gains[node] * self._weights(sender, node, channel, time)
            spectrum = (weights @ echoes) * np.exp(delays[node] * angles)
            if paces is None:
                heard[node] = np.fft.ifft(spectrum)[:count]
            else:
                # At twice the rate, the outermost channels are well inside the resampler's band.
                dense = 2 * np.fft.ifft(np.insert(spectrum, size // 2, np.zeros(size)))
                resampler = _resampler(paces.item(node))
                resampler.restart()
                heard[node] = resampler.push(dense.astype(np.complex64), True)[: 2 * count : 2]
        return heard

    def _weights(self, sender: int, receiver: int, channel: int, time: float) -> Complexes:
        if len(self._delays) == 1:
            return np.ones(1, complex)
        pair = sorted((self._names[sender], self._names[receiver]))
        block = int(time / self._block_time + 1e-9)
        random = array_stream(self._seed, "echoes", *pair, channel, block)
        weights: Complexes = random.standard_normal(2 * len(self._delays)).view(complex)
        weights *= self._deviations
        return weights / math.sqrt(np.vdot(weights, self._overlaps @ weights).real)


@lru_cache(maxsize=512)
def _resampler(pace: float) -> Resampler:
    return Resampler(pace, 1.0)


def _fast_size(least: int) -> int:
    """Even, and a power of two times at most 16."""
    unit = 1 << max(least.bit_length() - 4, 1)
    return -(-least // unit) * unit
