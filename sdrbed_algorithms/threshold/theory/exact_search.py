"""Searches of the exact model, over a table of shares of open slots."""

from itertools import islice

import numpy as np
from numpy.typing import NDArray

from sdrbed_algorithms.shared.numbers import Floats
from sdrbed_algorithms.threshold.agents.queueing import candidate_shares, promptness
from sdrbed_algorithms.threshold.agents.sampled import LONGEST_STEP, marginal_utility, utility
from sdrbed_algorithms.threshold.agents.steps import step_sizes
from sdrbed_algorithms.threshold.settings import ThresholdSettings
from sdrbed_algorithms.threshold.theory.exact import (
    NEGLECTED_SHARE,
    Complexes,
    Lattice,
    dot,
    factors,
    send_chances,
)

Indices = NDArray[np.intp]

SHARES = candidate_shares(200)
_MOST_SWEEPS = 40


class Table:
    """The model at every candidate share. A *choice* is an index into `SHARES` for each link."""

    def __init__(self, lattice: Lattice) -> None:
        self.links = links = lattice.links
        self.each = np.arange(len(links))
        self.activities = links.activities(np.tile(SHARES, (len(links), 1)))
        self.effects = np.array([lattice.effects(link) for link in range(len(links))])
        """Indexed [receiving link, sending link, frequency]."""
        self.weights = np.array([lattice.success_weights(n, SHARES) for n in range(len(links))])
        """Indexed [link, share, frequency]."""

    def nearest(self, open_shares: Floats) -> Indices:
        return np.asarray(abs(SHARES - open_shares[:, None]).argmin(axis=1))

    def success(self, activities: Floats) -> Floats:
        """From activities indexed [point, link], the success indexed [point, link, share]."""
        transforms = np.ones((len(self.links), len(activities), self.effects.shape[-1]), complex)
        for sender in self.each:
            transforms *= factors(self.links, self.effects[:, None, sender], activities[:, sender])
        weights = self.weights.view(float).swapaxes(1, 2)
        return np.asarray(transforms.view(float) @ weights).swapaxes(0, 1)


class _Interference:
    """Its transform at each receiver, while senders change their activities one at a time."""

    def __init__(self, table: Table, activities: Floats) -> None:
        self._links, self._effects = table.links, table.effects.swapaxes(0, 1)
        self.activities = activities
        by_sender = factors(self._links, self._effects, activities[:, None])
        self.transforms: Complexes = by_sender.prod(axis=0)
        self.relative: Complexes = np.divide(self._effects, by_sender, order="C")
        """Indexed [sender, receiver, frequency]: each effect over its sender's present factor."""

    def with_activity(self, link: int, activity: float, at: int | slice = slice(None)) -> Complexes:
        before, after = send_chances(self._links, np.array([self.activities[link], activity]))
        return np.asarray(self.transforms[at] * (1 + (after - before) * self.relative[link, at]))

    def change(self, link: int, activity: float) -> None:
        self.transforms, self.activities[link] = self.with_activity(link, activity), activity
        effects = self._effects[link]
        self.relative[link] = effects / factors(self._links, effects, self.activities[link])


def settle(table: Table, settings: ThresholdSettings, start: Floats, count: int) -> Floats:
    """The thresholds after `count` updates of `local`, `priced` or `fair`, without noise."""
    links, fair = table.links, settings.policy == "fair"
    waits = np.where(np.isinf(links.deadline), settings.period, links.deadline)
    worth_on_arrival = promptness(SHARES, links.load[:, None], waits[:, None])
    shares = links.fading.open_share(start)
    heard = _Interference(table, np.zeros(len(links)))
    for step in islice(step_sizes(settings), count):
        now = table.each, table.nearest(shares)
        activities = table.activities[now]
        # Most links soon stay where they are, and cost nothing here.
        for link in np.flatnonzero(activities != heard.activities):
            heard.change(link, activities[link])
        success = (table.weights.view(float) @ heard.transforms.view(float)[..., None])[..., 0]
        success = np.maximum(success, 0.0)
        rates = table.activities * success / links.frame_time
        values = utility(rates * worth_on_arrival, fair)
        if settings.policy != "local":
            worth = activities / links.frame_time * marginal_utility(rates[now], fair)
            weights = worth[:, None] * table.weights[now] * heard.transforms.conj()
            slopes = (
                heard.relative.view(float).reshape(len(links), -1) @ weights.view(float).ravel()
            )
            values += (slopes / links.fading.channels)[:, None] * table.activities
        shares += min(step, LONGEST_STEP) * (SHARES[values.argmax(axis=1)] - shares)
    return links.fading.threshold(shares)


