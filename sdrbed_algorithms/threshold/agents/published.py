"""The paper's model of a link, and its policies `best_response` and `pricing`.

The model chooses thresholds. Its rates predict nothing, and can even be negative.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincc

from sdrbed import Network
from sdrbed_algorithms.shared.numbers import Floats
from sdrbed_algorithms.threshold.agents.policy import Assessment, Heard, Policy, Situation, Update
from sdrbed_algorithms.threshold.agents.rayleigh import Rayleigh

PROXIMAL_WEIGHT = 1.0
"""The paper's tau."""
NUDGE = 1e-5
"""For derivatives by central differences."""

_NOTHING = 1e-30
_HOPELESS_SNR = 1e-6
"""A weaker link counts as this strong, so that its report fits the numbers of a message."""
_GRID_POINTS = (49, 13, 13, 13, 13)


def gamma_fit(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Shape and scale."""
    mean, variance = np.maximum(mean, _NOTHING), np.maximum(variance, _NOTHING)
    return mean**2 / variance, variance / mean


def emission(fading: Rayleigh, threshold: ArrayLike) -> Floats:
    """The mean and the variance of what a sender adds to one channel, at a path gain of 1."""
    fade, mean_power = np.square(threshold), fading.mean_power
    sends = np.exp(-fade / mean_power) * fading.open_share(threshold) / fading.channels
    mean = (fade + mean_power) * sends
    return np.array([mean, ((fade + mean_power) ** 2 + mean_power**2) * sends - mean**2])


def emission_slopes(fading: Rayleigh, threshold: Floats) -> Floats:
    return (emission(fading, threshold + NUDGE) - emission(fading, threshold - NUDGE)) / (2 * NUDGE)


@dataclass(frozen=True, kw_only=True)
class PublishedLinks:
    """The last axis of every array is the link.

    Noise and interference count as the fade that it takes to overcome them: power times the
    needed SINR, over the wanted power at a fade of 1.
    """

    fading: Rayleigh
    frame_time: float
    load: Floats
    deadline: Floats
    """In slots."""
    noise: Floats
    mean: Floats
    variance: Floats

    def late(self, threshold: Floats) -> Floats:
        """The share of packets that miss their deadline."""
        spare = np.maximum(self.fading.open_share(threshold) - self.load, -1 / self.deadline)
        return np.asarray(np.exp(-spare * self.deadline))

    def errors(self, threshold: Floats, shape: Floats, scale: Floats) -> Floats:
        """The chance that a fade is above the threshold yet below Gamma interference plus noise."""
        fade, mean_power = threshold**2, self.fading.mean_power
        margin = np.maximum(fade - self.noise, 0.0)
        exceeded = np.exp(-fade / mean_power) * gammaincc(shape, margin / scale)
        overcome = np.exp(-self.noise / mean_power - shape * np.log1p(scale / mean_power))
        return np.asarray(
            exceeded - overcome * gammaincc(shape, margin / scale + margin / mean_power)
        )

    def rates(self, threshold: Floats) -> Floats:
        errors = self.errors(threshold, *gamma_fit(self.mean, self.variance))
        return np.asarray(self.load / self.frame_time * (1 - self.late(threshold) - errors))

    def slopes(self, threshold: Floats) -> Floats:
        """Of each rate against its interference's mean, and against its variance."""
        up, down = 1 + NUDGE, 1 - NUDGE
        by_mean = [replace(self, mean=self.mean * side).rates(threshold) for side in (up, down)]
        by_variance = [
            replace(self, variance=self.variance * side).rates(threshold) for side in (up, down)
        ]
        changes = np.array([np.subtract(*by_mean), np.subtract(*by_variance)])
        return np.asarray(changes / (2 * NUDGE * np.maximum([self.mean, self.variance], _NOTHING)))

    def best_replies(self) -> Floats:
        """The paper's Algorithm 1."""
        return self._maximise(self.rates)

    def priced_replies(self, threshold: Floats, price: Floats) -> Floats:
        """The paper's Algorithm 2. `price` is what the others gain as a threshold rises."""

        def value(reply: Floats) -> Floats:
            move = reply - threshold
            return np.asarray(self.rates(reply) + price * move - PROXIMAL_WEIGHT * move**2 / 2)

        return self._maximise(value)

    def _maximise(self, value: Callable[[Floats], Floats]) -> Floats:
        """By a grid, then finer ones around its best point."""
        low = self.fading.lowest_threshold(self.load)
        high = self.fading.highest_threshold(self.load)
        links = np.arange(len(low))
        for points in _GRID_POINTS:
            grid = np.linspace(low, high, points)
            best = value(grid).argmax(axis=0)
            low = grid[np.maximum(best - 1, 0), links]
            high = grid[np.minimum(best + 1, points - 1), links]
        return np.asarray(grid[best, links])


class PublishedPolicy(Policy):
    """Puts the measured mean and variance of the interference into the paper's model."""

    def __init__(self, network: Network, priced: bool) -> None:
        super().__init__(network)
        self._priced = priced
        self._fading = Rayleigh(network.fading_mean_power, network.channels)

    def assess(self, heard: Heard) -> Assessment:
        """A price is a pair: this link's slopes against another's emitted mean and variance."""
        signal_w = max(heard.signal_w.mean(), _HOPELESS_SNR * heard.noise_w.mean())
        to_fade = self.needed_sinr / signal_w
        variance_w2 = heard.interference_variance_w2.mean() + heard.interference_w.var()
        report = to_fade * np.array(
            [heard.noise_w.mean(), heard.interference_w.mean(), to_fade * variance_w2]
        )
        if not self._priced:
            return Assessment(report, None, {})
        # The deadline has no part in these slopes.
        link = self._link(heard.status.load, 1.0, report)
        by_mean, by_variance = link.slopes(np.array([heard.status.threshold]))
        others = heard.interferers
        coupling = to_fade * others.mean_w.mean(axis=1) / self._fading.mean_power
        slopes = np.column_stack([by_mean * coupling, by_variance * coupling**2])
        return Assessment(report, slopes * others.exposure.sum(axis=1, keepdims=True), {})

    def update(self, situation: Situation, step: float) -> Update:
        link = self._link(situation.loads.sum(), situation.deadline, situation.report)
        if not self._priced:
            return Update(link.best_replies().item(), 0.0)
        threshold = np.array([situation.threshold])
        slopes = np.reshape(situation.prices, (-1, 2)).sum(axis=0)
        price = slopes @ emission_slopes(self._fading, threshold)
        threshold += step * (link.priced_replies(threshold, price) - threshold)
        return Update(threshold.item(), price.item())

    def _link(self, load: float, deadline: float, report: Floats) -> PublishedLinks:
        noise, mean, variance = report[:, None]
        return PublishedLinks(
            fading=self._fading,
            frame_time=self.network.frame_time,
            # `check` refuses more of one flow, but flows add up, and a turn has fewer slots.
            load=np.array([min(load, 1.0)]),
            deadline=np.array([deadline]),
            noise=noise,
            mean=mean,
            variance=variance,
        )
