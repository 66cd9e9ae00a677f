"""Fades: independent by pair of nodes, and the same in both directions."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrbed_core.node.radio import Floats
from sdrbed_core.phy.multipath import DelayProfile
from sdrbed_core.randomness import array_stream
from sdrbed_core.scenario import Scenario
from sdrbed_core.scenario.sections.channel import FadingSection

Complexes = NDArray[np.complex128]
_NUMBERS_PER_DRAW = 2**15
_RAYS = 64
_MANY_FADES = 4096
"""From so many in a block, drawing them all would be much of a run's time."""
_TO_SHARE = np.float32(2.0**-32 * (1 - 2.0**-24))
"""Just under 1 at most, so that no fade is exactly 0."""


class Fading(ABC):
    """A fade lasts for a block of time. It depends on the seed and its block alone, so blocks may
    be asked for in any order."""

    def __init__(self, section: FadingSection, scenario: Scenario) -> None:
        channel = scenario.channel
        self._seed, self._nodes, self._channels = scenario.seed, len(scenario.nodes), channel.count
        self._block_time = section.coherence_time or scenario.radio.frame_time
        self._doppler = section.doppler
        k_factor = section.k_factor or 0.0
        self._steady = math.sqrt(section.mean_power * k_factor / (k_factor + 1))
        self._scattered = math.sqrt(section.mean_power / (k_factor + 1) / 2)
        profile = channel.delay_profile() if channel.count > 1 else None
        self._mixing = (
            None if profile is None else _channel_mixing(profile, channel.count, channel.bandwidth)
        )
        self._drawn = -1

    @staticmethod
    def of(section: FadingSection, scenario: Scenario) -> "Fading":
        many = math.comb(len(scenario.nodes), 2) * scenario.channel.count >= _MANY_FADES
        return (_DrawnByNode if many else _DrawnByPair)(section, scenario)

    @abstractmethod
    def amplitudes(self, sender: int, time: float) -> Complexes:
        """Indexed [receiver, channel]."""

    @abstractmethod
    def powers(self, time: float, sender: int | slice = slice(None)) -> Floats:
        """Indexed [sender, receiver, channel], or [receiver, channel] for one sender."""

    @abstractmethod
    def _draw(self, draw: int) -> None:
        """The random numbers of several blocks."""

    def _block(self, time: float, blocks_per_draw: int) -> int:
        draw, block = divmod(int(time / self._block_time + 1e-9), blocks_per_draw)
        if draw != self._drawn:
            self._draw(draw)
            self._drawn = draw
        return block

    def _turned(self, draw: int, blocks: int) -> NDArray[np.complex64]:
        """Clarke's equal rays from all around, indexed [block, ray]."""
        assert self._doppler is not None
        times = (draw * blocks + np.arange(blocks)) * self._block_time
        # The quarter step keeps any two rays from having opposite shifts.
        shifts = self._doppler * np.cos(np.pi * (np.arange(_RAYS) + 0.25) / _RAYS)
        return np.asarray(np.exp(2j * np.pi * np.outer(times, shifts)), np.complex64)

    def _from_scatter(self, scatter: NDArray[Any]) -> NDArray[Any]:
        """That has a mean power of 2, and its last index is the channel."""
        if self._mixing is not None:
            scatter = scatter @ self._mixing
        parts = scatter.view(scatter.real.dtype)
        parts *= self._scattered
        return scatter + self._steady if self._steady else scatter


