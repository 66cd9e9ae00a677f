"""The exact model: the chance that a frame decodes, given how often the other links send.

Each other link adds its own faded power with chance activity / channels. The distribution of the
sum is found on a lattice, as a product of Fourier transforms.
"""

import numpy as np
from numpy.typing import NDArray

from sdrbed_algorithms.shared.numbers import Floats
from sdrbed_algorithms.threshold.theory.links import Links

Complexes = NDArray[np.complex128]

NEGLECTED_SHARE = 1e-6
"""The lattice ends at the interference that only this share of slots could overcome."""
_WRAP_AROUND = 1e-9


class Lattice:
    """Levels of interference at a receiver, over its wanted power at a fade of 1.

    A power between two levels is shared out so as to keep its mean, or with `optimistic` is
    rounded down, which makes every chance of success an upper bound.
    """

    def __init__(self, links: Links, cells: int, optimistic: bool = False) -> None:
        self.links = links
        self._cells = cells
        self._optimistic = optimistic
        top = links.fading.threshold(NEGLECTED_SHARE).item() ** 2 / links.needed_sinrs[0]
        self._levels = np.linspace(0.0, top, cells + 1)
        # Damping keeps sums that pass the lattice's end from wrapping round to its start.
        self._damping = _WRAP_AROUND ** (np.arange(cells) / (2 * cells))

    def effects(self, link: int) -> Complexes:
        """Indexed [sending link, frequency]. Sending with chance p multiplies the transform of
        the interference by 1 + p × effect. The channels' frequencies stand end to end.
        """
        links, levels = self.links, self._levels
        relative = np.maximum(links.cross_w[link] / self._signal_w(link), 1e-100)[..., None]
        if self._optimistic:
            above = links.fading.above(levels[1:] / relative)
        else:
            above = np.diff(links.fading.capped_mean(levels / relative)) * (relative / levels[1])
        chances = -np.diff(above, prepend=1.0)
        return np.fft.rfft(chances * self._damping, 2 * self._cells).reshape(len(links), -1) - 1

    def success_weights(self, link: int, open_shares: Floats) -> Complexes:
        """Indexed [share, frequency]. With the interference's transform, `dot` gives success."""
        links = self.links
        unwanted = links.noise_w[link, :, None] / self._signal_w(link)[:, None] + self._levels[:-1]
        shares = np.maximum(open_shares, NEGLECTED_SHARE)[:, None, None]
        success = np.zeros((len(shares), *unwanted.shape))
        for sinr in links.needed_sinrs:
            success += np.minimum(links.fading.open_share(np.sqrt(sinr * unwanted)), shares)
        success /= shares * len(links.needed_sinrs) * len(unwanted)
        # Parseval's sum, in which a real transform holds all but its two ends once for twice.
        weights = np.fft.rfft(success / self._damping, 2 * self._cells) / self._cells
        weights[..., [0, -1]] /= 2
        return weights.reshape(len(shares), -1)

    def _signal_w(self, link: int) -> Floats:
        return np.asarray(np.maximum(self.links.signal_w[link], 1e-100))


def dot(one: Complexes, other: Complexes) -> Floats:
    """The real inner product along the last axis."""
    return np.asarray(np.einsum("...f,...f->...", one.view(float), other.view(float)))


def send_chances(links: Links, activities: Floats) -> Floats:
    """On one channel. Never quite 1, so that a sender's factor divides out again."""
    return np.asarray(np.minimum(activities / links.fading.channels, 1 - 1e-9))


def factors(links: Links, effects: Complexes, activities: Floats) -> Complexes:
    """What each sender multiplies a transform by."""
    return np.asarray(1 + send_chances(links, activities)[..., None] * effects)


def success(lattice: Lattice, open_shares: Floats, activities: Floats) -> Floats:
    """Each link's share of frames decoded at several points, all indexed [link, point]."""
    result = np.empty_like(open_shares)
    for link, shares in enumerate(open_shares):
        effects = lattice.effects(link)
        transforms = [factors(lattice.links, effects, point).prod(axis=0) for point in activities.T]
        result[link] = dot(lattice.success_weights(link, shares), np.array(transforms))
    return np.clip(result, 0.0, 1.0).round(9)
