"""`radio.modulation: auto`: a link's rate, from the SINRs that its receiver acknowledges.

A frame's *level* is the number of rates at which it would have decoded. An acknowledgement gives
the level, by its SINR. A loss says only that the level was too low for the rate, so it is shared
among those levels as they have been occurring (online EM for censored data). Collisions gather at
level 0, where they count against every rate alike, and so slow nothing down.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from sdrbed_core.node.frames import UNMEASURED
from sdrbed_core.phy.profile import Curve

_LOWEST_DB, _STEPS_PER_DB = -8.0, 4
_LONG_MEMORY, _SHORT_MEMORY = 200, 2
"""In frames. The one averages over fast fading, and the other follows a slow fade."""
_MERIT_MEMORY = 100
_LOSS_AVERSION = 1.25
"""A loss costs more than its bytes: a backoff, a delay, and often the rest of a packet."""
_STALE_AFTER, _RESTARTED_MEMORY = 30, 8
"""Advice that has failed for so many frames in a row is for a channel that is gone."""
_NEIGHBOUR_PRIOR, _COLLISION_PRIOR = 0.02, 0.01
"""The shares that a level next to the rate's, and level 0, are given even if never seen."""
_TRUST_MEMORY, _TRUSTED_AFTER = 400, 24
"""In frames. Echoes or a radio's flaws can spoil a rate whose SINR looks ample, so its
acknowledgements are held against those expected, once the estimate is fit to expect any."""
_BY_CHANCE, _DISTRUST = 2.0, 7.0
"""The standard errors of a shortfall that count for nothing, and how steeply the rest counts."""


def sinr_report(sinr: float) -> int:
    """The one byte that an acknowledgement carries. A conflict graph gives an SINR of 0."""
    if sinr <= 0.0:
        return UNMEASURED
    return min(max(round((10 * math.log10(sinr) - _LOWEST_DB) * _STEPS_PER_DB), 0), UNMEASURED)


class RateTable:
    """What a run's links share: each rate's payload, and its chance at each reported SINR."""

    def __init__(self, payloads: Sequence[int], errors: Sequence[Curve]) -> None:
        self.payloads = payloads
        self._errors = errors
        self._levels: dict[tuple[int, int], list[float]] = {}

    def levels(self, rate: int, report: int) -> list[float]:
        """The chance of each level, for a frame that decoded at this rate."""
        if (rate, report) not in self._levels:
            sinr = 10 ** ((_LOWEST_DB + report / _STEPS_PER_DB) / 10)
            own, *faster = (max(1.0 - error(sinr), 0.0) for error in self._errors[rate:])
            chances = [1.0, *(min(each / (own or 1.0), 1.0) for each in faster), 0.0]
            levels = [max(one - next_one, 0.0) for one, next_one in pairwise(chances)]
            self._levels[rate, report] = [0.0] * (rate + 1) + levels
        return self._levels[rate, report]


class _Estimate:
    """The recent shares of the levels, the rate that they favour, and how that has paid."""

    def __init__(self, memory: int, rates: int, first_rate: int) -> None:
        self._memory = memory
        self.shares = [0.0] * (rates + 1)
        self.frames = 0
        self.best = first_rate
        self.merit = 0.0
        self.failures = 0

    def add(self, levels: list[float], worths: list[float], earned: float) -> None:
        self.frames += 1
        self.merit += (earned - self.merit) / _MERIT_MEMORY
        self.failures = self.failures + 1 if earned < 1 else 0
        shares, step = self.shares, 1 / min(self.frames, self._memory)
        chance = most = 0.0
        for level in range(len(worths), -1, -1):
            shares[level] += step * (levels[level] - shares[level])
            chance += shares[level]
            if level and (worth := chance**_LOSS_AVERSION * worths[level - 1]) > most:
                most, self.best = worth, level - 1


class RateControl:
    """For one link on one channel: the rate that is expected to carry the most bytes."""

    def __init__(self, table: RateTable, first_rate: int) -> None:
        self._table, count = table, len(table.payloads)
        self._long = _Estimate(_LONG_MEMORY, count, first_rate)
        self._short = _Estimate(_SHORT_MEMORY, count, first_rate)
        self._acknowledged, self._expected = [0.0] * count, [0.0] * count
        self._advised: dict[int, tuple[int, int]] = {}
        """By frame, until its outcome: what each estimate would have sent it at."""

    @property
    def rate(self) -> int:
        return (self._short if self._short.merit > self._long.merit else self._long).best

    def sent(self, number: int) -> None:
        self._advised[number] = self._long.best, self._short.best

    def learn(self, number: int, rate: int, acknowledged: bool, report: int) -> None:
        advised = self._advised.pop(number)
        levels = self._table.levels(rate, report) if acknowledged else self._levels_of_loss(rate)
        payloads, worths = self._table.payloads, self._worths(rate, acknowledged)
        for estimate, best in zip((self._long, self._short), advised, strict=True):
            estimate.add(levels, worths, payloads[best] * sum(levels[best + 1 :]))
        if self._long.best != self._short.best and self._long.failures > _STALE_AFTER:
            self._long.frames = min(self._long.frames, _RESTARTED_MEMORY)

    def _levels_of_loss(self, rate: int) -> list[float]:
        shares = self._long.shares
        levels = [shares[k] + _NEIGHBOUR_PRIOR * 0.5 ** (rate - k) for k in range(rate + 1)]
        levels[0] += _COLLISION_PRIOR
        total = sum(levels)
        return [each / total for each in levels] + [0.0] * (len(shares) - len(levels))

    def _worths(self, rate: int, acknowledged: bool) -> list[float]:
        """Each rate's payload, less where it has fallen short of what was expected."""
        got, expected = self._acknowledged, self._expected
        if self._long.frames >= _TRUSTED_AFTER:
            got[rate] += acknowledged
            expected[rate] += sum(self._long.shares[rate + 1 :])
        worths = []
        for each, payload in enumerate(self._table.payloads):
            got[each] *= 1 - 1 / _TRUST_MEMORY
            expected[each] *= 1 - 1 / _TRUST_MEMORY
            shortfall = expected[each] - got[each] - _BY_CHANCE * math.sqrt(expected[each])
            doubt = shortfall / (expected[each] + 2.0) if shortfall > 0.0 else 0.0
            worths.append(payload * math.exp(-_DISTRUST * doubt))
        return worths
