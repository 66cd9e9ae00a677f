"""The paper's game on a whole network: its equilibrium, its priced point and its optimum."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, repeat
from typing import NamedTuple

import numpy as np

from sdrbed_algorithms.shared.numbers import Floats
from sdrbed_algorithms.threshold.agents.published import (
    NUDGE,
    PublishedLinks,
    emission,
    emission_slopes,
    gamma_fit,
)
from sdrbed_algorithms.threshold.theory.links import Links

_PAPERS_TOLERANCE = 1e-3
_TOLERANCE = 5e-5
_PARTS = 6


class Outcome(NamedTuple):
    thresholds: Floats
    iterations: int
    """Until the steps fell below the paper's tolerance."""


class Game:
    """With `measured`, the interference has its true moments, as live agents find them, in place
    of those that the paper derives.
    """

    def __init__(self, links: Links, measured: bool = False) -> None:
        self._links = links
        self._measured = measured
        self._fading = links.rayleigh
        self.low = self._fading.lowest_threshold(links.load)
        self.high = self._fading.highest_threshold(links.load)
        self.work = 100 * _PARTS * len(links)
        to_fade = np.median(links.needed_sinrs) / np.maximum(links.signal_w.mean(axis=-1), 1e-30)
        self._to_fade = to_fade
        # The paper takes every sender as saturated; one with no traffic at all is left out.
        coupling = (to_fade[:, None] * links.cross_w.mean(axis=-1) * (links.load > 0)).T
        self._couplings = np.array([coupling, coupling**2])
        """Of the mean and of the variance, each indexed [sending link, receiving link]."""
        self._quiet = PublishedLinks(
            fading=self._fading,
            frame_time=links.frame_time,
            load=links.load,
            deadline=links.deadline,
            noise=to_fade * links.noise_w.mean(axis=-1),
            mean=np.zeros(len(links)),
            variance=np.zeros(len(links)),
        )

    def total(self, thresholds: Floats) -> float:
        """The published model's sum of rates."""
        return float(self.at(thresholds).rates(thresholds).sum())

    def play(self, steps: Iterator[float] | None, most: int) -> Outcome | None:
        """Pricing with these steps, or best responses without. None if it does not settle."""
        thresholds, moves = self.low, []
        for step in islice(steps or repeat(1.0), most):
            model = self.at(thresholds)
            if steps is None:
                replies = model.best_replies()
            else:
                replies = model.priced_replies(thresholds, self._prices(model, thresholds))
            moves.append(step * abs(replies - thresholds).max())
            thresholds = thresholds + step * (replies - thresholds)
            if moves[-1] < _TOLERANCE:
                break
        if moves[-1] >= _PAPERS_TOLERANCE:
            return None
        return Outcome(thresholds, 1 + int(np.argmax(np.less(moves, _PAPERS_TOLERANCE))))

    def multistart(self, starts: list[Floats], extra: int) -> Floats:
        from scipy.optimize import minimize  # slow to import, and not needed before a run

        random, limits = np.random.default_rng(0), np.column_stack([self.low, self.high])
        starts = [*starts, *random.uniform(self.low, self.high, (extra, len(self.low)))]
        ends = [
            minimize(self._loss, start, jac=True, method="L-BFGS-B", bounds=limits).x
            for start in starts
        ]
        return np.asarray(max([*starts, *ends], key=self.total))

    def bounds(self, low: Floats, high: Floats) -> Floats:
        """A Gamma variable grows with its shape and with its scale, so each takes its least.

        Over each part of a link's own range, lateness is least at the bottom and errors at the top.
        """
        most_mean, most_variance = emission(self._fading, low) @ self._couplings
        least_mean, least_variance = emission(self._fading, high) @ self._couplings
        shape = gamma_fit(least_mean, most_variance)[0]
        scale = gamma_fit(most_mean, least_variance)[1]
        parts, model = np.linspace(low, high, _PARTS + 1), self._quiet
        lost = (model.late(parts[:-1]) + model.errors(parts[1:], shape, scale)).min(axis=0)
        return np.asarray((1 - lost) @ model.load / model.frame_time)

    def edges(self, low: Floats, high: Floats) -> Floats:
        return high - low

    def at(self, thresholds: Floats) -> PublishedLinks:
        if self._measured:
            mean, variance = self._true_moments(thresholds)
        else:
            mean, variance = (emission(self._fading, thresholds)[:, None] @ self._couplings)[:, 0]
        return replace(self._quiet, mean=mean, variance=variance)

    def _true_moments(self, thresholds: Floats) -> tuple[Floats, Floats]:
        """Over all slots and channels."""
        links, fading = self._links, self._links.fading
        chances = links.activities(fading.open_share(thresholds))[:, None] / fading.channels
        relative = self._to_fade[:, None, None] * links.cross_w
        means = (relative * chances * fading.mean_power).sum(axis=1)
        spread = chances * fading.mean_square - (chances * fading.mean_power) ** 2
        variances = (relative**2 * spread).sum(axis=1)
        return means.mean(axis=-1), variances.mean(axis=-1) + means.var(axis=-1)

    def _prices(self, model: PublishedLinks, thresholds: Floats) -> Floats:
        slopes = (self._couplings @ model.slopes(thresholds)[..., None])[..., 0]
        return np.asarray((slopes * emission_slopes(self._fading, thresholds)).sum(axis=0))

    def _loss(self, thresholds: Floats) -> tuple[float, Floats]:
        model = self.at(thresholds)
        own = (model.rates(thresholds + NUDGE) - model.rates(thresholds - NUDGE)) / (2 * NUDGE)
        return -float(model.rates(thresholds).sum()), -own - self._prices(model, thresholds)
