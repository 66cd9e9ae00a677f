"""Mean gains from positions: path loss and shadowing."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from sdrbed_core.node.radio import Floats
from sdrbed_core.randomness import array_stream
from sdrbed_core.scenario.sections.channel import ChannelSection

_LIGHT_SPEED = 299_792_458.0
_WAVES = 256


def path_gains(
    channel: ChannelSection, seed: int, senders: Floats, receivers: Floats, nearest: float = 0.0
) -> Floats:
    """Indexed [sender, receiver]. No distance counts as less than `nearest`.

    Infinite where a power law meets a distance of 0.
    """
    model = channel.path_loss
    assert model is not None
    squared = sum((senders[:, None, axis] - receivers[None, :, axis]) ** 2 for axis in range(3))
    squared = np.maximum(squared, nearest**2)
    loss = np.power(squared, (model.exponent or 2.0) / 2) + (model.model == "nonsingular")
    at_one_metre = model.reference_gain
    if model.model == "free_space" and channel.frequency:
        at_one_metre *= (_LIGHT_SPEED / channel.frequency / (4 * math.pi)) ** 2
    with np.errstate(divide="ignore"):
        gains: Floats = at_one_metre / loss
    if model.shadowing:
        field = _shadowing(seed, model.shadowing_distance)
        gains *= 10 ** (model.shadowing / 10 * field.between(senders, receivers, np.sqrt(squared)))
    if model.max_range is not None:
        gains[squared > model.max_range**2] = 0.0
    return gains


class _Shadowing:
    """A normal variable for every pair of places, the same both ways and smooth in both.

    It is a sum of plane waves. Their wave vectors are Cauchy, so moving either end by d leaves a
    correlation of exp(-d / distance), which is Gudmundson's model.
    """

    def __init__(self, seed: int, distance: float) -> None:
        random = array_stream(seed, "shadowing")
        scales = distance * abs(random.standard_normal((2, 1, _WAVES)))
        self._vectors = random.standard_normal((2, 3, _WAVES)) / scales
        self._phases = np.exp(2j * np.pi * random.random(_WAVES))
        self._distance = distance

    def between(self, senders: Floats, receivers: Floats, distances: Floats) -> Floats:
        both_ways = self._waves(senders, 0) @ self._waves(receivers, 1).T
        both_ways += self._waves(senders, 1) @ self._waves(receivers, 0).T
        # The two ways are alike where the ends are close.
        variance = _WAVES * (1 + np.exp(-2 * distances / self._distance))
        return np.asarray(both_ways.real / np.sqrt(variance))

    def _waves(self, places: Floats, end: int) -> NDArray[np.complex128]:
        return np.asarray(np.exp(1j * (places @ self._vectors[end])) * (self._phases if end else 1))


_shadowing = lru_cache(maxsize=4)(_Shadowing)
