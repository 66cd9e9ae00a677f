"""Mean gains from positions: path loss and shadowing."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import DTypeLike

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
    apart = ((senders[:, None, axis] - receivers[None, :, axis]) ** 2 for axis in range(3))
    squared: Floats = np.maximum(sum(apart, np.zeros(())), nearest**2)
    with np.errstate(divide="ignore", over="ignore"):
        return gains_at(channel, squared, shadowing(channel, seed, senders, receivers, squared))


def gains_at(channel: ChannelSection, squared: Floats, shadows: Floats | None) -> Floats:
    """From squared distances and `shadowing`, and in their precision."""
    model = channel.path_loss
    assert model is not None
    at_one_metre = model.reference_gain
    if model.model == "free_space" and channel.frequency:
        at_one_metre *= (_LIGHT_SPEED / channel.frequency / (4 * math.pi)) ** 2
    gains: Floats = np.power(squared, (model.exponent or 2.0) / 2)
    if model.model == "nonsingular":
        gains += 1
    np.divide(at_one_metre, gains, out=gains)
    if shadows is not None:
        gains *= np.exp(shadows)
    if model.max_range is not None:
        gains[squared > model.max_range**2] = 0.0
    return gains


def shadowing(
    channel: ChannelSection, seed: int, senders: Floats, receivers: Floats, squared: Floats
) -> Floats | None:
    """The natural logarithm of each path's factor, in the precision of the squared distances."""
    model = channel.path_loss
    if model is None or not model.shadowing:
        return None
    field = _shadowing(seed, model.shadowing_distance).between(senders, receivers, np.sqrt(squared))
    field *= model.shadowing * math.log(10) / 10
    return field


class _Shadowing:
    """A normal variable for every pair of places, the same both ways and smooth in both.

    It is a sum of plane waves. Their wave vectors are Cauchy, so moving either end by d leaves a
    correlation of exp(-d / distance), which is Gudmundson's model.
    """

    def __init__(self, seed: int, distance: float) -> None:
        random = array_stream(seed, "shadowing")
        scales = distance * abs(random.standard_normal((2, 1, _WAVES)))
        self._vectors = random.standard_normal((2, 3, _WAVES)) / scales / (2 * np.pi)
        self._phases = random.random(_WAVES)
        """These two are in turns."""
        self._distance = distance
        self._remembered: tuple[Floats, Floats] = np.empty(0), np.empty(0)

    def between(self, senders: Floats, receivers: Floats, distances: Floats) -> Floats:
        first, second = self._waves(senders, distances.dtype)
        if receivers is senders:
            field: Floats = first @ second.T
            field = field + field.T
        else:
            other_first, other_second = self._receivers_waves(receivers, distances.dtype)
            field = first @ other_second.T + second @ other_first.T
        # The two ways are alike where the ends are close.
        field /= np.sqrt(_WAVES * (1 + np.exp(distances * (-2 / self._distance))))
        return np.asarray(field)

    def _receivers_waves(self, places: Floats, precision: DTypeLike) -> Floats:
        """Most are usually where they were at the last call."""
        before, waves = self._remembered
        if before.shape == places.shape and waves.dtype == precision:
            moved, waves = np.any(before != places, axis=1), waves.copy()
            waves[:, moved] = self._waves(places[moved], precision)
        else:
            waves = self._waves(places, precision)
        self._remembered = places.copy(), waves
        return waves

    def _waves(self, places: Floats, precision: DTypeLike) -> Floats:
        """Indexed [end, place, term]. The product of two ends sums cos(a + b) over the waves."""
        turns = places @ self._vectors
        turns[1] = -turns[1] - self._phases
        angles = (turns - np.rint(turns)).astype(precision) * (2 * math.pi)
        return np.asarray(np.concatenate([np.cos(angles), np.sin(angles)], axis=2))


_shadowing = lru_cache(maxsize=1)(_Shadowing)
