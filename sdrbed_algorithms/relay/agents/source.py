"""A link's source: it takes the link's turns, and sends on every channel that has power."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from sdrbed import Frame, Packet, Radio, State
from sdrbed_algorithms.relay.agents.capacity import DIRECT, Paths, bits_per_second
from sdrbed_algorithms.relay.agents.messages import Announcement, Report, Search, Toll
from sdrbed_algorithms.relay.agents.peer import HEARTBEAT_SLOTS, Peer
from sdrbed_algorithms.relay.agents.rates import PACKETS_PER_FRAME, fastest_rates
from sdrbed_algorithms.relay.agents.search_stage import Outcome, SearchStage, next_search_stage
from sdrbed_algorithms.relay.agents.selection import Offer
from sdrbed_algorithms.relay.agents.strategy import Strategy, View
from sdrbed_algorithms.relay.settings import RelaySettings
from sdrbed_algorithms.shared.numbers import Floats


class Burst(NamedTuple):
    channel: int
    power_w: float
    rate: int
    relayed: bool


class Source(Peer):
    def __init__(self, radio: Radio, settings: RelaySettings) -> None:
        super().__init__(radio, settings)
        self._link = radio.node.outgoing[0]
        self._channels = radio.network.channels
        self._strategy = Strategy(
            self._link, self.relays, self._channels, radio.node.max_power_w, settings, radio.random
        )
        self._own = Announcement(self._strategy.plan, None, None, self.born, self.upset)
        self._queues = deque(radio.queues.values())
        self._bursts: list[list[Burst]] = [[], []]
        """For the first slot of a pair, and for the second."""
        self._state: State = {}
        self._news = self._stale = True
        self._due_since: float | None = None
        self._settled_s: float | None = None

    def on_start(self) -> None:
        self._announce(None, None)

    def on_settings(self) -> None:
        before = self._strategy.settings.model_copy(
            update={"rate_margin": self.settings.rate_margin}
        )
        self._strategy.settings, self._stale = self.settings, True
        if before != self.settings:
            self.upset = self.radio.now()
            self._announce(self._own.search_stage, self._own.search)

    def on_message(self, sender: str, topic: str, value: Any) -> None:
        self._news = True

    # Traffic

    def on_slot(self, slot: int) -> None:
        if self._stale and slot % 2 == 0:  # never between a frame and its relayed copy
            self._schedule()
        for burst in self._bursts[slot % 2]:
            packets = self._take(PACKETS_PER_FRAME[burst.rate])
            if not packets:
                break
            channel, power_w, rate, relayed = burst
            self.radio.send(
                Frame(self._link, packets, channel, power_w, rate=rate, relayed=relayed)
            )

    def _take(self, count: int) -> tuple[Packet, ...]:
        """The link's flows take turns, packet by packet."""
        packets: list[Packet] = []
        empty = 0
        while len(packets) < count and empty < len(self._queues):
            packet = self._queues[0].take()
            self._queues.rotate(-1)
            empty = empty + 1 if packet is None else 0
            if packet is not None:
                packets.append(packet)
        return tuple(packets)

    def _schedule(self) -> None:
        """Choose each channel's rate from the latest reports."""
        self._stale, self._bursts = False, [[], []]
        reports, plan = self.mail.read(Report), self._strategy.plan
        offer = self._offers(reports).get(plan.option)
        option = plan.option if offer and offer.holder == self._link.index else DIRECT
        powers = plan.powers * [[1.0], [option != DIRECT]]
        capacity, sinrs = 0.0, np.zeros((1, self._channels))
        if (paths := self._paths(reports)) is not None:
            capacity = float(paths.hops()[option].capacity(powers))
            sinrs = paths.frame_sinrs(option, powers)
            rates = fastest_rates(self.radio.network, sinrs, self.settings.rate_margin).tolist()
            source_w, relay_w = powers.tolist()
            for slot, by_channel in enumerate(sinrs):
                self._bursts[slot] = [
                    Burst(channel, source_w[channel], rates[slot][channel], relay_w[channel] > 0)
                    for channel in np.argsort(-by_channel, kind="stable").tolist()
                    if source_w[channel]
                ]
        self._state = {
            "relay": None if option == DIRECT else self.relays[option - 1],
            "capacity_bps": bits_per_second(capacity, self.radio.network.bandwidth),
            "source_power_w": powers[0].tolist(),
            "relay_power_w": powers[1].tolist(),
            "sinr": sinrs.max(0).tolist(),
            "relay_price": offer.price if offer and option != DIRECT else 0.0,
        }

    def link_states(self) -> dict[str, State]:
        search_stage = self._own.search_stage
        search: State = {
            "stage": search_stage.stage if search_stage else "measure",
            "settled_s": self._settled_s,
            "tax_per_w": self._taxes(self.mail.read(Toll))[DIRECT].tolist(),
        }
        return {self._link.name: self._state | search}

    # Turns

    def on_slot_end(self, slot: int) -> None:
        if slot % HEARTBEAT_SLOTS == HEARTBEAT_SLOTS - 1:
            self._news = True
            self._strategy.fall_back(self._offers(self.mail.read(Report)))
            self._announce(self._own.search_stage, self._own.search)
        if self._news:
            self._news, self._stale = False, True
            self._consider_turn()
        self.repeat_if_stalled()

    def _consider_turn(self) -> None:
        announcements = self.announcements() | {self._link.index: self._own}
        self.follow(announcements)
        progress, now = self.progress, self.radio.now()
        if min(progress.waiting or announcements) != self._link.index:
            self._due_since = None
            return
        reports, tolls = self.mail.read(Report), self.mail.read(Toll)
        members = sorted([*(self.sources[link] for link in announcements), *tolls])
        upset = max([a.upset for a in announcements.values()] + [t.upset for t in tolls.values()])
        search = progress.search
        outdated = search is None or search.members != members or upset > search.began
        # The first turn only sets starting powers, so traffic need not wait for steady means.
        ready = self._own.search_stage is None or all(toll.ready for toll in tolls.values())
        if (progress.settled and not outdated) or not ready:
            self._due_since = None
            return
        if self._due_since is None:
            self._due_since = now
        if not self._informed(reports, tolls) and now < self._due_since + self.timeout:
            return
        self._due_since, search_stage = None, progress.search_stage
        if search_stage is None or (outdated and not progress.waiting):
            search_stage, search = SearchStage(number=progress.stamp[0] + 1), Search(now, members)
        elif not progress.waiting:
            search_stage = self._open_sweep(search_stage, announcements, reports, tolls)
        paths = self._paths(reports)
        if paths is None:
            self._strategy.fall_silent()
        else:
            self._strategy.take_turn(
                search_stage, View(paths, self._offers(reports), self._taxes(tolls))
            )
        self._settled_s = now if search_stage.stage == "settled" else None
        self._announce(search_stage, search)
        self.follow(announcements | {self._link.index: self._own})

    def _informed(self, reports: dict[str, Report], tolls: dict[str, Toll]) -> bool:
        """Whether every report and toll allows for the turns taken so far."""
        stamps = [report.stamp for report in reports.values()] + [t.stamp for t in tolls.values()]
        heard = self._link.receiver in reports or self._own.search_stage is not None
        return heard and all(stamp >= self.progress.stamp for stamp in stamps)

    def _open_sweep(
        self,
        last: SearchStage,
        announcements: dict[int, Announcement],
        reports: dict[str, Report],
        tolls: dict[str, Toll],
    ) -> SearchStage:
        plans = [announcements[link].plan for link in sorted(announcements)]
        utility = sum(tolls[name].utility for name in sorted(tolls))
        moved = any(plan.moved for plan in plans)
        repriced = any(offer.moved for offer in self._offers(reports).values())
        outcome = Outcome(tuple(plan.option for plan in plans), utility)
        return next_search_stage(last, self.settings, outcome, moved or repriced)

    def _announce(self, search_stage: SearchStage | None, search: Search | None) -> None:
        self._own = Announcement(self._strategy.plan, search_stage, search, self.born, self.upset)
        self.mail.publish(self._own)

    # What the link knows

    def _offers(self, reports: dict[str, Report]) -> dict[int, Offer]:
        offers = ((option, reports.get(name)) for option, name in enumerate(self.relays, 1))
        return {option: report.offer for option, report in offers if report and report.offer}

    def _paths(self, reports: dict[str, Report]) -> Paths | None:
        """None while the destination is silent. A silent relay has no gain."""
        destination = reports.get(self._link.receiver)
        if destination is None or destination.from_relays is None:
            return None
        from_source = np.zeros_like(destination.from_relays)
        unwanted_w = np.ones((3, *from_source.shape))
        from_source[DIRECT] = destination.from_sources[0]
        unwanted_w[:, DIRECT] = destination.interference_w[0]
        for option, name in enumerate(self.relays, 1):
            if name in reports:
                from_source[option] = reports[name].from_sources[self._link.index]
                unwanted_w[:, option] = reports[name].interference_w[self._link.index]
        return Paths(from_source, destination.from_relays, unwanted_w)

    def _taxes(self, tolls: dict[str, Toll]) -> Floats:
        total = np.zeros((len(self.links) + len(self.relays), self._channels))
        for _, toll in sorted(tolls.items()):
            if toll.taxes is not None and toll.link != self._link.index:
                total += toll.taxes
        return total[[self._link.index, *range(len(self.links), len(total))]]
