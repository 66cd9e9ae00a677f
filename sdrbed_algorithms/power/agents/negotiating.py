"""The agent of game, search and greedy: senders take turns, by message, to agree a schedule."""

import math
from typing import Any

from sdrbed import Radio, State
from sdrbed_algorithms.power.agents import agreement, policies
from sdrbed_algorithms.power.agents.agent import PowerAgent
from sdrbed_algorithms.power.agents.agreement import Agreement, Move
from sdrbed_algorithms.power.agents.sounding import GainMeter, relative_gains
from sdrbed_algorithms.power.agents.turns import Choice, Outlook, Player, Prospect
from sdrbed_algorithms.power.settings import PowerSettings

_GAINS = "gains"
_BID = "bid"
_STEADY_PERIOD = 100
_STEADY_PERIOD_PER_SENDER = 20


class NegotiatingAgent(PowerAgent):
    def __init__(self, radio: Radio, settings: PowerSettings) -> None:
        super().__init__(radio, settings)
        senders = self.topology.senders
        self._numbers = {sender: number for number, sender in enumerate(senders)}
        self._me = self._numbers.get(self.name, -1)
        self._meter = GainMeter(radio, senders)
        self._agreement = Agreement(radio, self._me, self._join)
        self._own_links = {link.index: link for link in self.outgoing}
        self._reports: dict[int, tuple[float, float, list[float]]] = {}
        """For each of this sender's links: when its receiver reported, its noise and its gains."""
        self._reach = [0.0] * (len(radio.network.links) + 1)
        self._bid: tuple[float | None, bool] = None, True
        self._slots_on = 0
        self._last_members: set[int] = set()
        self._changed = False

    def on_settings(self) -> None:
        super().on_settings()
        self._changed = True

    def on_slot(self, slot: int) -> None:
        if self.incoming:
            self._meter.add()
        self.transmission = None
        if (choice := self._agreement.schedule.get(self._me)) is not None:
            link, rate, power_w, _ = choice
            self.transmission = self._own_links[link], rate, power_w
            super().on_slot(slot)

    def on_slot_end(self, slot: int) -> None:
        super().on_slot_end(slot)
        self._slots_on += 1
        phase = slot % self.report_interval
        if self.incoming and phase == self.report_interval - 1:
            self._report_gains()
        if self.outgoing:
            steady = self.pressure.is_steady()
            if phase == 0 or not (steady and self._bid[1]) or self._changed:
                self._publish_bid(steady, repeat=phase == 0)
            self._lead(slot)
            self._agreement.repeat()

    def on_message(self, sender: str, topic: str, value: Any) -> None:
        if not self.outgoing:
            return
        if topic == agreement.TOPIC:
            self._agreement.hear(value)
        elif topic == _GAINS:
            # A sender keeps what reaches its own receivers, and its own gain to the others.
            for link, (noise_w, gains) in value.items():
                self._reach[link] = gains[self._me]
                if link in self._own_links:
                    self._reports[link] = self.radio.now(), noise_w, gains

    def link_states(self) -> dict[str, State]:
        """`price` is the weighted goodput that one more watt would cost the other links."""
        own_w, price = self.transmission[2] if self.transmission else 0.0, 0.0
        for sender, fields in self._agreement.schedule.items():
            victim = Choice(*fields)
            harm = math.expm1(victim.rate) * self._reach[victim.link] * (sender != self._me)
            price += victim.goodput * harm / (victim.power_w + harm * own_w)
        if not own_w:
            price = 0.0
        return {name: state | {"price": price} for name, state in super().link_states().items()}

    def _report_gains(self) -> None:
        heard = self.radio.latest(_BID, self.patience)
        self._meter.update(heard, self.settings.memory)
        noise_w, full_duplex = self.radio.noise_w(), self.radio.network.full_duplex
        report = {}
        for link in self.incoming:
            gains = self._meter.mean[:, link.channel]
            noise, relative = relative_gains(
                link, gains, noise_w[link.channel], self.topology, full_duplex
            )
            report[link.index] = noise, relative.tolist()
        self.radio.publish(_GAINS, report)
        self.on_message(self.name, _GAINS, report)

    def _prospects(self, members: list[int]) -> list[Prospect]:
        prospects, oldest = [], self.radio.now() - self.patience
        for index, (time, noise_w, gains) in self._reports.items():
            link = self._own_links[index]
            for rate in self.rates[link.name] if time >= oldest else ():
                if value := self.value(link, rate):
                    sinr = math.expm1(rate)
                    couplings = [sinr * gains[member] for member in members]
                    prospects.append(Prospect(index, rate, value, sinr * noise_w, couplings))
        return prospects

    def _publish_bid(self, steady: bool, repeat: bool) -> None:
        """Says that this sender is there, and what it could achieve alone; None for no traffic."""
        most_w = self.power_range(self.outgoing[0])[1]
        merit = max([prospect.merit(most_w) for prospect in self._prospects([])], default=None)
        if repeat or (merit, steady) != self._bid:
            self._bid = merit, steady
            self.radio.publish(_BID, self._bid)

    def _lead(self, slot: int) -> None:
        """The first sender that is on the air opens each agreement. It has no other say."""
        move, changed, self._changed = self._agreement.move, self._changed, False
        if self._slots_on <= self.report_interval + 1:
            return  # too soon to know who else is there
        if move.members and self.radio.now() - self._agreement.moved_at < self.patience:
            return
        idle = slot - move.opened
        due = changed or idle >= (self.settings.period or math.inf)
        if move.steady and not due and slot % self.report_interval != 1:
            return  # steady senders bid only once in an interval
        heard = self.radio.latest(_BID, self.patience)
        bids = {self._numbers[sender]: bid for sender, bid in heard.items()} | {self._me: self._bid}
        if min(bids) != self._me:
            return
        merits = {sender: merit for sender, (merit, _) in bids.items() if merit is not None}
        steady = all(steady for _, steady in bids.values())
        usual = max(_STEADY_PERIOD, _STEADY_PERIOD_PER_SENDER * len(merits)) if steady else 1
        changed |= steady and merits.keys() != self._last_members
        if changed or idle >= (self.settings.period or usual):
            self._last_members = set(merits)
            self._agreement.open(slot, policies.seating(self.settings.policy, merits), steady)

    def _join(self, move: Move) -> Player:
        listens = self.topology.must_listen(self.name, self.radio.network.full_duplex)
        outlook = Outlook(
            move.members.index(self._me),
            len(move.members),
            self._prospects(move.members),
            list(self._reach),
            *self.power_range(self.outgoing[0]),
            policies.may_rest(self.settings.policy, listens or not move.steady),
        )
        last_powers = [
            Choice(*move.schedule[member]).power_w if member in move.schedule else 0.0
            for member in move.members
        ]
        return policies.player(self.settings, outlook, last_powers, move.steady)
