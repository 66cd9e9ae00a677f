"""Exact replies: a sender picks the link, rate and power that are best for the total."""

from functools import lru_cache
from typing import Any

import numpy as np

from sdrbed_algorithms.power.agents.turns import SILENT, Choice, Outlook, Prospect
from sdrbed_algorithms.shared.numbers import Floats

LEVELS = 64
MOST_LONE_STARTS = 12
_LINK, _RATE, _POWER, _GOODPUT, _FRAGILITY = range(5)
"""Layers of the board. Fragility is the required SINR over the power."""


@lru_cache(maxsize=1024)
def _power_levels(least_w: float, most_w: float, may_rest: bool) -> tuple[Floats, Floats]:
    """The levels, rising, and their reciprocals; silence has 0 for both."""
    levels = np.geomspace(least_w, most_w, LEVELS if least_w < most_w else 1)
    silence = [0.0] * may_rest
    return np.concatenate([silence, levels]), np.concatenate([silence, 1 / levels])


class ExactPlayer:
    """Plays on a board indexed [layer, start, seat], so that all restarts share their messages.

    With `restarts`, the first round sets them up: everyone at full power, then each seat alone at
    it. Without, there is one start, from silence.
    """

    def __init__(self, outlook: Outlook, restarts: bool, tolerance: float, rounds: int) -> None:
        self._seat, self._seats = outlook.seat, outlook.seats
        self._tolerance = tolerance
        self._setup_turns = outlook.seats if restarts else 0
        self._last_turn = self._setup_turns + rounds * outlook.seats - 1
        self._starts = np.arange(1 + min(self._setup_turns, MOST_LONE_STARTS))
        self._reach = np.array(outlook.reach)
        self._levels, self._inverses = _power_levels(
            outlook.min_power_w, outlook.max_power_w, outlook.may_rest
        )
        prospects = outlook.prospects
        if not prospects:
            prospects = [Prospect(SILENT, 0.0, 0.0, 0.0, [0.0] * outlook.seats)]
            self._levels = self._inverses = np.zeros(1)
        facts = np.array([[p.link, p.rate, p.value, p.noise_w, *p.couplings] for p in prospects])
        self._links, self._rates = facts[:, 0], facts[:, 1]
        self._thresholds = np.expm1(self._rates)
        self._couplings = facts[:, None, 4:]
        merits = facts[:, 2:3] * np.exp(-facts[:, 3:4] * self._inverses) * (self._levels > 0)
        self._merits = merits[:, None, :]

    def play(self, board: Any, turn: int) -> tuple[Any, list[Choice] | None]:
        if board is None:
            table, quiet_turns = np.zeros((5, len(self._starts), self._seats)), 0
            table[_LINK] = SILENT
        else:
            table, quiet_turns = np.array(board[0]), board[1]
        before = table[_GOODPUT].sum(axis=1)
        totals = self._reply(table, setting_up=turn < self._setup_turns)
        improved = turn < self._setup_turns or (totals > before * (1 + self._tolerance)).any()
        quiet_turns = 0 if improved else quiet_turns + 1
        if quiet_turns < self._seats and turn < self._last_turn:
            return (table, quiet_turns), None
        best = table[:_FRAGILITY, totals.argmax()].T.tolist()
        return None, [
            Choice(int(link) if power else SILENT, rate, power, goodput)
            for link, rate, power, goodput in best
        ]

    def _reply(self, table: Floats, setting_up: bool) -> Floats:
        """Writes this seat's reply into the table, and returns each start's total."""
        seat, starts = self._seat, self._starts
        harm = table[_FRAGILITY] * self._reach[table[_LINK].astype(np.intp)]
        unharmed = table[_GOODPUT] * (1 + harm * table[_POWER, :, seat, None])
        unharmed[:, seat] = 0.0
        victims = unharmed[:, :, None] / (1 + harm[:, :, None] * self._levels)
        # Indexed [prospect, start, level].
        rivals = (self._couplings * table[_POWER])[..., None] * self._inverses
        own = self._merits * (1 / (1 + rivals)).prod(axis=2)
        totals: Floats = own.max(axis=0) + victims.sum(axis=1)
        if setting_up:
            level = np.where((starts == 0) | (starts == seat + 1), -1, 0)
        else:
            level = totals.argmax(axis=1)
        own = own[:, starts, level]
        chosen = own.argmax(axis=0)
        table[_GOODPUT] = victims[starts, :, level]
        table[:, :, seat] = (
            self._links[chosen],
            self._rates[chosen],
            self._levels[level],
            own[chosen, starts],
            self._thresholds[chosen] * self._inverses[level],
        )
        reached: Floats = totals[starts, level]
        return reached
