"""A source in the paper's problem, where every link always sends: it searches for capacity."""

import math
from random import Random

import numpy as np
from msgspec.structs import replace

from sdrbed import Network, random_stream
from sdrbed_algorithms.relay.agents.capacity import DIRECT, TINY
from sdrbed_algorithms.relay.agents.priced.messages import Intent, PriceReport
from sdrbed_algorithms.relay.agents.priced.reply import Answer, Question, answer, worth
from sdrbed_algorithms.relay.agents.priced.schedule import (
    FOLLOWING,
    FOLLOWING_ROUNDS,
    SETTLED,
    SMALL,
    START_ROUNDS,
    Allowance,
    may_move,
    schedule,
)
from sdrbed_algorithms.relay.agents.priced.source import Source
from sdrbed_algorithms.relay.agents.priced.view import View
from sdrbed_algorithms.relay.agents.rates import SlowestRate
from sdrbed_algorithms.relay.agents.responses import random_split
from sdrbed_algorithms.relay.agents.roster import Roster
from sdrbed_algorithms.relay.settings import RelaySettings
from sdrbed_algorithms.shared.numbers import Floats

_WORTH_SWITCHING = 0.01
_WORTH_MOVING = 0.03
"""After the search, a link moves only for this gain in ln(capacity) less taxes."""
_CAUTION, _CALMING = 1.5, 0.98
"""Each such move raises that bar, which ends cycles, and each round lowers it again."""
_CALM_ROUNDS = 4
_REST_ROUNDS = 10 * FOLLOWING_ROUNDS
"""Between two spells of following prices, in which every node sends in every round."""
_PERTURBED, _GO_DIRECT, _TRY_RELAY = 0.4, 0.35, 0.4
"""The chance that a restart moves a link, and then that it drops its relay or tries another."""
_INSISTING_ROUNDS = 2
_FORCED_CLAIM = 1e3


