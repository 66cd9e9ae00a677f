"""The nodes' own flaws: crystals, phase noise, IQ imbalance, DC, clipping and quantisation."""

import math

import numpy as np

from sdrbed_core.node.radio import Floats
from sdrbed_core.phy.band import Band
from sdrbed_core.randomness import array_stream
from sdrbed_core.scenario import Scenario
from sdrbed_core.scenario.sections.radio import DEFAULT_FREQUENCY_HZ, HardwareSection
from sim_backend.air.noise import Samples


class Crystals:
    """One crystal sets a node's carrier and its sample clock.

    Positions on the air count each node's own samples. Unless clocks are free, they are taken to
    agree whenever a burst starts, as if disciplined, and part only while it lasts.
    """

    def __init__(self, errors: Floats, frequency_hz: float) -> None:
        self.errors = errors
        """By node: the share by which it runs fast."""
        self.carrier_offsets_hz = errors * frequency_hz

    def pace(self, sender: int) -> Floats:
        """By receiver: how many of the sender's samples pass for each of its own."""
        return np.asarray((1 + self.errors[sender]) / (1 + self.errors))


class _PhaseNoise:
    """A random walk of phase, whose spectrum is a Lorentzian line."""

    def __init__(self, linewidth_hz: float, band: Band, random: np.random.Generator) -> None:
        self._step = math.sqrt(2 * math.pi * linewidth_hz / band.sample_rate)
        self._random = random
        self._phase = 0.0

    def turn(self, samples: Samples) -> None:
        if self._step and len(samples):
            phases = self._phase + np.cumsum(self._random.normal(0, self._step, len(samples)))
            self._phase = phases[-1]
            samples *= np.exp(1j * phases)


class Hardware:
    """Each node draws its own flaws, so adding a node leaves the others' alone."""

    def __init__(self, section: HardwareSection, scenario: Scenario, band: Band) -> None:
        seed, names = scenario.seed, list(scenario.nodes)
        draws = np.array([array_stream(seed, "hardware", name).random(4) for name in names])
        self.crystals = None
        if section.crystal_ppm:
            errors = (2 * draws[:, 0] - 1) * section.crystal_ppm * 1e-6
            self.crystals = Crystals(errors, scenario.channel.frequency or DEFAULT_FREQUENCY_HZ)
        self._sending, self._receiving = (
            [
                _PhaseNoise(section.phase_noise, band, array_stream(seed, end, name))
                for name in names
            ]
            for end in ("sending oscillator", "receiving oscillator")
        )
        phasors = np.exp(2j * np.pi * draws[:, 1:])
        self._images = (math.sqrt(section.iq_image) * phasors[:, :2]).astype(np.complex64)
        noise_w = scenario.noise_w().min(1, keepdims=True)
        self._dc = (np.sqrt(section.dc_offset * noise_w) * phasors[:, 2:]).astype(np.complex64)
        self._limits = self._steps = None
        if section.full_scale is not None:
            self._limits = np.sqrt(section.full_scale * noise_w).astype(np.float32)
            if section.bits is not None:
                self._steps = self._limits / np.float32(2 ** (section.bits - 1))
                self._limits -= self._steps / 2

    def send(self, node: int, burst: Samples) -> Samples:
        sent: Samples = burst + self._images[node, 0] * burst.conj()
        self._sending[node].turn(sent)
        return sent

    def receive(self, block: Samples) -> None:
        """In place, on samples that hold their noise and are indexed [node, sample]."""
        for oscillator, row in zip(self._receiving, block, strict=True):
            oscillator.turn(row)
        block += self._images[:, 1:] * block.conj() + self._dc
        parts = block.view(np.float32)
        if self._steps is not None:
            parts[:] = (np.floor(parts / self._steps) + 0.5) * self._steps
        if self._limits is not None:
            np.clip(parts, -self._limits, self._limits, out=parts)
