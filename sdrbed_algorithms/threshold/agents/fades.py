"""Tells the fade of one path from its mean gain, given a pilot in every slot."""

import math
from functools import cache
from operator import gt, mul

import numpy as np

from sdrbed import Radio
from sdrbed.modem import PILOT_SYMBOLS
from sdrbed_algorithms.shared.numbers import Floats

_MEMORY = 4000
_BATCH = 200
_BATCHES_TO_JUDGE = 5
_STANDARD_ERRORS = 6.0
_DITHER = 1e-6
_DITHER_STARTS = 2**17
_ABOVE_NOISE = 12.0
_DEEP_FADE = 0.02
_FAINT_SLOTS = 3


def best_fades(fades: Floats, avoided: list[int]) -> Floats:
    """From fades indexed [channel, slot], the best of each slot, highest first."""
    used = np.delete(fades, avoided, axis=0) if avoided else fades
    return np.sort(used.max(axis=0))[::-1]


def open_part(best: Floats, open_share: float) -> Floats:
    """Those of `best_fades` that are in open slots, and at least one."""
    return best[: 1 + int(open_share * len(best))]


@cache
def _dither_table(size: int) -> Floats:
    """Each meter reads its own stretch, which with many channels saves gigabytes."""
    return 1 + _DITHER * np.random.default_rng(0).random(size + _DITHER_STARTS)


class FadeMeter:
    """A fade is a gain over its channel's mean, scaled to the network's `fading_mean_power`.

    The mean is that of the last few thousand pilots, or of those since it plainly changed. The
    work of each slot is on lists, which for a few channels are several times as fast as arrays.
    """

    def __init__(self, radio: Radio, far_end: str) -> None:
        network = radio.network
        assert network.slots is not None
        channels = self._channels = network.channels
        self._radio = radio
        self._row = network.slots.sounders.index(far_end)
        self._pilot_energy = PILOT_SYMBOLS * network.sounder_powers_w[self._row] / channels
        self._faint = [0.0] * channels
        self._faint_slots = 0
        self.heard = False
        """Whether the far end sent a pilot in this slot."""
        self.pilots = 0
        """How many have been heard."""
        self.path_gains: Floats = np.zeros(channels)
        """By channel, the gain at a fade of 1."""
        self._mean_fade = network.fading_mean_power
        self._gains = np.zeros((channels, _MEMORY))
        self._batch_means = np.zeros((channels, _MEMORY // _BATCH))
        self._count = 0
        """Pilots stored since the mean began."""
        self._unstored: list[float] = []
        self._until_estimate = 1
        # Breaks ties, so that on a steady path a threshold still picks slots and channels.
        first, size = radio.random.getrandbits(64) % _DITHER_STARTS, channels * _MEMORY
        self._dither = _dither_table(size)[first : first + size].reshape(channels, _MEMORY)
        self._scale = np.zeros((channels, 1))
        self._latest = [0.0] * channels
        self._weights: list[float] = []
        """Scale times dither for each pilot until the next estimate, the last one's first."""

    def add(self, sounded: Floats) -> None:
        """Take this slot's `Radio.gains`.

        Silence measures as noise. A deep fade can too, but hardly in several slots running.
        """
        gains = self._latest = sounded[self._row].tolist()
        if gains[0] > self._faint[0] or any(map(gt, gains, self._faint)):
            self._faint_slots = 0
        else:
            self._faint_slots += 1
            if self._faint_slots >= _FAINT_SLOTS or not any(gains):
                self.heard = False
                return
        self.heard = True
        self.pilots += 1
        self._unstored += gains
        self._until_estimate -= 1
        if not self._until_estimate:
            self._estimate()

    def latest(self) -> list[float]:
        """The last pilot's fades, by channel."""
        if not self._weights:
            first = self._count + len(self._unstored) // self._channels - 1
            slots = np.arange(first + self._until_estimate, first - 1, -1)
            weights = self._scale * self._dither.take(slots % _MEMORY, axis=1)
            self._weights = weights.T.ravel().tolist()
        first = self._until_estimate * self._channels
        return list(map(mul, self._latest, self._weights[first : first + self._channels]))

    def fades(self) -> Floats:
        """Those of the remembered pilots, indexed [channel, slot]."""
        self._store()
        slots = slice(self._count)
        fades: Floats = self._gains[:, slots] * self._scale * self._dither[:, slots]
        return fades

    def _store(self) -> None:
        new = np.fromiter(self._unstored, float).reshape(-1, self._channels)
        first = self._count % _MEMORY
        self._gains[:, first : first + len(new)] = new.T
        self._count += len(new)
        self._unstored = []

    def _estimate(self) -> None:
        self._store()
        newest = (self._count - 1) % _MEMORY // _BATCH
        batch = self._gains[:, newest * _BATCH : self._count][:, :_BATCH]
        self._batch_means[:, newest] = batch.sum(axis=1) / batch.shape[1]
        means = self._batch_means[:, : max(self._count // _BATCH, 1)]
        if means.shape[1] > _BATCHES_TO_JUDGE and self._has_jumped(means, newest):
            # The last batch may straddle the jump, so only its newest pilot is kept.
            self._count, self._unstored = 0, list(self._latest)
            self._estimate()
            return
        self.path_gains = means.sum(axis=1) / (means.shape[1] * self._mean_fade)
        self._scale = 1 / np.where(self.path_gains > 0, self.path_gains, np.inf)[:, None]
        noise = self._radio.noise_w() / self._pilot_energy
        faint = np.minimum(_ABOVE_NOISE * noise, _DEEP_FADE * self._mean_fade * self.path_gains)
        self._faint, self._weights, count = faint.tolist(), [], self._count
        self._until_estimate = min(count, _BATCH - count) if count < _BATCH else _BATCH

    def _has_jumped(self, means: Floats, newest: int) -> bool:
        """`means` are those of the batches, indexed [channel, batch]."""
        for channel, earlier in enumerate(means.tolist()):
            latest = earlier.pop(newest)
            mean = sum(earlier) / len(earlier)
            spread = math.dist(earlier, [mean] * len(earlier)) / math.sqrt(len(earlier) - 1)
            error = abs(latest - mean) / _STANDARD_ERRORS - 1e-12 * latest
            # Slow fades show in the spread of the batches; of few batches, that alone is too noisy.
            if error > spread:
                before = self._gains[channel].reshape(-1, _BATCH)[newest - 1]
                if error > before.std() / math.sqrt(_BATCH):
                    return True
        return False
