"""The outage model around one sender, and the change of plans that does the most good there.

A saturated link's utility is its value times the packets that it gets through. That of a link with
a queue is logarithmic, with the same slope at its usual service: so a link that has few phases
outbids one that has many, and they share time.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdrbed_algorithms.shared.numbers import Floats

CURVED = 0.03
"""Packets a slot that are added to a link's service before its logarithm is taken."""
STRAIGHT = 1e6
"""The same, so large that the utility is linear."""
_CLAIM_ABOVE = np.array([np.inf, 1.0, 0.2])
"""A sender may ask those to give way that raise its odds of an outage by more than one of these."""
_CLAIM_COST = 0.03
"""As a share of the sender's value. Giving way takes messages and time."""
_LEAST_CLAIMED_ACTIVITY = 0.25
"""Silencing a lighter sender gains little, and would only make its packets wait."""
_RESTART_ROUNDS = 3


class Change(NamedTuple):
    gain: float
    """In utility, as a share of what one phase without any outage is worth to the sender."""
    phase: int
    row: int
    level: int
    displaced: list[int]


@dataclass(slots=True)
class Neighbourhood:
    """A row is a link at one rate. Rows are in the order of senders, and this sender is first."""

    powers: Floats
    """Indexed [sender, phase]."""
    least_powers: Floats
    """By sender: what it falls to when it gives way."""
    activities: Floats
    """By sender: the chance that it has a packet for a planned slot."""
    own_rows: int
    owners: NDArray[np.intp]
    used: NDArray[np.bool_]
    """Indexed [row, phase]."""
    slopes: Floats
    """By row: utility is slope × log(service + offset)."""
    offsets: Floats
    noise_w: Floats
    couplings: Floats
    """Indexed [row, sender]. With `noise_w`, as in `Candidate`."""
    far_couplings: Floats
    """By row: the sum of those that `couplings` leaves out."""

    def success(self) -> Floats:
        """Indexed [row, phase]."""
        inverse = _inverse(self.powers[self.owners] * self.used)
        return self._success(self.powers, inverse, self._floor_w())

    def prices(self) -> list[float]:
        """By phase: the utility that one more watt from this sender would cost the others."""
        success = self.success()
        goodputs = (self.slopes / (success.mean(axis=1) + self.offsets))[:, None] * success
        harms = self.couplings[:, :1] * _inverse(self.powers[self.owners])
        losses = self.activities[0] * goodputs * harms / (1 + harms * self.powers[0])
        return list(map(float, losses.sum(axis=0)))

    def best_change(self, success: Floats, phases: NDArray[np.intp], levels: Floats) -> Change:
        """The best row and power for this sender in one of `phases`, and who should give way."""
        own, length, activity = self.own_rows, self.powers.shape[1], self.activities[0]
        service = success.mean(axis=1) + self.offsets
        marginal = self.slopes / service
        price = activity * self._far_price(marginal[:, None] * success)[phases]
        floor_w = self._floor_w()[:, phases]
        success, before = success[:, phases], self.powers[:, phases]

        # A trial is one of this sender's rows with one set of claims. Indexed [trial, ...].
        rows = np.repeat(np.arange(own), len(_CLAIM_ABOVE))
        odds = self.couplings[rows, :, None] * before / levels[0]
        claims = odds > np.tile(_CLAIM_ABOVE, own)[:, None, None]
        claims &= before > self.least_powers[:, None]
        claims &= self.activities[:, None] > _LEAST_CLAIMED_ACTIVITY
        distinct = np.ones(len(rows), bool)
        distinct[1:] = (rows[1:] != rows[:-1]) | (claims[1:] != claims[:-1]).any(axis=(1, 2))
        rows, claims = rows[distinct], claims[distinct]
        powers = np.where(claims, self.least_powers[:, None], before)
        powers[:, 0] = 0.0

        # Indexed [trial, row, phase, level].
        inverse = _inverse(powers[:, self.owners] * self.used[:, phases])
        harm = (self.couplings[:, :1] * inverse)[..., None] * levels
        after = self._success(powers, inverse, floor_w)[..., None] * _survival(harm, activity)
        per_level = _inverse(levels)
        odds = (self.couplings[rows, :, None] * powers)[..., None] * per_level
        alone = np.exp(-floor_w[rows, :, None] * per_level) * (levels > 0)
        spared = _survival(odds, self.activities[:, None, None]).prod(axis=1)
        after[np.arange(len(rows)), rows] = alone * spared

        growth = np.log1p((after - success[..., None]) / (length * service[:, None, None]))
        gains = length * np.einsum("r,trpl->tpl", self.slopes, growth)
        gains -= price[:, None] * (levels - before[0, :, None])
        gains /= marginal[:own].max()
        gains -= _CLAIM_COST * claims.any(axis=1)[..., None]
        trial, phase, level = map(int, np.unravel_index(gains.argmax(), gains.shape))
        displaced = np.flatnonzero(claims[trial, :, phase]).tolist()
        return Change(float(gains.max()), int(phases[phase]), int(rows[trial]), level, displaced)

    def restart(self, levels: list[Floats], order: list[int]) -> list[Change]:
        """Where saturated senders' exact replies lead, from this one alone at full power.

        By sender, with the gain as a share of the present total. No single change escapes a local
        optimum at which two links must rise together.
        """
        values, floor_w = (self.slopes / self.offsets)[:, None], self._floor_w()
        first_rows = np.searchsorted(self.owners, np.arange(len(levels)))
        powers, chosen = np.array([each[-1] for each in levels]), [0] * len(levels)
        powers[0] = levels[0][0]
        for sender in [*order, 0] * _RESTART_ROUNDS:
            trials = np.tile(powers[:, None], len(levels[sender]))
            trials[sender] = levels[sender]
            goodputs = values * self._success(trials, _inverse(trials[self.owners]), floor_w)
            totals = np.maximum.reduceat(goodputs, first_rows).sum(axis=0)
            chosen[sender] = int(totals.argmax())
            powers[sender] = levels[sender][chosen[sender]]
        gain = float(totals.max() / max((values * self.success()).sum(), 1e-300)) - 1
        final = goodputs[:, chosen[0]]
        rows = [int(np.where(self.owners == n, final, -1.0).argmax()) for n in range(len(levels))]
        return [Change(gain, 0, row, level, []) for row, level in zip(rows, chosen, strict=True)]

    def _floor_w(self) -> Floats:
        """By row and phase: the noise, and the far senders, taken to be as loud as the near."""
        typical_w = self.activities[1:] @ self.powers[1:] / max(len(self.powers) - 1, 1)
        floor_w: Floats = self.noise_w[:, None] + self.far_couplings[:, None] * typical_w
        return floor_w

    def _far_price(self, goodputs: Floats) -> Floats:
        """By phase: what a watt costs far links, if they suffer from afar as the near ones do."""
        losses = goodputs * self.far_couplings[:, None] * _inverse(self.powers[self.owners])
        price: Floats = losses[self.own_rows :].sum(axis=0) / max(len(self.powers) - 1, 1)
        return price

    def _success(self, powers: Floats, inverse: Floats, floor_w: Floats) -> Floats:
        """Indexed [..., row, phase], as is `inverse`: that of each row's own power, or 0."""
        # With senders first, their product runs over whole blocks of memory.
        axes = (slice(None),) + (None,) * (inverse.ndim - 2)
        odds = self.couplings.T[(*axes, ..., None)] * powers.swapaxes(-2, 0)[..., None, :]
        spared = _survival(odds * inverse, self.activities[(*axes, None, None)]).prod(axis=0)
        success: Floats = np.exp(-floor_w * inverse) * (inverse > 0) * spared
        return success


def _survival(odds: Floats, activity: Floats) -> Floats:
    """Turns a frame's odds of loss, if an interferer sends, into its chance to survive that one."""
    odds += 1.0
    np.divide(activity, odds, out=odds)
    odds += 1 - activity
    return odds


def _inverse(powers: Floats) -> Floats:
    inverse: Floats = (powers > 0) / (powers + 1e-300)
    return inverse
