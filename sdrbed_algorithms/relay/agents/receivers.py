"""Destinations and relays: they measure, report and set prices. A relay also forwards."""

import math
from typing import Any, NamedTuple

import numpy as np

from sdrbed import Frame, Link, Radio, State
from sdrbed_algorithms.relay.agents.capacity import DIRECT, Paths
from sdrbed_algorithms.relay.agents.listener import Background, MeanGains
from sdrbed_algorithms.relay.agents.messages import TOPICS, Announcement, Report, Search, Toll
from sdrbed_algorithms.relay.agents.peer import HEARTBEAT_SLOTS, Peer
from sdrbed_algorithms.relay.agents.plan import Plan
from sdrbed_algorithms.relay.agents.responses import PRICE_EXPONENT, interference_prices, within
from sdrbed_algorithms.relay.agents.selection import Market, Offer
from sdrbed_algorithms.relay.settings import RelaySettings
from sdrbed_algorithms.shared.numbers import Floats

_BACKGROUND_DRIFT = 1.5


class Picture(NamedTuple):
    """What a node had measured when a search began."""

    search: Search | None
    gains: Floats
    background_w: Floats


class Receiver(Peer):
    def __init__(self, radio: Radio, settings: RelaySettings) -> None:
        super().__init__(radio, settings)
        self.link: Link | None = None
        """The link that the node receives now."""
        self.plans: dict[int, Plan] = {}
        self.report: Report | None = None
        self._heard: dict[str, Any] = {}
        self._partner: str | None = None
        self._sounders: dict[str, float] = {}
        """When each living sounder was switched on."""
        self._rows = {name: row for row, name in enumerate([*self.sources, *self.relays])}
        relay_rows = range(len(self.links), len(self._rows))
        self._senders = np.array([[link.index, *relay_rows] for link in self.links])
        self._emissions_w = np.zeros((len(self.links), 3, *self._shape()))
        self._plans_changed = radio.now()
        self._gains = np.zeros(())
        self._searched: Picture | None = None
        self._upset_due: float | None = None
        self._measures: tuple[MeanGains, Background] | None = None

    def make_report(self, gains: Floats, interference_w: Floats) -> Report:
        """`interference_w` has a row for each link, which leaves that link out."""
        raise NotImplementedError

    def make_toll(self, plan: Plan, partner: Report | None) -> tuple[float, Floats]:
        """The utility that the node answers for, and its price of interference by channel."""
        raise NotImplementedError

    def partner(self) -> str | None:
        """The other receiver of this node's link."""
        raise NotImplementedError

    def on_slot(self, slot: int) -> None:
        if self._measures is None:
            noise_w = self.radio.noise_w()
            faint = noise_w * len(noise_w) / self.radio.node.max_power_w
            gains = MeanGains(self.settings.averaging // HEARTBEAT_SLOTS, faint)
            self._measures = gains, Background(noise_w)
        self._measures[0].add(self.radio.gains())

    def on_slot_end(self, slot: int) -> None:
        beat = slot % HEARTBEAT_SLOTS
        if self._measures is not None and beat >= HEARTBEAT_SLOTS - 2:
            gains, background = self._measures
            self._check_interference(slot, background)
            if beat == HEARTBEAT_SLOTS - 1:
                gains.end_block()
                self._publish_report()
                self._watch(gains, background)
        self.repeat_if_stalled()

    def on_message(self, sender: str, topic: str, value: Any) -> None:
        planned = topic == TOPICS[Announcement]
        if (planned or sender == self._partner) and self._heard.get(sender) != value:
            self._heard[sender] = value
            if planned:
                self._plans_changed = self.radio.now()
                self._publish_report()
            else:
                self._publish_toll()

    def node_state(self) -> State:
        means = self._measures[1].means_w() if self._measures else None
        if means is None:
            return {}
        return {"interference_w": means[0].tolist(), "expected_interference_w": means[1].tolist()}

    def _publish_report(self) -> None:
        announcements = self.announcements()
        self.follow(announcements)
        self.plans = {link: each.plan for link, each in announcements.items()}
        if (picture := self._picture()) is None:
            return
        self._gains = gains = picture.gains
        self._emissions_w.fill(0.0)
        for link, plan in self.plans.items():
            self._emissions_w[link] = plan.emissions_w
        heard = np.einsum("lksc,lsc->lkc", self._emissions_w, gains[self._senders])
        # Summed from both ends, since taking a strong signal off the total would lose the rest.
        others = np.zeros_like(heard)
        others[1:] += heard[:-1].cumsum(0)
        others[:-1] += heard[:0:-1].cumsum(0)[::-1]
        self.report = self.make_report(gains, others + picture.background_w)
        self._partner = self.partner()
        self.mail.publish(self.report, self.report_to())
        self._publish_toll()

    def _picture(self) -> Picture | None:
        """A search runs on one picture throughout, or noise would decide which trial is best."""
        if self._measures is None or (gains := self._measures[0].mean) is None:
            return None
        present = Picture(self.progress.search, gains, self._measures[1].level_w)
        if self._searched is not None and self._searched.search == present.search:
            return present if self.progress.settled else self._searched
        if self._measures[0].ready:
            self._searched = present
        return present

    def report_to(self) -> list[str] | None:
        return None

    def _publish_toll(self) -> None:
        if self.report is None or self._measures is None:
            return
        gains, stamp = self._measures[0], self.report.stamp
        plan = self.plans.get(self.link.index) if self.link else None
        if self.link is None or plan is None:
            self.mail.publish(Toll(stamp, gains.ready, self.upset), self.sources)
            return
        partner = self.mail.read(Report).get(self._partner) if self._partner else None
        if partner is not None:
            stamp = min(stamp, partner.stamp)
        search_stage = self.progress.search_stage
        priced = search_stage is not None and search_stage.priced
        utility, taxes = 0.0, None
        if priced or not self.progress.waiting:  # the utility is read only between sweeps
            utility, price = self.make_toll(plan, partner)
            taxes = price * self._gains if priced else None
        toll = Toll(stamp, gains.ready, self.upset, self.link.index, utility, taxes)
        self.mail.publish(toll, self.sources)

    def assess(self, plan: Plan, destination: Report, relay: Report | None) -> tuple[float, Floats]:
        """The link's utility, and its prices at [destination or relay, channel]."""
        assert self.link is not None and destination.from_relays is not None
        at_relay = (destination, 0) if relay is None else (relay, self.link.index)
        rows = (destination, 0), at_relay
        paths = Paths(
            np.array([report.from_sources[row] for report, row in rows]),
            destination.from_relays[[DIRECT, plan.option]],
            np.stack([report.interference_w[row] for report, row in rows], axis=1),
        )
        hops = paths.hops()[int(relay is not None)]
        exponent = (
            self.progress.search_stage.exponent if self.progress.search_stage else PRICE_EXPONENT
        )
        prices = interference_prices(hops, plan.powers, paths.mean_interference_w, exponent)
        return math.log(hops.capacity(plan.powers)), prices

    def _check_interference(self, slot: int, background: Background) -> None:
        network = self.radio.network
        calm = self.radio.now() - self._plans_changed - 2 * network.control_delay
        if calm < 4 * network.frame_time or self.report is None:
            return
        measured_w = self.radio.interference_w(self.link)
        if measured_w is not None:
            gains = self.radio.gains()[self._senders]
            heard = np.einsum("lsc,lsc->lc", self._emissions_w[:, slot % 2], gains)
            if self.link is not None:
                heard[self.link.index] = 0.0
            background.check(measured_w, heard.sum(0))

    def _watch(self, gains: MeanGains, background: Background) -> None:
        """Ask for a new search if the last one's gains no longer hold."""
        now = self.radio.now()
        alive = {name: each.born for name, each in self.mail.read(Announcement).items()}
        alive |= {n: each.born for n, each in self.mail.read(Report).items() if each.offer}
        window = self.settings.averaging * self.radio.network.frame_time
        late = self.born + self.radio.network.frame_time
        if any(born > late and self._sounders.get(name) != born for name, born in alive.items()):
            gains.begin_again()  # the mean holds the newcomer's silence
            self.upset = now
            self._publish_toll()
        self._sounders |= alive
        if self._upset_due is not None:
            if now >= self._upset_due:
                self.upset, self._upset_due = now, None
        elif (then := self._searched) and then.search and then.search.began >= self.upset:
            change = abs(np.log(background.level_w / then.background_w)).max()
            rows = [self._rows[name] for name in alive]
            if change > math.log(_BACKGROUND_DRIFT) or gains.drifted(then.gains, rows):
                self._upset_due = now + window  # by then the mean has forgotten the old gains

    def _shape(self) -> tuple[int, int]:
        return len(self.relays) + 1, self.radio.network.channels


class Destination(Receiver):
    def __init__(self, radio: Radio, settings: RelaySettings) -> None:
        super().__init__(radio, settings)
        self.link = self._own = radio.node.incoming[0]

    def make_report(self, gains: Floats, interference_w: Floats) -> Report:
        own = [self._own.index]
        from_relays = np.concatenate([np.zeros_like(gains[:1]), gains[len(self.links) :]])
        return Report(self.progress.stamp, self.born, gains[own], interference_w[own], from_relays)

    def partner(self) -> str | None:
        plan = self.plans.get(self._own.index)
        return None if plan is None or plan.option == DIRECT else self.relays[plan.option - 1]

    def report_to(self) -> list[str]:
        return [name for name in (self._own.sender, self.partner()) if name is not None]

    def make_toll(self, plan: Plan, partner: Report | None) -> tuple[float, Floats]:
        assert self.report is not None
        served = partner and partner.offer and partner.offer.holder == self._own.index
        utility, prices = self.assess(plan, self.report, partner if served else None)
        return utility, prices[0]

    def link_states(self) -> dict[str, State]:
        """A source that is off cannot say that its link has stopped."""
        if self._own.index in self.plans or self.radio.now() < self.born + self.timeout:
            return {}
        off = [0.0] * self.radio.network.channels
        stopped: State = dict.fromkeys(("source_power_w", "relay_power_w", "sinr"), off)
        return {self._own.name: stopped | {"relay": None, "capacity_bps": 0.0}}


class Relay(Receiver):
    def __init__(self, radio: Radio, settings: RelaySettings) -> None:
        super().__init__(radio, settings)
        option = self.relays.index(radio.node.name) + 1
        self._market = Market(option, radio.node.max_power_w, radio.network.channels)
        self._offer: Offer | None = None
        self._power_w = [0.0] * radio.network.channels
        self._decoded: list[Frame] = []

    def make_report(self, gains: Floats, interference_w: Floats) -> Report:
        finished = None if self.progress.waiting else self.progress.search_stage
        self._offer = offer = self._market.offer(self.plans, finished)
        link = None if offer.holder is None else self.links[offer.holder]
        if link != self.link:
            self.link, self._decoded = link, []
            self.radio.listen([link] if link else [])
        self._power_w = within(offer.power_w, np.array([offer.budget_w])).tolist()
        from_sources = gains[: len(self.links)]
        return Report(self.progress.stamp, self.born, from_sources, interference_w, offer=offer)

    def partner(self) -> str | None:
        return self.link.receiver if self.link else None

    def make_toll(self, plan: Plan, partner: Report | None) -> tuple[float, Floats]:
        if partner is None:
            return 0.0, np.zeros(self.radio.network.channels)
        return 0.0, self.assess(plan, partner, self.report)[1][1]

    def on_overheard(self, frame: Frame) -> None:
        if frame.relayed and frame.link == self.link:
            self._decoded.append(frame)

    def on_slot(self, slot: int) -> None:
        super().on_slot(slot)
        decoded, self._decoded = self._decoded, []
        for frame in decoded:
            if power_w := self._power_w[frame.channel]:
                self.radio.forward(frame, power_w)

    def node_state(self) -> State:
        state = super().node_state() | {"serves": self.link.name if self.link else None}
        if self._offer is not None:
            state |= {"price": self._offer.price, "load": self._offer.load}
        return state
