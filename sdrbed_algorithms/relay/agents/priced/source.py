"""What a link's source does in a round."""

import math
from random import Random

import numpy as np

from sdrbed import Network, random_stream
from sdrbed_algorithms.relay.agents.capacity import DIRECT, TINY
from sdrbed_algorithms.relay.agents.priced.messages import Intent, PriceReport
from sdrbed_algorithms.relay.agents.priced.reply import Answer, Question, View, worth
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
from sdrbed_algorithms.relay.agents.rates import SlowestRate
from sdrbed_algorithms.relay.agents.responses import random_split
from sdrbed_algorithms.relay.agents.roster import NO_CONFLICTS, Conflicts, Roster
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


class Source:
    """In each round, call `consider`, and then `decide` if it returned a question."""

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
        self.link = link
        channels, self._slowest = network.channels, SlowestRate(network)
        self.began = self._round = round_
        self.view: View | None = None
        self.moved_in = 0
        """The last round that was part of a search, or changed the link's relay or powers."""
        self.option, self.powers = DIRECT, np.zeros((2, channels))
        self._roster, self._budget_w, self._seed = roster, budget_w, network.seed
        self._small = len(roster.links) <= SMALL and restarts
        self._steps = schedule(len(roster.links), settings.restarts * restarts)
        self.step = self._steps[0]
        self._allowance = Allowance(len(self._steps), round_)
        self._last_change = self._follows_until = 0
        self._spread = 0.0 if settings.start == "equal" else 0.1
        self.claim, self._sinrs = 0.0, np.zeros((2, channels))
        self._reports: dict[int, PriceReport] = {}
        self._intents: dict[int, Intent] = {}
        self._members: set[int] = set()
        self._trials: list[tuple[int, Floats, float]] = []
        self._scores: list[float] = []
        self._insists_until = 0
        self._answered: View | None = None
        self._bar = _WORTH_MOVING
        self._pending = False
        self._noticed = 0
        """The round after the latest change that a receiver has reported."""
        self._start()

    @property
    def settled(self) -> bool:
        return self.step is SETTLED and self._round >= self.moved_in + _CALM_ROUNDS

    @property
    def idle(self) -> bool:
        """Whether there is nothing to do until a message comes."""
        return self.settled and not self._pending

    @property
    def holds_back(self) -> bool:
        """Whether it has yet to act on a change."""
        return self._noticed > self._last_change

    @property
    def row(self) -> int:
        """Of the view: the relay's if the link has been granted it, and otherwise the first."""
        relay = self._reports.get(self._roster.number(self.option))
        if self.view is None or self.option == DIRECT or self.option not in self.view.options:
            return DIRECT
        return self.view.options.index(self.option) if relay and relay.link == self.link else DIRECT

    @property
    def conflicts(self) -> Conflicts:
        return self.view.conflicts[self.row] if self.view else NO_CONFLICTS

    def search_from(self, round_: int) -> None:
        if round_ > self.began:
            self.began, self._trials, self._scores, self._insists_until = round_, [], [], 0
            self._start()

    def hear(
        self,
        round_: int,
        reports: dict[int, PriceReport],
        intents: dict[int, Intent],
        wants_more: bool = True,
    ) -> None:
        """Only a link that `wants_more` capacity takes a change as a reason to search."""
        self._bar = max(_WORTH_MOVING, self._bar * _CALMING ** (round_ - self._round))
        self._round, self._reports, self._intents = round_, reports, intents
        was_cut = self.view is None
        self.view = None
        if self.link in reports:
            self.view = View.of(
                self._roster, self.link, self.option, self._budget_w, reports, self._slowest
            )
            if was_cut:
                self.search_from(round_)
            elif not self._small:
                self._heed(reports[self.link].last_change + 1, wants_more)
        if self._small:
            members = {link for link in intents if link != self.link}
            members |= {self.link} if self.view else set()
            if self._members - members and wants_more:
                self.search_from(round_)
            self._members = members
            self._heed(max([0, *(each.last_change + 1 for each in reports.values())]), wants_more)
            self.search_from(max([0, *(intent.began for intent in intents.values())]))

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
        row = view.options.index(self.option) if self.option in view.options else None
        if row is None or view.rents[row]:  # the relay has gone, or to another link
            self._use(DIRECT, self.powers, 0.0)
            self._answered, self._insists_until, row = None, 0, DIRECT
        elif self._round <= self._insists_until:  # so that the others adapt to it
            return None
        elif step is SETTLED and self._answered and not view.differs(self._answered):
            self._pending = False
            return None
        elif not may_move(self._seed, self.link, len(self._roster.links), count):
            self._pending = True
            return None
        rows = [row, *(other for other in range(len(view.options)) if other != row)]
        return Question(view, rows, self.powers, step.exponent)

    def decide(self, question: Question, answer: Answer) -> None:
        view, rows = question.view, question.rows
        self._answered, self._pending = view, False
        values = answer.values - view.rents[rows]
        values[0] += _WORTH_SWITCHING
        best = int(values.argmax())
        if self.step is SETTLED:
            if values[best] - _WORTH_SWITCHING < view.value(rows[0], self.powers) + self._bar:
                return
            self._bar *= _CAUTION
        values[0] -= _WORTH_SWITCHING
        values[best] = -np.inf
        claim = float(answer.values[best] - values.max()) if rows[best] != DIRECT else 0.0
        self._use(view.options[rows[best]], answer.powers[best], claim)

    def fall_silent(self) -> None:
        self.option, self.powers = DIRECT, np.zeros_like(self.powers)

    def intent(self) -> tuple[Intent, list[str]]:
        """And the nodes that need it."""
        roster, view, destination = self._roster, self.view, self._reports.get(self.link)
        if view is not None and self.option in view.options and self.moved_in == self._round:
            self._sinrs = np.array(view.hops[view.options.index(self.option)].sinrs(self.powers))
        asked = destination.subjects if destination else []
        receivers = [self.link, *asked]
        receivers += [n for n, report in self._reports.items() if self.link in report.neighbours]
        if self.option != DIRECT and (relay := self._reports.get(roster.number(self.option))):
            receivers += relay.audience
        nodes = [roster.receivers[receiver] for receiver in sorted(set(receivers))]
        if self._small:
            nodes += roster.senders[: len(roster.links)]
        scores = [] if self.step is SETTLED else self._scores
        intent = Intent(
            self.option, self.powers, self._sinrs, self.step.exponent, self.claim, asked,
            self.began * self._small, scores,
        )  # fmt: skip
        return intent, nodes

    def _heed(self, last_change: int, wants_more: bool) -> None:
        """`last_change` is the round after the latest change that a receiver has noticed."""
        self._allowance.update(self._round, self.began)
        self._noticed = last_change
        if last_change <= self._last_change or not wants_more:
            return
        if not self._allowance.is_left():
            if self._round >= self._follows_until + _REST_ROUNDS:
                self._last_change, self._follows_until = last_change, self._round + FOLLOWING_ROUNDS
            return
        self._last_change = last_change
        if self._small:
            self.search_from(last_change)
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

    def _use(self, option: int, powers: Floats, claim: float) -> None:
        self.option, self.claim, self.moved_in = option, claim, self._round
        self.powers = powers * [[1.0], [float(option != DIRECT)]]

    def _random(self, trial: int) -> Random:
        """The same draws in every search, so that the same network settles in the same place."""
        return random_stream(self._seed, "relay trial", self.link, trial)
