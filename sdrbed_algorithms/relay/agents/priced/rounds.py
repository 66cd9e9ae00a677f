"""Runs a node's sources and receivers in rounds, and sends only what has changed."""

import math
from typing import Any, Literal, TypeVar

import numpy as np
from msgspec.structs import replace

from sdrbed import State
from sdrbed_algorithms.relay.agents.capacity import DIRECT
from sdrbed_algorithms.relay.agents.mailbox import Mailbox
from sdrbed_algorithms.relay.agents.measurements import BLOCK_SLOTS, Background, GainEstimate
from sdrbed_algorithms.relay.agents.priced.by_capacity import CapacitySource
from sdrbed_algorithms.relay.agents.priced.by_load import LoadSource
from sdrbed_algorithms.relay.agents.priced.messages import Intent, PriceReport
from sdrbed_algorithms.relay.agents.priced.receiver import PriceReporter
from sdrbed_algorithms.relay.agents.priced.schedule import START_ROUNDS
from sdrbed_algorithms.relay.agents.priced.source import Source
from sdrbed_algorithms.relay.agents.protocol import Node, Protocol
from sdrbed_algorithms.relay.agents.rates import SlowestRate
from sdrbed_algorithms.relay.agents.roster import NO_CONFLICTS
from sdrbed_algorithms.relay.agents.traffic import Transmitter
from sdrbed_algorithms.shared.numbers import Floats

_HEARTBEAT_SLOTS, _SLOWEST_HEARTBEAT_SLOTS = 64, 1024
_FRAMES_PER_HEARTBEAT = 32
"""Between those limits. A node that carries little is slow to be missed, and so costs little."""
_DELAYS_PER_HEARTBEAT = 8
"""On a slow channel, more would queue ahead of the news."""
_SLOW_STEP_SLOTS = 24
_NOTICED = {True: 0.1, False: 0.3}
"""A change of the background by this share is reported at once, by `Roster.by_capacity`."""
_LONGEST_REFRESH = 32
"""In heartbeats. Slight changes are reported at intervals that double up to this."""

_BYTES_PER_PACKET, _BYTES_PER_SLOT, _REPORTS_SAVED = 8.0, {True: 0.4, False: 0.06}, 4
"""Where gains keep changing, a node earns its reports of them with traffic and with time."""
_FIRST_SLOTS = 128
"""Beyond those of `averaging`. Until then a search gets every report, so the first is whole."""

MessageT = TypeVar("MessageT", Intent, PriceReport)


class _Listening:
    """A receiver's measurements, and those of them that it last reported."""

    def __init__(self, node: Node, number: int) -> None:
        budgets_w = np.array(node.radio.network.sounder_powers_w)[node.roster.pilot_rows]
        self.receiver = PriceReporter(
            node.roster, number, budgets_w, SlowestRate(node.radio.network)
        )
        self.background = Background(node.radio.noise_w())
        self.estimate: GainEstimate | None = None
        self.level_w = self.background.level_w
        self.served_w = np.zeros_like(self.level_w)
        self.report: PriceReport | None = None
        self.conflicts = NO_CONFLICTS
        self.soon_on_air: tuple[Floats, Floats | float] | None = None
        """What to expect after the slot that was already decided."""
        self._tracker, self._noticed = node.tracker, _NOTICED[node.roster.by_capacity]
        self._beats = 0
        """Since the last plain change."""
        self._checked: tuple[GainEstimate | None, Any] = None, None
        self._searched: tuple[GainEstimate, Any] | None = None

    def refresh(self, round_: int, beat: bool) -> bool:
        """Take up the latest measurements if they matter, and at some beats. True if it did."""
        self._beats += beat
        anyway = beat and (self._beats.bit_count() == 1 or self._beats % _LONGEST_REFRESH == 0)
        tracker, background = self._tracker, self.background
        estimate, level_w = tracker.estimate, background.level_w
        checked, self._checked = self._checked, (estimate, level_w)
        if estimate is None or (not anyway and estimate is checked[0] and level_w is checked[1]):
            return False
        then, last_change = self._searched, self.receiver.last_change
        if tracker.ready and (
            then is None or background.differs(then[1]) or estimate.differs(then[0], tracker.faint)
        ):
            self._searched, self.receiver.last_change = (estimate, background.outside_w), round_
            self._beats = 0
        elif not (
            anyway
            or self.estimate is None
            or (abs(level_w / self.level_w - 1) > self._noticed).any()
        ):
            return False
        if estimate is not self.estimate:
            self.receiver.see(estimate.gains)
        elif last_change == self.receiver.last_change and np.allclose(
            level_w, self.level_w, 1e-3, 0.0
        ):
            return False
        self.estimate, self.level_w = estimate, level_w
        return True


