"""A link's capacity, direct or through a decode-and-forward relay.

A link's *options* are numbered: 0 is direct, and r is the r-th relay. Its *powers* are indexed
[source or relay, channel]. Capacities are in nats per second and hertz. Leading axes broadcast.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sdrbed_algorithms.shared.numbers import Floats

DIRECT = 0
FIRST_SLOT, SECOND_SLOT, PLANNED = range(3)
"""Rows of interference: in the slot in which all sources send, in the slot in which relays
forward, and the mean of both as it would be if every bid for a relay were met."""
TINY = 1e-30
"""Stands for a capacity of 0, so that a link that nothing reaches has a finite logarithm."""


def bits_per_second(capacity: float, bandwidth: float) -> float:
    return capacity * bandwidth / math.log(2) if capacity > 1e3 * TINY else 0.0


def smoothed_slopes(
    at_relay: Floats, at_destination: Floats, bypass: Floats | float, exponent: float
) -> tuple[Floats, Floats, Floats]:
    """The sum over channels of the smoothed weaker hop, and its logarithm's slope in each SINR."""
    first, second = np.log1p(at_relay) + bypass, np.log1p(at_destination) + TINY
    weaker = np.minimum(first, second)
    soft = weaker * (1 + (weaker / np.maximum(first, second)) ** exponent) ** (-1 / exponent)
    total = soft.sum(-1, keepdims=True)
    return (
        total,
        (soft / first) ** (exponent + 1) / ((1 + at_relay) * total),
        (soft / second) ** (exponent + 1) / ((1 + at_destination) * total),
    )


@dataclass(frozen=True)
class Slopes:
    """A smoothed capacity, and the slopes of its logarithm against each receiver's SINR."""

    capacity: Floats
    at_relay: Floats
    at_destination: Floats


@dataclass(frozen=True)
class Hops:
    """SINR per watt, by channel. `relayed` has an axis of length 1 in place of the channels."""

    to_relay: Floats
    direct: Floats
    from_relay: Floats
    relayed: NDArray[np.bool_]

    def __getitem__(self, index: int | list[int]) -> "Hops":
        return Hops(
            self.to_relay[index], self.direct[index], self.from_relay[index], self.relayed[index]
        )

    @cached_property
    def time_share(self) -> Floats:
        return np.where(self.relayed[..., 0], 0.5, 1.0)

    @cached_property
    def _bypass(self) -> Floats:
        """Added to the first hop's capacity, which does not limit a direct link."""
        return np.where(self.relayed, TINY, 1 / TINY)

    def sinrs(self, powers: Floats) -> tuple[Floats, Floats]:
        """At the relay, and at the destination once it has combined both copies."""
        source, relay = powers[..., 0, :], powers[..., 1, :]
        combined: Floats = np.add(self.direct * source, self.from_relay * relay)
        return self.to_relay * source, combined

    def by_channel(self, powers: Floats) -> Floats:
        at_relay, at_destination = self.sinrs(powers)
        weaker: Floats = np.log1p(np.minimum(at_relay + self._bypass, at_destination))
        return weaker * self.time_share[..., None]

    def capacity(self, powers: Floats) -> Floats:
        total: Floats = self.by_channel(powers).sum(-1) + TINY
        return total

    def smoothed(self, powers: Floats, exponent: float) -> Slopes:
        """With (first^-exponent + second^-exponent)^(-1/exponent) for the weaker hop's capacity."""
        total, first, second = smoothed_slopes(*self.sinrs(powers), self._bypass, exponent)
        return Slopes(total[..., 0] * self.time_share, first, second)

    def marginals(self, slopes: Slopes) -> Floats:
        """d ln(capacity) / d power, shaped like the powers."""
        *leading, channels = slopes.at_relay.shape
        result = np.empty((*leading, 2, channels))
        result[..., 0, :] = slopes.at_relay * self.to_relay + slopes.at_destination * self.direct
        result[..., 1, :] = slopes.at_destination * self.from_relay
        return result

    def harm(self, powers: Floats, slopes: Slopes) -> Floats:
        """-d ln(capacity) / d ln(interference), indexed [destination or relay, channel]."""
        at_relay, at_destination = self.sinrs(powers)
        return np.stack([slopes.at_destination * at_destination, slopes.at_relay * at_relay], -2)

    def trimmed(self, powers: Floats) -> Floats:
        """Without the relay power that adds nothing because the first hop is the weaker."""
        shortfall = np.maximum(self.to_relay - self.direct, 0.0) * powers[..., 0, :]
        needed = np.where(self.from_relay > 0, shortfall / (self.from_relay + TINY), 0.0)
        result = powers.copy()
        result[..., 1, :] = np.minimum(powers[..., 1, :], needed)
        return result


@dataclass(frozen=True)
class Paths:
    """What one link's receivers measure. Row 0 is the destination, and row r the r-th relay."""

    from_source: Floats
    """Gains to each receiver, indexed [option, channel]."""
    from_relays: Floats
    """Each relay's gain to the destination, and zeros in row 0."""
    interference_w: Floats
    """Noise and the other links' signals, indexed [slot, option, channel]."""
    at_destination_w: Floats | None = None
    """The same at the destination, if that depends on the option, which may silence some links."""

    @cached_property
    def mean_interference_w(self) -> Floats:
        mean: Floats = (self.interference_w[FIRST_SLOT] + self.interference_w[SECOND_SLOT]) / 2
        return mean

    def hops(self, planned: bool = False) -> Hops:
        unwanted = self.interference_w[PLANNED] if planned else self.mean_interference_w
        per_watt = self.from_source / unwanted
        direct = np.repeat(per_watt[:1], len(per_watt), axis=0)
        relayed = np.arange(len(per_watt))[:, None] != DIRECT
        if self.at_destination_w is not None:
            mean_w = self.at_destination_w.mean(0)
            direct, from_relay = self.from_source[DIRECT] / mean_w, self.from_relays / mean_w
            return Hops(per_watt * relayed, direct, from_relay, relayed)
        return Hops(per_watt * relayed, direct, self.from_relays / unwanted[DIRECT], relayed)

    def copy_sinrs(self, option: int, powers: Floats) -> tuple[Floats, Floats, Floats]:
        """Of the source at the destination and at the relay, and of the relay's copy."""
        there_w = self.interference_w[:, DIRECT]
        if self.at_destination_w is not None:
            there_w = self.at_destination_w[:, option]
        return (
            self.from_source[DIRECT] * powers[0] / there_w[FIRST_SLOT],
            self.from_source[option] * powers[0] / self.interference_w[FIRST_SLOT, option],
            self.from_relays[option] * powers[1] / there_w[SECOND_SLOT],
        )

    def frame_sinrs(self, option: int, powers: Floats) -> Floats:
        """What the modem faces in each slot in which the source sends, indexed [slot, channel]."""
        if option == DIRECT:
            unwanted_w = self.interference_w[[FIRST_SLOT, SECOND_SLOT], DIRECT]
            both: Floats = self.from_source[DIRECT] * powers[0] / unwanted_w
            return both
        alone, at_relay, copy = self.copy_sinrs(option, powers)
        return np.array([np.maximum(alone, np.minimum(at_relay, alone + copy))])
