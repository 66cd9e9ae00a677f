"""The agent of serial updates: senders take turns, by message, to agree a schedule."""

import math
from typing import Any, NamedTuple

import numpy as np

from sdrbed import Radio, Topic
from sdrbed_algorithms.power.agents import policies
from sdrbed_algorithms.power.agents.agreement import Agreement, Move
from sdrbed_algorithms.power.agents.plans import SILENT
from sdrbed_algorithms.power.agents.reporting import ReportingAgent
from sdrbed_algorithms.power.agents.reports import BLOCK, GainReport, Planned
from sdrbed_algorithms.power.agents.ring import Candidate, Choice, LocalView, Player
from sdrbed_algorithms.power.agents.sounding import relative_gains
from sdrbed_algorithms.power.settings import PowerSettings

_STALL_SLOTS = 160
_SLIGHT_CHANGE = 0.1
"""Of a relative gain. The best powers are on a flat top, so less is not worth an agreement."""


class Bid(NamedTuple):
    """Says that a sender is there."""

    merit: float | None
    """What it could achieve alone; None if it has no traffic."""
    steady: bool
    news: int
    """Counts changes that matter, of reports and settings. Saturated links then agree again."""


def _is_news(values: list[float], last: list[float] | None) -> bool:
    if last is None or len(values) != len(last):
        return True
    pairs = zip(values, last, strict=True)
    return not all(math.isclose(new, old, rel_tol=_SLIGHT_CHANGE) for new, old in pairs)