class CapacitySource(Source):
    def __init__(
        self,
        roster: Roster,
        link: int,
        budget_w: float,
        network: Network,
        settings: RelaySettings,
        round_: int = 0,
        restarts: bool = True,
    ) -> None:
        """Without `restarts` it only answers prices, as in a large network."""
        super().__init__(roster, link, budget_w, network.channels)
        self._slowest, self._seed = SlowestRate(network), network.seed
        self.began = self._round = round_
        self._small = len(roster.links) <= SMALL and restarts
        self._steps = schedule(len(roster.links), settings.restarts * restarts)
        self.step = self._steps[0]
        self._allowance = Allowance(len(self._steps), round_)
        self._last_change = self._follows_until = 0
        self._spread = 0.0 if settings.start == "equal" else 0.1
        self._sinrs = np.zeros_like(self.powers)
        self._members: set[int] = set()
        self._trials: list[tuple[int, Floats, float]] = []
        self._scores: list[float] = []
        self._insists_until = 0
        self._answered: View | None = None
        self._bar = _WORTH_MOVING
        self._pending = False
        self._start()

    @property
    def stage(self) -> str:
        return self.step.action

    @property
    def settled(self) -> bool:
        return self.step is SETTLED and self._round >= self.moved_in + _CALM_ROUNDS

    @property
    def on_air(self) -> bool:
        return self.step.on_air or self.view is None

    def is_due(self, round_: int) -> bool:
        rested = round_ == self._follows_until + _REST_ROUNDS
        return self._pending or rested or not self.settled

    def hear(
        self, round_: int, reports: dict[int, PriceReport], intents: dict[int, Intent]
    ) -> None:
        self._bar = max(_WORTH_MOVING, self._bar * _CALMING ** (round_ - self._round))
        was_cut = self.view is None
        super().hear(round_, reports, intents)
        if self.view and was_cut:
            self._search_from(round_)
        elif self.view and not self._small:
            self._heed(reports[self.link].last_change + 1)
        if self._small:
            members = {link for link in intents if link != self.link}
            members |= {self.link} if self.view else set()
            if self._members - members:
                self._search_from(round_)
            self._members = members
            self._heed(max([0, *(each.last_change + 1 for each in reports.values())]))
            self._search_from(max([0, *(intent.began for intent in intents.values())]))

    def move(self) -> None:
        if question := self.consider():
            self.decide(question, answer([question])[0])

    def consider(self) -> Question | None:
        count, view = max(self._round - self.began, 0), self.view
        self.step = step = self._steps[count] if count < len(self._steps) else SETTLED
        if step is SETTLED and self._round < self._follows_until:
            self.step = step = FOLLOWING
        if step is not SETTLED:
            self.moved_in = self._round
        if step.action == "score":
            capacity = worth(view.hops[self.row], self.powers, self._slowest) if view else TINY
            if conflicts := self.conflicts:
                roster = self._roster
                capacity *= roster.airtime(self.link, conflicts) / roster.airtimes[self.link]
            missed = step.trial + 1 - len(self._scores)
            self._trials += [(self.option, self.powers, self.claim)] * missed
            self._scores = self._scores + [math.log(capacity)] * missed
        if view is None:
            return None
        if step.action in ("perturb", "recall"):
            self._recall()
            if step.action == "perturb":
                self._perturb(view, step.trial)
        if step.action not in ("price", "refine", "settled"):
            return None
        if self._lost_relay(view):
            self._use(DIRECT, self.powers, 0.0)
            self._answered, self._insists_until = None, 0
        elif self._round <= self._insists_until:  # so that the others adapt to it
            return None
        elif step is SETTLED and self._answered and not view.differs(self._answered):
            self._pending = False
            return None
        elif not may_move(self._seed, self.link, len(self._roster.links), count):
            self._pending = True
            return None
        row = view.options.index(self.option)
        rows = [row, *(other for other in range(len(view.options)) if other != row)]
        return Question(view, rows, self.powers, step.exponent, self._slowest)

    def decide(self, question: Question, answer: Answer) -> None:
        view, rows = question.view, question.rows
        self._answered, self._pending = view, False
        values = answer.values - view.rents[rows]
        values[0] += _WORTH_SWITCHING
        best = int(values.argmax())
        if self.step is SETTLED:
            if values[best] - _WORTH_SWITCHING < question.present_value() + self._bar:
                return
            self._bar *= _CAUTION
        values[0] -= _WORTH_SWITCHING
        values[best] = -np.inf
        claim = float(answer.values[best] - values.max()) if rows[best] != DIRECT else 0.0
        self._use(view.options[rows[best]], answer.powers[best], claim)

    def intent(self) -> tuple[Intent, list[str]]:
        view, (intent, nodes) = self.view, super().intent()
        if view is not None and self.option in view.options and self.moved_in == self._round:
            self._sinrs = np.array(view.hops[view.options.index(self.option)].sinrs(self.powers))
        if self._small:
            nodes += self._roster.senders[: len(self._roster.links)]
        return replace(
            intent, sinrs=self._sinrs, exponent=self.step.exponent, began=self.began * self._small,
            scores=[] if self.step is SETTLED else self._scores, on_air=self.on_air,
        ), nodes  # fmt: skip

    def _search_from(self, round_: int) -> None:
        if round_ > self.began:
            self.began, self._trials, self._scores, self._insists_until = round_, [], [], 0
            self._start()

    def _heed(self, last_change: int) -> None:
        """`last_change` is the round after the latest change that a receiver has noticed."""
        self._allowance.update(self._round, self.began)
        if last_change <= self._last_change:
            return
        if not self._allowance.is_left():
            if self._round >= self._follows_until + _REST_ROUNDS:
                self._last_change, self._follows_until = last_change, self._round + FOLLOWING_ROUNDS
            return
        self._last_change = last_change
        if self._small:
            self._search_from(last_change)
        else:  # it answers prices afresh, from where it is
            self.began = max(self.began, last_change - START_ROUNDS)

    def _start(self) -> None:
        split = random_split(self._random(0), self.powers.shape[1], self._spread)
        self._use(DIRECT, np.tile(self._budget_w * split, (2, 1)), 0.0)

    def _recall(self) -> None:
        """Go back to the trial that was best for all links together."""
        others = [
            intent.scores
            for link, intent in sorted(self._intents.items())
            if link != self.link and intent.began == self.began and intent.scores
        ]
        totals = [math.fsum(each) for each in zip(self._scores, *others, strict=False)]
        if totals:
            # The margin keeps rounding from choosing between states that mirror each other.
            best = next(trial for trial, total in enumerate(totals) if total > max(totals) - 1e-4)
            self._use(*self._trials[best])

    def _perturb(self, view: View, trial: int) -> None:
        """Leave the best state so far: at first every link a little, later a few links by far."""
        random, channels = self._random(trial), self.powers.shape[1]
        row = view.options.index(self.option) if self.option in view.options else DIRECT
        if trial == 1:
            powers = view.budgets[row] * random_split(random, channels, 0.9)
            self._use(view.options[row], powers, self.claim)
            return
        if random.random() >= _PERTURBED:
            return
        draw, claim = random.random(), self.claim
        if draw < _GO_DIRECT:
            row = DIRECT
        elif draw < _GO_DIRECT + _TRY_RELAY:
            reach = np.minimum(view.paths.from_source, view.paths.from_relays).sum(-1)
            others = [other for other in range(len(reach)) if other != row and reach[other] > 0]
            row = random.choices(others, reach[others].tolist())[0] if others else DIRECT
            claim = _FORCED_CLAIM
        split = np.array([random.random() ** 4 for _ in range(channels)]) + TINY
        self._use(view.options[row], view.budgets[row] * split / split.sum(), claim)
        self._insists_until = self._round + _INSISTING_ROUNDS

    def _random(self, trial: int) -> Random:
        """The same draws in every search, so that the same network settles in the same place."""
        return random_stream(self._seed, "relay trial", self.link, trial)