class _DrawnByPair(Fading):
    def __init__(self, section: FadingSection, scenario: Scenario) -> None:
        super().__init__(section, scenario)
        rows, columns = np.triu_indices(self._nodes, 1)
        self._pair = np.zeros((self._nodes, self._nodes), np.intp)
        self._pair[rows, columns] = self._pair[columns, rows] = np.arange(len(rows))
        self._shape = _NUMBERS_PER_DRAW // (len(rows) * self._channels), len(rows), self._channels

    def amplitudes(self, sender: int, time: float) -> Complexes:
        block = self._block(time, self._shape[0])
        fades: Complexes = self._amplitudes[block].take(self._pair[sender], axis=0)
        return fades

    def powers(self, time: float, sender: int | slice = slice(None)) -> Floats:
        block = self._block(time, self._shape[0])
        fades: Floats = self._powers[block].take(self._pair[sender], axis=0)
        return fades

    def _draw(self, draw: int) -> None:
        if self._doppler is None:
            normal = array_stream(self._seed, "fading", draw).standard_normal((*self._shape, 2))
            scatter = normal.view(complex)
        else:
            scatter = (self._turned(draw, self._shape[0]) @ self._rays).astype(complex)
        self._amplitudes = self._from_scatter(scatter.reshape(self._shape))
        self._powers = _squared(self._amplitudes)

    @cached_property
    def _rays(self) -> NDArray[np.complex64]:
        """Each has its own phase on each path."""
        turns = array_stream(self._seed, "rays").random((_RAYS, math.prod(self._shape[1:])))
        return np.asarray(math.sqrt(2 / _RAYS) * np.exp(2j * np.pi * turns), np.complex64)


class _DrawnByNode(Fading):
    """Only the fades that are asked for are worked out, from random numbers of their two ends.

    The product of two odd words, modulo 2³², is uniform, and so is the sum of two phases. Paths
    are exactly independent unless they close a loop, and any two are.
    """

    _BLOCKS = 16

    def amplitudes(self, sender: int | slice, time: float) -> Complexes:
        block = self._block(time, self._BLOCKS)
        if self._doppler is None:
            radii = np.sqrt(-2 * np.log(self._uniform(0, block, sender)))
            angles = math.tau * self._uniform(1, block, sender)
            scatter = np.empty(radii.shape, np.complex64)
            scatter.real, scatter.imag = radii * np.cos(angles), radii * np.sin(angles)
        else:
            by_channel = [(own[sender] * self._turns[block]) @ own.T for own in self._rays]
            scatter = np.stack(by_channel, axis=-1)
        return self._from_scatter(scatter)

    def powers(self, time: float, sender: int | slice = slice(None)) -> Floats:
        if self._steady or self._doppler is not None or self._mixing is not None:
            return _squared(self.amplitudes(sender, time)).astype(float, copy=False)
        block = self._block(time, self._BLOCKS)
        fades = self._uniform(0, block, sender)
        np.log(fades, out=fades)
        fades *= -2 * self._scattered**2
        return fades.astype(float)

    def _draw(self, draw: int) -> None:
        if self._doppler is None:
            shape = 2, self._BLOCKS, self._nodes + self._channels
            words = array_stream(self._seed, "fading", draw).integers(2**31, size=shape)
            nodes, channels = np.split((2 * words + 1).astype(np.uint32), [self._nodes], axis=2)
            self._senders = nodes[..., None]
            self._receivers = nodes.repeat(self._channels, axis=2) * np.tile(channels, self._nodes)
        else:
            self._turns = self._turned(draw, self._BLOCKS) * math.sqrt(2 / _RAYS)

    def _uniform(self, series: int, block: int, sender: int | slice) -> NDArray[np.float32]:
        """The product of the words of a path's two ends and of its channel."""
        products = self._senders[series, block, sender] * self._receivers[series, block]
        shares: NDArray[np.float32] = products.astype(np.float32)
        shares *= _TO_SHARE
        return shares.reshape(*shares.shape[:-1], self._nodes, self._channels)

    @cached_property
    def _rays(self) -> NDArray[np.complex64]:
        turns = array_stream(self._seed, "rays").random((self._channels, self._nodes, _RAYS))
        return np.asarray(np.exp(2j * np.pi * turns), np.complex64)


def _squared(amplitudes: NDArray[Any]) -> Floats:
    squares = np.square(amplitudes.view(amplitudes.real.dtype)).ravel()
    return np.asarray((squares[::2] + squares[1::2]).reshape(amplitudes.shape))


def _channel_mixing(profile: DelayProfile, count: int, spacing_hz: float) -> Complexes:
    """Multiplies independent fades, to correlate channels as the profile's Fourier transform."""
    responses = np.exp(-2j * np.pi * np.outer(profile.delays_s, np.arange(count) * spacing_hz))
    values, vectors = np.linalg.eigh((responses.conj().T * profile.shares) @ responses)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.conj().T)
