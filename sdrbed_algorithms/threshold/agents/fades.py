"""Tells the fade of one path from its mean gain, given a pilot in every slot."""

import numpy as np

from sdrbed import Radio
from sdrbed.modem import PILOT_SYMBOLS
from sdrbed_algorithms.shared.numbers import Floats

_MEMORY = 4000
_BATCH = 200
_BATCHES_TO_JUDGE = 5
_STANDARD_ERRORS = 6.0
_DITHER = 1e-6
_ABOVE_NOISE = 12.0
_DEEP_FADE = 0.02
_FAINT_SLOTS = 3


class FadeMeter:
    """A fade is a gain over its channel's mean, scaled to the network's `fading_mean_power`.

    The mean is that of the last few thousand pilots, or of those since it plainly changed.
    """

    def __init__(self, radio: Radio, row: int) -> None:
        """`row` is the far end's place among the sounders."""
        channels = radio.network.channels
        self._radio = radio
        self._pilot_energy = PILOT_SYMBOLS * radio.network.sounder_powers_w[row] / channels
        self._faint: Floats = np.zeros(channels)
        self._faint_slots = 0
        self.path_gains: Floats = np.zeros(channels)
        """By channel, the gain at a fade of 1."""
        self._mean_fade = radio.network.fading_mean_power
        self._gains = np.zeros((_MEMORY, channels))
        self._count = 0
        self._next_estimate = 1
        # Breaks ties, so that on a steady path a threshold still picks slots and channels.
        random = np.random.default_rng(radio.random.getrandbits(64))
        self._dither = 1 + _DITHER * random.random((_MEMORY, channels))
        self._scale = np.zeros(channels)

    def add(self, gains: Floats) -> bool:
        """Take this slot's gains by channel. False if the far end is silent.

        Silence measures as noise. A deep fade can too, but hardly in several slots running.
        """
        if gains[0] > self._faint[0] or (gains > self._faint).any():
            self._faint_slots = 0
        else:
            self._faint_slots += 1
            if self._faint_slots >= _FAINT_SLOTS or not gains.any():
                return False
        self._gains[self._count % _MEMORY] = gains
        self._count += 1
        if self._count == self._next_estimate:
            self._estimate()
        return True

    def latest(self) -> Floats:
        """The last pilot's fades, by channel."""
        row = (self._count - 1) % _MEMORY
        fades: Floats = self._gains[row] * self._scale * self._dither[row]
        return fades

    def best_fades(self) -> Floats:
        """The best channel's fade in each remembered slot, highest first."""
        rows = slice(self._count)
        fades = self._gains[rows] * self._scale * self._dither[rows]
        return np.sort(fades.max(axis=1))[::-1]

    def _estimate(self) -> None:
        if self._count > _BATCHES_TO_JUDGE * _BATCH and self._mean_has_jumped():
            # The last batch may straddle the jump, so only its newest pilot is kept.
            self._gains[0] = self._gains[(self._count - 1) % _MEMORY]
            self._count = 1
        self.path_gains = self._gains[: self._count].mean(axis=0) / self._mean_fade
        self._scale = 1 / np.where(self.path_gains > 0, self.path_gains, np.inf)
        noise = self._radio.noise_w() / self._pilot_energy
        self._faint = np.minimum(
            _ABOVE_NOISE * noise, _DEEP_FADE * self._mean_fade * self.path_gains
        )
        early = self._count < _BATCH
        self._next_estimate = min(2 * self._count, _BATCH) if early else self._count + _BATCH

    def _mean_has_jumped(self) -> bool:
        batches = self._gains[: self._count].reshape(-1, _BATCH, self._gains.shape[1])
        newest = (self._count - 1) % _MEMORY // _BATCH
        means = batches.mean(axis=1)
        earlier = np.delete(means, newest, axis=0)
        # Slow fades show in the spread of the batches; of few batches, that alone is too noisy.
        within = batches[newest - 1].std(axis=0) / np.sqrt(_BATCH)
        error = np.maximum(earlier.std(axis=0, ddof=1), within) + 1e-12 * means[newest]
        return bool((abs(means[newest] - earlier.mean(axis=0)) > _STANDARD_ERRORS * error).any())