class SerialAgent(ReportingAgent):
    def __init__(self, radio: Radio, settings: PowerSettings) -> None:
        network = radio.network
        super().__init__(radio, settings, interferers=len(network.nodes))
        self._me = self.topology.numbers.get(self.name, -1)
        self._agreement = Agreement(radio, self._me, self.heartbeat_s, self._join)
        self._schedule: dict[int, Choice] | None = None
        """As it was at the last decision. None until there is one."""
        self._on_air: dict[int, Choice] | None = None
        self._own_links = {link.index: link for link in self.outgoing}
        self._paths: dict[int, tuple[float, list[float]]] = {}
        """For each of this sender's links: its receiver's noise and gains, over its own gain."""
        self._reach = [0.0] * (len(network.links) + 1)
        self._bid, self._news = Bid(None, True, -1), 0
        self._last_news: dict[str, list[float]] = {}
        """By receiver: what this sender kept of the last reports that were worth an agreement."""
        self._bids = Topic(radio, "b", Bid, self.heartbeat_s)
        self._slots_on = 0
        self._agreed_bids: dict[int, Bid] = {}

    def on_settings(self) -> None:
        super().on_settings()
        self._news += 1

    def on_slot(self, slot: int) -> None:
        self.transmission, earlier = None, self._schedule
        if self._agreement.agreed >= 0:
            self._schedule = self._agreement.schedule
            if (choice := self._schedule.get(self._me)) is not None:
                link, rate, power_w, _ = choice
                self.transmission = self._own_links[link], rate, power_w
            self.settle_on(self.transmission, self._agreement.move.steady)
        elif self.outgoing:
            self.transmission = self.unplanned(slot)
        on_air = earlier if self.radio.slots_ahead() else self._schedule
        if on_air is not self._on_air:
            self._on_air = on_air
            self.on_plans()
        self.send_packet()

    def on_slot_end(self, slot: int) -> None:
        super().on_slot_end(slot)
        if self.reporter is not None:
            self.report(slot)
        self._slots_on += 1
        if self.outgoing:
            self._publish_bid()
            self._lead(slot)

    def on_message(self, sender: str, topic: str, value: Any) -> None:
        self._agreement.hear(sender, Move(*value))

    def on_reports(self, receiver: str, reports: list[GainReport]) -> None:
        """A sender keeps what reaches its own receivers, and its own gain to the others."""
        values = []
        for link in self.topology.incoming[receiver]:
            self._paths.pop(link.index, None)
            for report in (report for report in reports if report.channel == link.channel):
                gains = np.zeros(len(self.topology.senders))
                gains[report.senders] = report.gains
                full_duplex = self.radio.network.full_duplex
                noise_w, relative = relative_gains(
                    link, gains, report.noise_w, self.topology, full_duplex
                )
                self._reach[link.index] = relative.item(self._me)
                values.append(self._reach[link.index])
                if link.index in self._own_links:
                    self._paths[link.index] = noise_w, relative.tolist()
                    values += noise_w, *self._paths[link.index][1]
        if _is_news(values, self._last_news.get(receiver)):
            self._last_news[receiver] = values
            self._news += 1

    def planned(self, sender: int, slot: int) -> Planned | None:
        if self._on_air is None:
            return None
        link, _, power_w, _ = self._on_air.get(sender, (SILENT, 0.0, 0.0, 0.0))
        return link, power_w, 1.0

    def price(self) -> float:
        own_w, price = self.transmission[2] if self.transmission else 0.0, 0.0
        for sender, victim in self._agreement.schedule.items():
            harm = math.expm1(victim.rate) * self._reach[victim.link] * (sender != self._me)
            price += victim.goodput * harm / (victim.power_w + harm * own_w)
        return price

    def _candidates(self, members: list[int]) -> list[Candidate]:
        candidates = []
        for index, (noise_w, gains) in sorted(self._paths.items()):
            link = self._own_links[index]
            for rate in self.rates[link.name]:
                if value := self.value(link, rate):
                    sinr = math.expm1(rate)
                    couplings = [sinr * gains[member] for member in members]
                    candidates.append(Candidate(index, rate, value, sinr * noise_w, couplings))
        return candidates

    def _publish_bid(self) -> None:
        steady = self.pressure.is_steady()
        if not steady or (steady, self._news) != self._bid[1:]:
            most_w = self.power_range(self.outgoing[0])[1]
            merit = max(
                [candidate.merit(most_w) for candidate in self._candidates([])], default=None
            )
            if (bid := Bid(merit, steady, self._news)) != self._bid:
                self._bid = bid
                self._bids.publish(bid)

    def _lead(self, slot: int) -> None:
        """The first sender that is on the air opens each agreement. It has no other say."""
        move, period, lag = self._agreement.move, self.settings.period, self.lag()
        if self._slots_on <= self.first_reports + 2 * lag or self.awaits_reports():
            return  # too soon for reports, and the bids that follow them
        stalled_s = (_STALL_SLOTS + 4 * lag) * self.radio.network.frame_time
        if move.members and self.radio.now() - self._agreement.moved_at < stalled_s:
            return
        due = bool(move.members) or slot - move.opened >= (
            period or (math.inf if move.steady else 1)
        )
        if not due and (slot - 2 * lag) % BLOCK:
            return
        bids = {self.topology.numbers[sender]: bid for sender, bid in self._bids.values.items()}
        bids[self._me] = self._bid
        steady = all(bid.steady for bid in bids.values())
        news = bids != self._agreed_bids and (steady or move.steady)
        if min(bids) == self._me and (due or news):
            self._agreed_bids = bids
            merits = {sender: bid.merit for sender, bid in bids.items() if bid.merit is not None}
            self._agreement.open(slot, policies.turn_order(self.settings.policy, merits), steady)

    def _join(self, move: Move) -> Player:
        listens = self.topology.must_listen(self.name, self.radio.network.full_duplex)
        view = LocalView(
            move.members.index(self._me),
            len(move.members),
            self._candidates(move.members),
            list(self._reach),
            *self.power_range(self.outgoing[0]),
            policies.may_rest(self.settings.policy, listens or not move.steady),
        )
        schedule = self._agreement.schedule
        last_powers = [
            schedule[member].power_w if member in schedule else 0.0 for member in move.members
        ]
        return policies.player(self.settings, view, last_powers, move.steady)
