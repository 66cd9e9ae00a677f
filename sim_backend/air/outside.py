"""The samples of an outside interferer: noise that fills its channels, or a recording."""

from bisect import bisect_right

import numpy as np

from sdrbed_core.phy.band import Band
from sdrbed_core.randomness import array_stream
from sdrbed_core.scenario import Scenario
from sdrbed_core.scenario.recordings import read_recording
from sim_backend.air.noise import Noise, Samples
from sim_backend.interferers import Interferer


class OutsideSignal:
    def __init__(self, interferer: Interferer, scenario: Scenario, band: Band) -> None:
        self._interferer = interferer
        self._band = band
        self._edges = [edge * band.sample_rate - 1e-6 for edge in interferer.edges]
        levels = np.zeros(scenario.channel.count)
        levels[interferer.channels] = 1.0
        self._noise = Noise(band, levels, array_stream(scenario.seed, "outside", interferer.name))
        self._recording = None
        if interferer.section.recording is not None:
            from scipy.signal import resample_poly

            narrow = read_recording(scenario, interferer.name)
            self._recording = resample_poly(narrow, band.bins, 1, padtype="wrap")

    def add_to(self, block: Samples, start: int) -> None:
        """`block` is indexed [node, sample]."""
        positions = np.arange(start, start + block.shape[1])
        first, last = (bisect_right(self._edges, p) for p in (start, start + block.shape[1]))
        if first == last and first % 2 == 0:
            return
        on = (first + np.searchsorted(self._edges[first:last], positions, "right")) % 2 == 1
        signal = np.zeros(len(positions), np.complex64)
        if self._recording is None:
            self._noise.add_to(signal)
        else:
            bins = self._band.bins
            centres = np.array([self._band.offsets[c] for c in self._interferer.channels]) / bins
            carriers = np.exp(2j * np.pi * np.outer(centres, positions % bins)).sum(axis=0)
            signal[:] = self._recording.take(positions, mode="wrap") * carriers
        block += np.outer(np.sqrt(self._interferer.received_w).astype(np.float32), signal * on)