class Rounds(Protocol):
    def __init__(self, node: Node) -> None:
        self._node = node
        radio, slots = node.radio, _HEARTBEAT_SLOTS
        self._bits: Literal[16, 32] = 32 if node.roster.by_capacity else 16
        self._intents = Mailbox(radio, "intent", Intent, slots, self._bits, self._on_news)
        self._reports = Mailbox(radio, "price", PriceReport, slots, self._bits, self._on_news)
        self._ahead = radio.slots_ahead()
        self._running = False
        self._report_bytes = 1.0
        """Of the node's latest reports."""
        self._frames_at_beat, self._frames_per_slot = node.frames, 1.0
        self._begin(0, (1 + self._ahead) * (1 if node.roster.by_capacity else 2))

    def _begin(self, slot: int, step_slots: int) -> None:
        """Search afresh. A round has two steps, each long enough for a message to arrive."""
        node, radio = self._node, self._node.radio
        self._born = radio.now()
        self._step_slots = self._longest_step = step_slots
        self._heartbeat_rounds = max(_HEARTBEAT_SLOTS // (2 * step_slots), 1)
        self._measures_from = 0
        if node.roster.relays_have_links:
            # A link with few turns would long remember the signals that nobody had announced yet.
            unannounced = BLOCK_SLOTS * radio.sounding_period() + START_ROUNDS * 2 * step_slots
            self._measures_from = slot + unannounced
        self._sources = {each.link.index: self._source(each, slot) for each in node.transmitters}
        self._moved_s = dict.fromkeys(self._sources, radio.now())
        self._listening: list[_Listening] = []
        self._news = {Intent: True, PriceReport: True}
        """Whether a message has come since the node last worked out each kind of its own."""
        self._starts_until = slot + _FIRST_SLOTS + 2 * START_ROUNDS * step_slots
        self._starts_until += node.settings.averaging * radio.sounding_period()
        self._slot, self._forgone_bytes = slot, -math.inf
        self._plans: object = None
        self._applied = True
        for transmitter in node.transmitters:
            self._steer(transmitter)

    def _source(self, transmitter: Transmitter, slot: int) -> Source:
        node, radio, round_slots = self._node, self._node.radio, 2 * self._step_slots
        if not node.roster.by_capacity:
            return LoadSource(node, transmitter, round_slots)
        return CapacitySource(
            node.roster, transmitter.link.index, radio.node.max_power_w, radio.network,
            node.settings, slot // round_slots, restarts=self._step_slots <= _SLOW_STEP_SLOTS,
        )  # fmt: skip

    def _on_news(self, sender: str) -> None:
        self._news[Intent] = self._news[PriceReport] = True

    def _read(self, mailbox: Mailbox[MessageT]) -> dict[int, MessageT]:
        """Rounds that were counted with another step mean nothing here."""
        messages, step = mailbox.read(), self._step_slots
        steps = {each.step_slots for each in messages.values()}
        if steps <= {step}:
            return messages
        self._longest_step = max(self._longest_step, *steps)
        return {role: each for role, each in messages.items() if each.step_slots == step}

    def _needed_step(self) -> int:
        """In whole `Pairs`. Once it has grown, it grows only for twice the delay."""
        radio, least, step = self._node.radio, 1 + self._ahead, self._step_slots
        needed = radio.control.mean_delay / radio.network.frame_time + 0.25
        if not self._node.roster.by_capacity or needed <= (step if step == least else 2 * step):
            return self._longest_step
        return max(least * math.ceil(needed / least), self._longest_step)

    def close(self) -> None:
        self._intents.topic.close()
        self._reports.topic.close()

    def on_slot(self, slot: int) -> None:
        if not self._running:
            self._running = True
            if slot > self._ahead:
                self._begin(slot, self._step_slots)

    def on_settings(self, search_again: bool) -> None:
        self._news[Intent] = True  # of the live settings, only the rate margin applies

    def on_slot_end(self, slot: int) -> None:
        node = self._node
        if not self._running:
            return
        if self._longest_step > self._step_slots:
            self._begin(slot, self._longest_step)
        if not self._listening:
            self._listening = [_Listening(node, number) for number in node.receivers]
        for each in self._listening:
            if slot >= self._measures_from:
                node.measure(each.background, each.receiver.number, slot, each.conflicts)
            if each.soon_on_air:
                each.background.expect(*each.soon_on_air)
                each.soon_on_air = None
        step, rest = divmod(slot + 1 + self._ahead, self._step_slots)
        if rest:
            return
        self._slot = slot
        round_, reporting = divmod(step, 2)
        beat = round_ % self._heartbeat_rounds == 0
        if self._news[PriceReport if reporting and self._listening else Intent]:
            self._longest_step = self._needed_step()
        if beat and reporting:
            self._pace_heartbeats()
        if reporting:
            self._report(round_, beat)
        else:
            self._apply_intents()
            self._move(round_, beat)

    def search_state(self, link: int) -> State:
        source = self._sources[link]
        taxes = source.view.taxes[DIRECT, 0] if source.view else np.zeros_like(source.powers[0])
        return {
            "stage": source.stage if source.view or source.settled else "measure",
            "settled_s": self._moved_s[link] if source.settled else None,
            "relay_price": source.claim if source.row != DIRECT else 0.0,
            "tax_per_w": taxes.tolist(),
        }

    def has_stopped(self, link: int) -> bool:
        return self._has_waited() and link not in self._intents.read()

    def node_state(self) -> State:
        if not self._listening:
            return {}
        state, report = self._listening[0].background.state(), self._listening[-1].report
        if report is not None and report.budget_w:
            state |= {"price": report.claim, "load": float(report.link is not None)}
        return state

    def _report(self, round_: int, beat: bool) -> None:
        if not self._listening:
            return
        news, self._news[PriceReport] = self._news[PriceReport], False
        due = self._can_afford_a_report()
        plans = self._plans
        if news and not self._node.roster.by_capacity:
            heard = self._read(self._intents).items()
            self._plans = {
                link: (i.option, i.claim, i.asked, i.powers.tolist()) for link, i in heard
            }
            if plans == self._plans and not due:  # a change of load can wait
                self._news[PriceReport] = True
                return
        for each in self._listening:
            measured = due and each.refresh(round_, beat)
            if (measured or news) and each.estimate is not None:
                receiver, intents = each.receiver, self._read(self._intents)
                others = self._read(self._reports) if receiver.is_relay else {}
                each.report = report = receiver.report(each.level_w, intents, others)
                if receiver.is_relay and report.link is not None:
                    each.served_w = intents[report.link].powers[1]
                report = replace(report, step_slots=self._step_slots)
                self._reports.post(receiver.number, report, receiver.recipients)
                # A source that has died in a trial leaves its intent behind, from an older search.
                latest = max(
                    ((i.began, not i.on_air) for i in intents.values()), default=(0, False)
                )
                self._applied = latest[1]
                if receiver.is_relay:  # no message tells the node's own sources whom it serves
                    self._news[Intent] = True
        before = self._reports.topic.sent_bytes
        if self._reports.flush(self._is_searching() or plans != self._plans):
            self._report_bytes = self._reports.topic.sent_bytes - before

    def _can_afford_a_report(self) -> bool:
        """Savings are limited and debts forgiven, so neither a calm nor a search counts long."""
        node, by_capacity = self._node, self._node.roster.by_capacity
        earned = _BYTES_PER_PACKET * node.packets + _BYTES_PER_SLOT[by_capacity] * self._slot
        earned -= self._reports.topic.sent_bytes
        most = _REPORTS_SAVED * self._report_bytes
        saved = min(max(earned - self._forgone_bytes, 0.0), most)
        if self._slot <= self._starts_until and (
            by_capacity or self._listening[0].estimate is None
        ):
            saved = most
        self._forgone_bytes = earned - saved
        return saved >= self._report_bytes

    def _apply_intents(self) -> None:
        """Intents go on the air a round late, together, and at the rates that the reports allow."""
        if self._applied:
            return
        self._applied = True
        for each in self._listening:
            if each.report is not None:
                receiver, link = each.receiver, each.report.link
                each.conflicts = receiver.conflicts
                if self._ahead:
                    each.soon_on_air = receiver.announced_w, receiver.most_distant_w
                else:
                    each.background.expect(receiver.announced_w, receiver.most_distant_w)
                if receiver.is_relay:
                    served = None if link is None else self._node.roster.links[link]
                    self._node.forwarder.serve(served, each.served_w)

    def _move(self, round_: int, beat: bool) -> None:
        news, self._news[Intent] = self._news[Intent], False
        for transmitter in self._node.transmitters:
            source = self._sources[transmitter.link.index]
            if not (news or source.is_due(round_) or (beat and source.view is None)):
                continue
            source.hear(round_, self._read(self._reports), self._read(self._intents))
            if source.view is None and self._has_waited():
                source.fall_silent()
            if source.on_air:
                self._steer(transmitter)
            source.move()
            if source.moved_in == round_:
                radio = self._node.radio
                round_s = 2 * self._step_slots * radio.network.frame_time
                self._moved_s[source.link] = radio.now() + round_s
            intent, recipients = source.intent()
            intent = replace(intent, step_slots=self._step_slots)
            self._intents.post(source.link, intent, recipients)
        moved = any(source.moved_in == round_ for source in self._sources.values())
        self._intents.flush(self._is_searching() or moved)

    def _steer(self, transmitter: Transmitter) -> None:
        source, node = self._sources[transmitter.link.index], self._node
        row, paths = source.row, source.view.paths if source.view else None
        relay = None if row == DIRECT else node.roster.relays[source.option - 1]
        transmitter.use(paths, row, relay, source.powers, node.settings, source.conflicts)

    def _is_searching(self) -> bool:
        """Whether every message is worth its copies against loss."""
        return self._node.roster.by_capacity or self._slot <= self._starts_until

    def _has_waited(self) -> bool:
        """For long enough that a node which has not been heard is not there."""
        radio = self._node.radio
        first_heartbeats = 4.5 * _HEARTBEAT_SLOTS * radio.network.frame_time
        return radio.now() > self._born + first_heartbeats + 16 * radio.control.delay

    def _pace_heartbeats(self) -> None:
        node = self._node
        frames, self._frames_at_beat = node.frames - self._frames_at_beat, node.frames
        recent = frames / (2 * self._step_slots * self._heartbeat_rounds)
        self._frames_per_slot += (recent - self._frames_per_slot) / 2
        least = _FRAMES_PER_HEARTBEAT / _SLOWEST_HEARTBEAT_SLOTS
        slots = max(_FRAMES_PER_HEARTBEAT / max(self._frames_per_slot, least), _HEARTBEAT_SLOTS)
        least_s = _DELAYS_PER_HEARTBEAT * node.radio.control.mean_delay
        for topic in self._intents.topic, self._reports.topic:
            topic.period = max(slots * node.radio.network.frame_time, least_s)
