"""Fades: independent by pair of nodes, and the same in both directions."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sdrbed_core.node.radio import Floats
from sdrbed_core.phy.multipath import DelayProfile
from sdrbed_core.randomness import array_stream
from sdrbed_core.scenario import Scenario
from sdrbed_core.scenario.sections.channel import FadingSection

Complexes = NDArray[np.complex128]
_FADES_PER_DRAW = 2**15
_RAYS = 64
_MANY_FADES = 4096
"""From so many in a block, drawing them is much of a run's time."""


class Fading:
    """A fade lasts for a block of time. It depends on the seed and its block alone, so blocks may
    be asked for in any order."""

    def __init__(self, section: FadingSection, scenario: Scenario) -> None:
        nodes, channel = len(scenario.nodes), scenario.channel
        self._seed = scenario.seed
        self._block_time = section.coherence_time or scenario.radio.frame_time
        self._doppler = section.doppler
        k_factor = section.k_factor or 0.0
        self._steady = math.sqrt(section.mean_power * k_factor / (k_factor + 1))
        self._scattered = math.sqrt(section.mean_power / (k_factor + 1) / 2)
        profile = channel.delay_profile() if channel.count > 1 else None
        self._mixing = (
            None if profile is None else _channel_mixing(profile, channel.count, channel.bandwidth)
        )

        rows, columns = np.triu_indices(nodes, 1)
        self._pair = np.zeros((nodes, nodes), np.intp)
        self._pair[rows, columns] = self._pair[columns, rows] = np.arange(len(rows))
        blocks = max(1, _FADES_PER_DRAW // (len(rows) * channel.count))
        self._shape = blocks, len(rows), channel.count
        self._mean_power = section.mean_power
        plain = not k_factor and self._doppler is None and self._mixing is None
        self._polar = plain and len(rows) * channel.count >= _MANY_FADES
        """Whether to draw powers, and phases only on demand, which is several times as fast."""
        self._drawn = -1
        self._amplitudes: Complexes | None = None
        self._powers: Floats = np.empty(0)

    def amplitudes(self, sender: int, time: float) -> Complexes:
        """Indexed [receiver, channel]."""
        block = self._block(time)
        if self._amplitudes is None:
            turns = array_stream(self._seed, "fading phases", self._drawn).random(self._shape)
            self._amplitudes = np.sqrt(self._powers) * np.exp(2j * np.pi * turns)
        fades: Complexes = self._amplitudes[block].take(self._pair[sender], axis=0)
        return fades

    def powers(self, time: float, sender: int | slice = slice(None)) -> Floats:
        """Indexed [sender, receiver, channel], or [receiver, channel] for one sender."""
        block = self._block(time)
        fades: Floats = self._powers[block].take(self._pair[sender], axis=0)
        return fades

    def _block(self, time: float) -> int:
        draw, block = divmod(int(time / self._block_time + 1e-9), self._shape[0])
        if draw != self._drawn:
            self._amplitudes, self._powers = self._draw(draw)
            self._drawn = draw
        return block

    def _draw(self, draw: int) -> tuple[Complexes | None, Floats]:
        if self._polar:
            powers = array_stream(self._seed, "fading", draw).standard_exponential(self._shape)
            powers *= self._mean_power
            return None, powers
        scatter = self._independent(draw) if self._doppler is None else self._clarke(draw)
        if self._mixing is not None:
            scatter = scatter @ self._mixing
        parts = scatter.view(float)
        parts *= self._scattered
        amplitudes = scatter + self._steady if self._steady else scatter
        squares = np.square(amplitudes.view(float)).ravel()
        return amplitudes, (squares[::2] + squares[1::2]).reshape(self._shape)

    def _independent(self, draw: int) -> Complexes:
        """This and `_clarke` have a mean power of 2, and are indexed [block, pair, channel]."""
        normal = array_stream(self._seed, "fading", draw).standard_normal((*self._shape, 2))
        return np.asarray(normal.view(complex).reshape(self._shape))

    def _clarke(self, draw: int) -> Complexes:
        """Equal rays from all around, each with its own phase on each path."""
        assert self._doppler is not None
        times = (draw * self._shape[0] + np.arange(self._shape[0])) * self._block_time
        # The quarter step keeps any two rays from having opposite shifts.
        shifts = self._doppler * np.cos(np.pi * (np.arange(_RAYS) + 0.25) / _RAYS)
        turned = np.exp(2j * np.pi * np.outer(times, shifts)).astype(np.complex64)
        return np.asarray((turned @ self._rays).reshape(self._shape), complex)

    @cached_property
    def _rays(self) -> NDArray[np.complex64]:
        random, paths = array_stream(self._seed, "rays"), math.prod(self._shape[1:])
        rays = np.empty((_RAYS, paths), np.complex64)
        for ray in rays:
            ray[:] = math.sqrt(2 / _RAYS) * np.exp(2j * np.pi * random.random(paths))
        return rays


def _channel_mixing(profile: DelayProfile, count: int, spacing_hz: float) -> Complexes:
    """Multiplies independent fades, to correlate channels as the profile's Fourier transform."""
    responses = np.exp(-2j * np.pi * np.outer(profile.delays_s, np.arange(count) * spacing_hz))
    values, vectors = np.linalg.eigh((responses.conj().T * profile.shares) @ responses)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.conj().T)
