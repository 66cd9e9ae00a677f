"""Exact replies: a sender picks the link, rate and power that are best for the total."""

from functools import lru_cache
from typing import Any

import numpy as np

from sdrbed_algorithms.power.agents.plans import SILENT
from sdrbed_algorithms.power.agents.ring import Candidate, Choice, LocalView
from sdrbed_algorithms.shared.numbers import Floats

LEVELS = 64
MOST_LONE_STARTS = 12
_LINK, _RATE, _POWER, _GOODPUT, _FRAGILITY = range(5)
"""Layers of the table. Fragility is the required SINR over the power."""


@lru_cache(maxsize=1024)
def _power_levels(least_w: float, most_w: float, may_rest: bool) -> tuple[Floats, Floats]:
    """The levels, rising, and their reciprocals; silence has 0 for both."""
    levels = np.geomspace(least_w, most_w, LEVELS if least_w < most_w else 1)
    silence = [0.0] * may_rest
    return np.concatenate([silence, levels]), np.concatenate([silence, 1 / levels])


class ExactPlayer:
    """Plays on a table indexed [layer, start, position], so that all restarts share their messages.

    With `restarts`, the first round sets them up: everyone at full power, then each sender alone
    at it. Without, there is one start, from silence.
    """

    def __init__(self, view: LocalView, restarts: bool, tolerance: float, rounds: int) -> None:
        self._position, self._ring_size = view.position, view.ring_size
        self._tolerance = tolerance
        self._setup_turns = view.ring_size if restarts else 0
        self._last_turn = self._setup_turns + rounds * view.ring_size - 1
        self._starts = np.arange(1 + min(self._setup_turns, MOST_LONE_STARTS))
        self._reach = np.array(view.reach)
        self._levels, self._inverses = _power_levels(
            view.min_power_w, view.max_power_w, view.may_rest
        )
        candidates = view.candidates
        if not candidates:
            candidates = [Candidate(SILENT, 0.0, 0.0, 0.0, [0.0] * view.ring_size)]
            self._levels = self._inverses = np.zeros(1)
        facts = np.array([[p.link, p.rate, p.value, p.noise_w, *p.couplings] for p in candidates])
        self._links, self._rates = facts[:, 0], facts[:, 1]
        self._thresholds = np.expm1(self._rates)
        self._couplings = facts[:, None, 4:]
        merits = facts[:, 2:3] * np.exp(-facts[:, 3:4] * self._inverses) * (self._levels > 0)
        self._merits = merits[:, None, :]

    def play(self, token: Any, turn: int) -> tuple[Any, list[Choice] | None]:
        if token is None:
            table, quiet_turns = np.zeros((5, len(self._starts), self._ring_size)), 0
            table[_LINK] = SILENT
        else:
            table, quiet_turns = np.array(token[0]), token[1]
        before = table[_GOODPUT].sum(axis=1)
        totals = self._reply(table, setting_up=turn < self._setup_turns)
        improved = turn < self._setup_turns or (totals > before * (1 + self._tolerance)).any()
        quiet_turns = 0 if improved else quiet_turns + 1
        if quiet_turns < self._ring_size and turn < self._last_turn:
            return (table, quiet_turns), None
        best = table[:_FRAGILITY, totals.argmax()].T.tolist()
        return None, [
            Choice(int(link) if power else SILENT, rate, power, goodput)
            for link, rate, power, goodput in best
        ]

    def _reply(self, table: Floats, setting_up: bool) -> Floats:
        """Writes this sender's reply into the table, and returns each start's total."""
        position, starts = self._position, self._starts
        harm = table[_FRAGILITY] * self._reach[table[_LINK].astype(np.intp)]
        unharmed = table[_GOODPUT] * (1 + harm * table[_POWER, :, position, None])
        unharmed[:, position] = 0.0
        victims = unharmed[:, :, None] / (1 + harm[:, :, None] * self._levels)
        # Indexed [candidate, start, level].
        odds = (self._couplings * table[_POWER])[..., None] * self._inverses
        own = self._merits * (1 / (1 + odds)).prod(axis=2)
        totals: Floats = own.max(axis=0) + victims.sum(axis=1)
        if setting_up:
            level = np.where((starts == 0) | (starts == position + 1), -1, 0)
        else:
            level = totals.argmax(axis=1)
        own = own[:, starts, level]
        chosen = own.argmax(axis=0)
        table[_GOODPUT] = victims[starts, :, level]
        table[:, :, position] = (
            self._links[chosen],
            self._rates[chosen],
            self._levels[level],
            own[chosen, starts],
            self._thresholds[chosen] * self._inverses[level],
        )
        reached: Floats = totals[starts, level]
        return reached
