"""Destinations and relays: they measure and report. A relay also prices itself."""

import math
from typing import NamedTuple

import numpy as np

from sdrbed import State
from sdrbed_algorithms.relay.agents.capacity import DIRECT, Paths
from sdrbed_algorithms.relay.agents.measurements import Background, GainEstimate
from sdrbed_algorithms.relay.agents.protocol import Node
from sdrbed_algorithms.relay.agents.sequential.messages import (
    HEARTBEAT_SLOTS,
    GainReport,
    Mail,
    Search,
    Status,
)
from sdrbed_algorithms.relay.agents.sequential.peer import Peer
from sdrbed_algorithms.relay.agents.sequential.plan import LinkPlan
from sdrbed_algorithms.relay.agents.sequential.selection import Market, Offer
from sdrbed_algorithms.shared.numbers import Floats


class Measured(NamedTuple):
    """What a node had measured when a search began."""

    search: Search | None
    estimate: GainEstimate
    background_w: Floats


class GainReporter(Peer):
    def __init__(self, node: Node, mail: Mail, number: int) -> None:
        super().__init__(node, mail, number)
        self.plans: dict[int, LinkPlan] = {}
        self.report: GainReport | None = None
        self.background = Background(node.radio.noise_w())
        self.partner: int | None = None
        """The relay whose report a destination waits for."""
        links = len(self.roster.links)
        relays = range(links, len(self.roster.senders))
        self._senders = np.array([[link, *relays] for link in range(links)])
        self._emissions_w = np.zeros((links, 3, len(relays) + 1, node.radio.network.channels))
        self._plans_changed = self.born
        self._searched: Measured | None = None
        self._births: dict[int, float] = {}

    def make_report(self, gains: Floats, heard_w: Floats, background_w: Floats) -> None:
        """`heard_w` is each link's signal here, indexed [link, slot, channel]."""
        raise NotImplementedError

    def assess(self) -> tuple[tuple[int, int], float]:
        """How recent the node's knowledge is, and the utility that it answers for."""
        assert self.report is not None
        return self.report.stamp, 0.0

    def state(self) -> State:
        return self.background.state()

    def on_slot_end(self, slot: int) -> None:
        network = self.radio.network
        calm = self.radio.now() - self._plans_changed - 2 * self.radio.control.delay
        if calm >= 4 * network.frame_time and self.report is not None:
            self.node.measure(self.background, self.number, slot)
        if slot % HEARTBEAT_SLOTS == HEARTBEAT_SLOTS - 1:
            self._watch()
            self.post_report()

    def on_plans(self) -> None:
        self._plans_changed = self.radio.now()
        self.post_report()

    def post_report(self) -> None:
        announcements = self.mail.plans.read()
        self.follow(announcements)
        self.plans = {link: each.plan for link, each in announcements.items()}
        if (measured := self._measured()) is None:
            return
        gains = measured.estimate.gains
        self._emissions_w.fill(0.0)
        for link, plan in self.plans.items():
            self._emissions_w[link] = plan.emissions_w
        heard_w = np.einsum("lksc,lsc->lkc", self._emissions_w, gains[self._senders])
        self.make_report(gains, heard_w, measured.background_w)
        self.post_status()

    def post_status(self) -> None:
        if self.report is not None:
            stamp, utility = self.assess()
            status = Status(stamp, self.node.tracker.ready, self.last_change, utility)
            self.mail.statuses.post(
                self.number, status, self.roster.senders[: len(self.roster.links)]
            )

    def _measured(self) -> Measured | None:
        """A search runs on one estimate throughout, or noise would decide which pass is best."""
        tracker = self.node.tracker
        if tracker.estimate is None:
            return None
        present = Measured(self.progress.search, tracker.estimate, self.background.level_w)
        if self._searched is not None and self._searched.search == present.search:
            return present if self.progress.settled else self._searched
        if tracker.ready:
            self._searched = present
        return present

    def _watch(self) -> None:
        """Ask for a new search if a node has restarted, or the last one's gains no longer hold."""
        tracker, then = self.node.tracker, self._searched
        births = {link: each.born for link, each in self.mail.plans.read().items()}
        births |= {n: each.born for n, each in self.mail.reports.read().items() if each.offer}
        late = self.born + self.radio.network.frame_time
        changed = any(born > late and self._births.get(n) != born for n, born in births.items())
        self._births |= births
        if then and then.search and then.search.began >= self.last_change and tracker.estimate:
            changed |= self.background.differs(then.background_w)
            changed |= tracker.estimate.differs(then.estimate, tracker.faint)
        if changed:
            self.last_change = self.radio.now()


class Destination(GainReporter):
    def make_report(self, gains: Floats, heard_w: Floats, background_w: Floats) -> None:
        own, roster = self.number, self.roster
        signals_w = heard_w[roster.together[own]].sum(0)
        self.background.expect(signals_w)
        from_relays = np.concatenate([np.zeros_like(gains[:1]), gains[len(roster.links) :]])
        unwanted_w = signals_w + background_w
        self.report = GainReport(
            self.progress.stamp, self.born, gains[[own]], unwanted_w, from_relays
        )
        self.mail.reports.post(own, self.report, [roster.senders[own]])
        plan = self.plans.get(own)
        self.partner = None if plan is None or plan.option == DIRECT else roster.number(plan.option)

    def assess(self) -> tuple[tuple[int, int], float]:
        own, report, plan = self.number, self.report, self.plans.get(self.number)
        assert report is not None and report.from_relays is not None
        relay = None if self.partner is None else self.mail.reports.read().get(self.partner)
        stamp = report.stamp if relay is None else min(report.stamp, relay.stamp)
        if plan is None or self.progress.waiting:  # the utility is read only between sweeps
            return stamp, 0.0
        served = bool(relay and relay.offer and relay.offer.holder == own)
        last, row = (relay, own) if relay and served else (report, 0)
        paths = Paths(
            np.array([report.from_sources[0], last.from_sources[row]]),
            report.from_relays[[DIRECT, plan.option]],
            np.stack([report.interference_w, last.interference_w[3 * row : 3 * row + 3]], axis=1),
        )
        return stamp, math.log(paths.hops()[int(served)].capacity(plan.powers))


class Relay(GainReporter):
    def __init__(self, node: Node, mail: Mail, number: int) -> None:
        super().__init__(node, mail, number)
        budget_w, channels = node.radio.node.max_power_w, node.radio.network.channels
        option = self.roster.option(number)
        self._market = Market(option, budget_w, channels, node.settings.as_printed)
        self._offer: Offer | None = None

    def make_report(self, gains: Floats, heard_w: Floats, background_w: Floats) -> None:
        links = self.roster.links
        finished = None if self.progress.waiting else self.progress.search_stage
        self._offer = offer = self._market.offer(self.plans, finished)
        self.node.forwarder.serve(
            None if offer.holder is None else links[offer.holder], offer.power_w
        )
        signals_w = np.tensordot(self.roster.together, heard_w, 1)
        self.background.expect(heard_w.sum(0) if offer.holder is None else signals_w[offer.holder])
        unwanted_w = (signals_w + background_w).reshape(-1, len(background_w))
        stamp, from_sources = self.progress.stamp, gains[: len(links)]
        self.report = GainReport(stamp, self.born, from_sources, unwanted_w, offer=offer)
        self.mail.reports.post(self.number, self.report)

    def state(self) -> State:
        market: State = (
            {"price": self._offer.price, "load": self._offer.load} if self._offer else {}
        )
        return super().state() | market
