"""What every source knows and does in a round, whichever way it chooses."""

import numpy as np

from sdrbed_algorithms.relay.agents.capacity import DIRECT
from sdrbed_algorithms.relay.agents.priced.messages import Intent, PriceReport
from sdrbed_algorithms.relay.agents.priced.view import View
from sdrbed_algorithms.relay.agents.roster import NO_CONFLICTS, Conflicts, Roster
from sdrbed_algorithms.shared.numbers import Floats


class Source:
    """In a round with news, or that it `is_due` in, call `hear`, `move` and `intent`."""

    def __init__(self, roster: Roster, link: int, budget_w: float, channels: int) -> None:
        self.link = link
        self.view: View | None = None
        self.moved_in = self._round = 0
        """The last round that was part of a search, or changed the link's relay or powers."""
        self.option, self.powers, self.claim = DIRECT, np.zeros((2, channels)), 0.0
        self._roster, self._budget_w = roster, budget_w
        self._reports: dict[int, PriceReport] = {}
        self._intents: dict[int, Intent] = {}

    @property
    def stage(self) -> str:
        return "settled"

    @property
    def settled(self) -> bool:
        return self.view is not None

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

    @property
    def on_air(self) -> bool:
        """Whether frames follow its relay and powers."""
        return True

    def is_due(self, round_: int) -> bool:
        raise NotImplementedError

    def hear(
        self, round_: int, reports: dict[int, PriceReport], intents: dict[int, Intent]
    ) -> None:
        self._round, self._reports, self._intents = round_, reports, intents
        was_cut, self.view = self.view is None, None
        if self.link in reports:
            self.view = View.of(self._roster, self.link, self.option, self._budget_w, reports)
            if was_cut:
                self._start()

    def move(self) -> None:
        raise NotImplementedError

    def intent(self) -> tuple[Intent, list[str]]:
        """And the nodes that need it."""
        roster, destination = self._roster, self._reports.get(self.link)
        asked = destination.subjects if destination else []
        receivers = [self.link, *asked]
        receivers += [n for n, report in self._reports.items() if self.link in report.neighbours]
        if self.option != DIRECT and (relay := self._reports.get(roster.number(self.option))):
            receivers += relay.audience
        nodes = [roster.receivers[receiver] for receiver in sorted(set(receivers))]
        return Intent(self.option, self.powers, self.claim, asked), nodes

    def fall_silent(self) -> None:
        self.option, self.powers = DIRECT, np.zeros_like(self.powers)

    def _start(self) -> None:
        raise NotImplementedError

    def _lost_relay(self, view: View) -> bool:
        """It has gone, or to another link."""
        return self.option not in view.options or bool(view.rents[view.options.index(self.option)])

    def _use(self, option: int, powers: Floats, claim: float) -> None:
        self.option, self.claim, self.moved_in = option, claim, self._round
        self.powers = powers * [[1.0], [float(option != DIRECT)]]
