"""The sets of links that can send together: no conflicts, and no receiver spoilt by their sum."""

import numpy as np

from sdrbed_algorithms.csma.theory.independent_sets import Flags, IndependentSets, TooLarge
from sdrbed_algorithms.shared.numbers import Floats

_NEGLIGIBLE_WEIGHT = 1e-10


class Schedules:
    """`strain[k, j]` is link j's power at link k's receiver, as a share of the most that k can
    stand. None if only conflicts count. Searches raise `TooLarge` after `steps` in all."""

    def __init__(self, sets: IndependentSets, strain: Floats | None, steps: int = 0) -> None:
        self.conflicts = sets.conflicts
        self.narrowed = False
        """Whether an independent set has been turned down."""
        self._sets = sets
        self._strain = None if strain is None else np.where(sets.conflicts, 0.0, strain)
        self._steps = steps

    def heaviest(self, weights: Floats, enough: float = np.inf) -> Flags:
        """Or any schedule that weighs more than `enough`."""
        chosen, strain = self._sets.heaviest(weights), self._strain
        if strain is None or not (strain @ chosen > 1)[chosen].any():
            return chosen
        self.narrowed = True
        useful = np.where(weights > _NEGLIGIBLE_WEIGHT * weights.max(), weights, -1.0)
        return self._filled(strain, self._search(strain, useful, chosen, enough), weights)

    def _search(self, strain: Floats, weights: Floats, guess: Flags, enough: float) -> Flags:
        """Branch and bound. The heaviest independent set bounds what any schedule weighs, and if
        it spoils a link, then that link or one of those that do most to it must be left out."""
        nothing = np.zeros(len(weights), bool)
        best = self._filled(strain, nothing, np.where(guess, weights + weights.max(), weights))
        best &= weights > 0
        branches = [(nothing, nothing)]
        while branches and weights @ best <= enough:
            if self._steps <= 0:
                raise TooLarge
            self._steps -= 1
            kept, barred = branches.pop()
            barred = barred | self._unfit(strain, kept) | kept
            chosen = kept | self._sets.heaviest(np.where(barred, -1.0, weights))
            if weights @ chosen <= (weights @ best) * (1 + 1e-9):
                continue
            sums = np.where(chosen, strain @ chosen, 0.0)
            if sums[victim := int(sums.argmax())] <= 1:
                best = chosen
                continue
            blame = np.where(chosen, strain[victim], 0.0)
            blame[victim] = np.inf
            link = np.arange(len(weights)) == np.where(kept, -1.0, blame).argmax()
            branches += [(kept, barred | link), (kept | link, barred)]
        return best

    def _unfit(self, strain: Floats, chosen: Flags) -> Flags:
        """The links that cannot join those chosen."""
        sums = strain @ chosen
        spoils = (strain[chosen] + sums[chosen, None] > 1).any(axis=0)
        unfit: Flags = self.conflicts[chosen].any(axis=0) | (sums > 1) | spoils
        return unfit

    def _filled(self, strain: Floats, chosen: Flags, weights: Floats) -> Flags:
        """With whatever else fits, heaviest first."""
        chosen = chosen.copy()
        while (free := ~(chosen | self._unfit(strain, chosen))).any():
            chosen[np.where(free, weights, -np.inf).argmax()] = True
        return chosen
