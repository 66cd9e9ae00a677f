"""Sums and maxima over a conflict graph's independent sets, without listing them.

Links are decided one at a time. All that the earlier decisions mean for the later ones is which
links they block, so partial sets that block the same links are merged. After k of n links there are
at most 2^min(k, n - k) such states, and far fewer if links conflict only with those nearby.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import reverse_cuthill_mckee

from sdrbed_algorithms.shared.numbers import Floats

Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]


class TooLarge(Exception):
    """The graph has more states than were allowed."""


@dataclass(frozen=True)
class _Level:
    link: int
    skip: Indices
    """For each state, the next one if the link stays off."""
    unblocked: Indices
    take: Indices
    """For each of the `unblocked` states, the next one if the link sends."""
    merge: Any
    """Adds up what goes along `skip`, then `take`, by next state."""


class IndependentSets:
    def __init__(self, conflicts: Flags, most_states: int) -> None:
        self.conflicts = conflicts
        self._closed = conflicts | np.eye(len(conflicts), dtype=bool)
        order: list[int] = reverse_cuthill_mckee(csr_matrix(conflicts), True).tolist()
        self._levels = []
        states, total = {0: 0}, 0
        for place, link in enumerate(order):
            later = conflicts[link, order[place + 1 :]]
            blocks = sum(1 << offset for offset in later.nonzero()[0].tolist())
            after: dict[int, int] = {}
            skip = [after.setdefault(blocked >> 1, len(after)) for blocked in states]
            unblocked = {at: blocked for blocked, at in states.items() if not blocked & 1}
            take = [after.setdefault(b >> 1 | blocks, len(after)) for b in unblocked.values()]
            states, total = after, total + len(after)
            if total > most_states:
                raise TooLarge
            edges = len(skip) + len(take)
            merge = csr_matrix((np.ones(edges), (skip + take, np.arange(edges))))
            arrays = np.array(skip), np.array(list(unblocked)), np.array(take)
            self._levels.append(_Level(link, *arrays, merge))

    def free(self, log_weights: Floats) -> tuple[Floats, Floats]:
        """In the product form: the chance that a link and all its neighbours are off, for each
        link and for each pair. A link's airtime is its weight times the first."""
        # Column k + 1 is the network without link k and its neighbours.
        variants = np.where(self._closed, -np.inf, log_weights[:, None])
        log_totals, free = self._sweep(np.column_stack([log_weights, variants]))
        return free[:, 0], free[:, 1:] * np.exp(log_totals[1:] - log_totals[0])

    def covariance(self, log_weights: Floats, free: Floats, both_free: Floats) -> Floats:
        """Of the links' states, which is also how airtimes change with the log weights."""
        weights = np.exp(log_weights)
        shares = weights * free
        together = np.where(self._closed, 0.0, weights[:, None] * both_free * weights)
        covariance: Floats = together + np.diag(shares) - np.outer(shares, shares)
        return covariance

    def heaviest(self, weights: Floats) -> Flags:
        """An independent set of the largest total weight."""
        best, takes = np.zeros(1), []
        for level in reversed(self._levels):
            taken = np.full(len(level.skip), -np.inf)
            taken[level.unblocked] = weights[level.link] + best[level.take]
            takes.append(taken >= best[level.skip])
            best = np.maximum(taken, best[level.skip])
        chosen, state = np.zeros(len(weights), bool), 0
        for level, take in zip(self._levels, reversed(takes), strict=True):
            chosen[level.link] = take[state]
            if take[state]:
                state = level.take[np.searchsorted(level.unblocked, state)]
            else:
                state = level.skip[state]
        return chosen

    def _sweep(self, log_weights: Floats) -> tuple[Floats, Floats]:
        """For each column of weights, the log of the partition function and who is free."""
        rest = [np.zeros((1, log_weights.shape[1]))]
        for level in reversed(self._levels):
            total = rest[-1][level.skip]
            taken = log_weights[level.link] + rest[-1][level.take]
            total[level.unblocked] = np.logaddexp(total[level.unblocked], taken)
            rest.append(total)
        rest.reverse()
        free, chance = np.empty_like(log_weights), np.ones_like(rest[0])
        for level, here, after in zip(self._levels, rest, rest[1:], strict=False):
            skipped = chance * np.exp(after[level.skip] - here)
            clear = chance[level.unblocked] * np.exp(after[level.take] - here[level.unblocked])
            free[level.link] = clear.sum(axis=0)
            chance = level.merge @ np.vstack([skipped, clear * np.exp(log_weights[level.link])])
        return rest[0][0], free