def climb(table: Table, choice: Indices, order: Indices) -> tuple[float, Indices, int]:
    """Coordinate ascent on the total packets/s. Returns it, its choice and the sweeps taken.

    The others' rates are linear in one link's activity, so each move is the best of all.
    """
    links, choice = table.links, choice.copy()
    activities, weights = table.activities[table.each, choice], table.weights[table.each, choice]
    heard = _Interference(table, activities)
    worth = activities[:, None] * weights * heard.transforms.conj()
    sweeps, moved = 0, True
    while moved and sweeps < _MOST_SWEEPS:
        sweeps, moved = sweeps + 1, False
        for link in order:
            harm = -np.vdot(worth, heard.relative[link]).real / links.fading.channels
            success = table.weights[link].view(float) @ heard.with_activity(link, 0, link).view(
                float
            )
            values = table.activities[link] * (success - harm)
            best = values.argmax()
            if values[best] > values[choice[link]] + 1e-7:
                choice[link], weights[link], moved = best, table.weights[link, best], True
                heard.change(link, table.activities[link, best])
                worth = activities[:, None] * weights * heard.transforms.conj()
    return float(activities @ dot(weights, heard.transforms)) / links.frame_time, choice, sweeps


def multistart(table: Table, starts: list[Floats], sweeps: int) -> Floats:
    """The best shares found from `starts`, then from random points and from changes to the best."""
    random, count = np.random.default_rng(0), len(table.links)
    results = [climb(table, table.nearest(start), table.each) for start in starts]
    while sum(result[2] for result in results) < sweeps:
        best = max(results, key=lambda result: result[0])[1]
        fresh = random.integers(len(SHARES), size=count) * (random.random(count) < 0.6)
        redrawn = random.random(count) < (1.0 if len(results) % 3 == 0 else 0.3)
        results.append(climb(table, np.where(redrawn, fresh, best), random.permutation(count)))
    return np.asarray(SHARES[max(results, key=lambda result: result[0])[1]])


class ExactBoxes:
    """For branch and bound, on an optimistic lattice. A coordinate is a place in `SHARES`."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.low = np.zeros(len(table.links))
        self.high = self.low + len(SHARES) - 1
        self.work = table.effects.size

    def bounds(self, low: Floats, high: Floats) -> Floats:
        """The others send least; a link itself takes the best step of the table in its range,
        with the activity of that step's top and the success of its bottom.
        """
        table, steps = self._table, np.arange(len(SHARES) - 1)
        success = table.success(self._activities(low))[..., :-1] + NEGLECTED_SHARE / SHARES[:-1]
        inside = (steps >= np.floor(low)[..., None]) & (steps < np.ceil(high)[..., None])
        delivered = (table.activities[:, 1:] * success * inside).max(axis=-1)
        return np.asarray(delivered.sum(axis=-1) / table.links.frame_time)

    def edges(self, low: Floats, high: Floats) -> Floats:
        """Only the range of a link's activity loosens the bound."""
        return np.asarray((self._activities(high) - self._activities(low)) * (high - low > 1))

    def _activities(self, places: Floats) -> Floats:
        return np.asarray(self._table.activities[self._table.each, places.astype(int)])
