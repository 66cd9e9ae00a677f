"""Tells the fade of one path from its mean gain, given its pilots."""

from operator import gt

import numpy as np

from sdrbed import Radio
from sdrbed.modem import PILOT_SYMBOLS
from sdrbed_algorithms.shared.gain_changes import JumpDetector
from sdrbed_algorithms.shared.numbers import Floats

LONG_MEMORY = 2000
"""In pilots. It suits thresholds that a model gives, since they need the true mean."""
_BLOCK = 100
_REMEMBERED_BLOCKS = 24
_TIE = 1 + 1e-9
_ABOVE_NOISE = 12.0
_DEEP_FADE = 0.02
_FAINT_SLOTS = 3


def best_fades(fades: Floats) -> Floats:
    """From fades indexed [channel, slot], the best of each slot, highest first."""
    return np.sort(fades.max(axis=0))[::-1]


def open_part(best: Floats, open_share: float) -> Floats:
    """Those of `best_fades` that are in open slots, and at least one."""
    return best[: 1 + int(open_share * len(best))]


def coherence(fades: Floats) -> float:
    """The slots for which a fade lasts: 1 if they cross their mean as often as independent ones."""
    above = fades[0] > fades[0].mean()
    share, crossings = above.mean(), np.count_nonzero(above[1:] != above[:-1])
    return max(float(2 * share * (1 - share) * len(above) / (1 + crossings)), 1.0)


class FadeMeter:
    """A fade is a gain over its channel's mean, scaled to the network's `fading_mean_power`.

    The mean runs over about `memory` pilots, and begins again when the gain plainly jumps. The
    channels' ratios run over `LONG_MEMORY`, or else slow fades would hide which is best now. Fades
    are remembered as they seemed at the time, so their quantiles hold while the mean lags a drift.
    The work of each slot is on lists, which for a few channels are several times as fast as arrays.
    """

    def __init__(self, radio: Radio, far_end: str) -> None:
        network = radio.network
        assert network.slots is not None
        channels = self._channels = network.channels
        self._radio, self._random = radio, radio.random.random
        self.row = network.slots.sounders.index(far_end)
        self._pilot_energy = PILOT_SYMBOLS * network.sounder_powers_w[self.row] / channels
        self._faint, self._faint_slots = [0.0] * channels, 0
        self.memory = LONG_MEMORY
        self.heard = False
        """Whether the far end sent a pilot in this slot."""
        self.pilots = 0
        """How many have been heard."""
        self.channel = 0
        """That of the last `best`."""
        self.path_gains: Floats = np.zeros(channels)
        """By channel, the gain at a fade of 1."""
        self._averaged, self._means, self._level = 0, self.path_gains, 0.0
        self._jumps = JumpDetector((1, channels))
        self._blocks: list[Floats] = []
        self._unstored: list[float] = []
        self._latest, self._scale = [0.0] * channels, [0.0] * channels

    def add(self, sounded: Floats) -> None:
        """Take this slot's `Radio.gains`.

        Silence measures as noise. A deep fade can too, but hardly in several slots running.
        """
        gains = self._latest = sounded[self.row].tolist()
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
        if not self.pilots % _BLOCK:
            self._end_block()
        elif self.pilots < _BLOCK and not self.pilots & (self.pilots - 1):
            self._set_path_gains(self._mean_path_gains(self._block()))

    def best(self, weights: list[float]) -> float:
        """The last pilot's best fade. Equal channels, as on a steady path, are equally likely."""
        best, first = -1.0, int(self._random() * self._channels)
        for place in range(first, first + self._channels):
            channel = place % self._channels
            fade = self._latest[channel] * self._scale[channel] * weights[channel]
            if fade > best * _TIE:
                best, self.channel = fade, channel
        return best

    def fades(self) -> Floats:
        """Those of the remembered pilots, indexed [channel, slot]."""
        return np.concatenate([*self._blocks, self._as_fades(self._block())], axis=1)

    def _block(self) -> Floats:
        return np.fromiter(self._unstored, float).reshape(-1, self._channels).T

    def _as_fades(self, block: Floats) -> Floats:
        return np.multiply(block, np.array(self._scale)[:, None], order="C")

    def _mean_path_gains(self, block: Floats) -> Floats:
        total: Floats = block.sum(axis=1)
        return total / (block.shape[1] * self._radio.network.fading_mean_power)

    def _end_block(self) -> None:
        block, self._unstored = self._block(), []
        new, old = self._mean_path_gains(block), self.path_gains
        # In logarithms, a fall shows as plainly as a rise.
        logs = np.log(np.maximum([[new], [old]], 1e-300))
        if self._jumps.add(logs[0], logs[1])[0]:
            self._averaged = 0  # this block may straddle the jump, so the next replaces it
            self._set_path_gains(new)
            return
        if not self._averaged:
            self._set_path_gains(new)
        self._blocks = [*self._blocks[1 - _REMEMBERED_BLOCKS :], self._as_fades(block)]
        self._averaged = min(self._averaged + _BLOCK, max(self.memory, LONG_MEMORY))
        self._means = self._means + (new - self._means) * (_BLOCK / self._averaged)
        weight = _BLOCK / min(self._averaged, max(self.memory, _BLOCK))
        self._level += (sum(new.tolist()) - self._level) * weight
        self._set_path_gains(self._means * (self._level / max(sum(self._means.tolist()), 1e-300)))

    def _set_path_gains(self, gains: Floats) -> None:
        self.path_gains = gains
        self._scale = [1 / gain if gain > 0 else 0.0 for gain in gains.tolist()]
        noise = self._radio.noise_w() * (_ABOVE_NOISE / self._pilot_energy)
        deep = _DEEP_FADE * self._radio.network.fading_mean_power
        self._faint = np.minimum(noise, deep * gains).tolist()
