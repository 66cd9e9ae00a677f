"""A link's source: it takes the link's turns."""

import numpy as np

from sdrbed import State
from sdrbed_algorithms.relay.agents.capacity import DIRECT, Paths
from sdrbed_algorithms.relay.agents.protocol import Node
from sdrbed_algorithms.relay.agents.sequential.messages import (
    HEARTBEAT_SLOTS,
    Announcement,
    GainReport,
    Mail,
    Search,
    Status,
)
from sdrbed_algorithms.relay.agents.sequential.peer import Peer
from sdrbed_algorithms.relay.agents.sequential.search_stage import (
    Outcome,
    SearchStage,
    next_search_stage,
)
from sdrbed_algorithms.relay.agents.sequential.selection import Offer
from sdrbed_algorithms.relay.agents.sequential.strategy import Strategy, View
from sdrbed_algorithms.relay.agents.traffic import Transmitter


class Source(Peer):
    def __init__(self, node: Node, mail: Mail, transmitter: Transmitter) -> None:
        super().__init__(node, mail, transmitter.link.index)
        radio = node.radio
        self.news = self._stale = True
        self._transmitter = transmitter
        self._strategy = Strategy(
            transmitter.link,
            self.roster,
            radio.network,
            radio.node.max_power_w,
            node.settings,
        )
        self._due_since: float | None = None
        self._settled_s: float | None = None
        self._relay_price = 0.0
        self._announce(None, None)

    def on_settings(self, search_again: bool) -> None:
        self._strategy.settings, self._stale = self.node.settings, True
        if search_again:
            self.last_change = self.radio.now()
            self._announce(self._own.search_stage, self._own.search)

    def state(self) -> State:
        search_stage = self._own.search_stage
        return {
            "stage": search_stage.stage if search_stage else "measure",
            "settled_s": self._settled_s,
            "relay_price": self._relay_price,
            "tax_per_w": [0.0] * self.radio.network.channels,
        }

    def steer(self) -> None:
        """Between pairs of slots: send as the plan and the latest reports say."""
        if not self._stale:
            return
        self._stale = False
        reports, plan = self.mail.reports.read(), self._strategy.plan
        offer = self._offers(reports).get(plan.option)
        option = plan.option if offer and offer.holder == self.number else DIRECT
        relay = None if option == DIRECT else self.roster.relays[option - 1]
        self._relay_price = offer.price if offer and relay else 0.0
        self._transmitter.use(self._paths(reports), option, relay, plan.powers, self.node.settings)

    def on_slot_end(self, slot: int) -> None:
        if slot % HEARTBEAT_SLOTS == HEARTBEAT_SLOTS - 1:
            self.news = True
            self._strategy.fall_back(self._offers(self.mail.reports.read()))
            self._announce(self._own.search_stage, self._own.search)
        if self.news:
            self.news, self._stale = False, True
            self._consider_turn()

    def _consider_turn(self) -> None:
        announcements = self.mail.plans.read() | {self.number: self._own}
        self.follow(announcements)
        progress, now = self.progress, self.radio.now()
        if min(progress.waiting or announcements) != self.number:
            self._due_since = None
            return
        reports, statuses = self.mail.reports.read(), self.mail.statuses.read()
        members = sorted(announcements), sorted(statuses)
        last_change = max(
            [a.last_change for a in announcements.values()]
            + [t.last_change for t in statuses.values()]
        )
        search = progress.search
        outdated = search is None or search.members != members or last_change > search.began
        # The first turn only sets starting powers, so traffic need not wait for steady means.
        ready = self._own.search_stage is None or all(each.ready for each in statuses.values())
        if (progress.settled and not outdated) or not ready:
            self._due_since = None
            return
        if self._due_since is None:
            self._due_since = now
        if not self._informed(reports, statuses) and now < self._due_since + self.mail.timeout():
            return
        self._due_since, search_stage = None, progress.search_stage
        if search_stage is None or (outdated and not progress.waiting):
            search_stage, search = SearchStage(number=progress.stamp[0] + 1), Search(now, members)
        elif not progress.waiting:
            search_stage = self._open_sweep(search_stage, announcements, reports, statuses)
        paths = self._paths(reports)
        if paths is None:
            self._strategy.fall_silent()
        else:
            self._strategy.take_turn(search_stage, View(paths, self._offers(reports)))
        self._settled_s = now if search_stage.stage == "settled" else None
        self._announce(search_stage, search)
        self.follow(announcements | {self.number: self._own})

    def _informed(self, reports: dict[int, GainReport], statuses: dict[int, Status]) -> bool:
        """Whether every report and status allows for the turns taken so far."""
        stamps = [report.stamp for report in reports.values()] + [
            t.stamp for t in statuses.values()
        ]
        heard = self.number in reports or self._own.search_stage is not None
        return heard and all(stamp >= self.progress.stamp for stamp in stamps)

    def _open_sweep(
        self,
        last: SearchStage,
        announcements: dict[int, Announcement],
        reports: dict[int, GainReport],
        statuses: dict[int, Status],
    ) -> SearchStage:
        plans = [announcements[link].plan for link in sorted(announcements)]
        utility = sum(statuses[number].utility for number in sorted(statuses))
        moved = any(plan.moved for plan in plans)
        repriced = any(offer.moved for offer in self._offers(reports).values())
        outcome = Outcome(tuple(plan.option for plan in plans), utility)
        return next_search_stage(last, self.node.settings, outcome, moved or repriced)

    def _announce(self, search_stage: SearchStage | None, search: Search | None) -> None:
        self._own = Announcement(
            self._strategy.plan, search_stage, search, self.born, self.last_change
        )
        self.mail.plans.post(self.number, self._own)

    # What the link knows

    def _offers(self, reports: dict[int, GainReport]) -> dict[int, Offer]:
        offers = ((number, report.offer) for number, report in sorted(reports.items()))
        return {self.roster.option(number): offer for number, offer in offers if offer}

    def _paths(self, reports: dict[int, GainReport]) -> Paths | None:
        """None while the destination is silent. A silent relay has no gain."""
        destination = reports.get(self.number)
        if destination is None or destination.from_relays is None:
            return None
        from_source = np.zeros_like(destination.from_relays)
        unwanted_w = np.ones((3, *from_source.shape))
        from_source[DIRECT] = destination.from_sources[0]
        unwanted_w[:, DIRECT] = destination.interference_w
        for number, report in reports.items():
            if report.offer is not None:
                option, first = self.roster.option(number), 3 * self.number
                from_source[option] = report.from_sources[self.number]
                unwanted_w[:, option] = report.interference_w[first : first + 3]
        return Paths(from_source, destination.from_relays, unwanted_w)
