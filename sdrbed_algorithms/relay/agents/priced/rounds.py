"""Runs a node's sources and receivers in rounds, and sends only what has changed."""

import math
from typing import Any, TypeVar

import numpy as np
from msgspec.structs import replace

from sdrbed import State
from sdrbed_algorithms.relay.agents.capacity import DIRECT
from sdrbed_algorithms.relay.agents.mailbox import Mailbox
from sdrbed_algorithms.relay.agents.measurements import BLOCK_SLOTS, Background, GainEstimate
from sdrbed_algorithms.relay.agents.priced.messages import Intent, PriceReport
from sdrbed_algorithms.relay.agents.priced.receiver import PriceReporter
from sdrbed_algorithms.relay.agents.priced.reply import answer
from sdrbed_algorithms.relay.agents.priced.schedule import START_ROUNDS
from sdrbed_algorithms.relay.agents.priced.source import Source
from sdrbed_algorithms.relay.agents.protocol import Node, Protocol
from sdrbed_algorithms.relay.agents.roster import NO_CONFLICTS
from sdrbed_algorithms.relay.agents.traffic import Transmitter
from sdrbed_algorithms.shared.numbers import Floats

_HEARTBEAT_SLOTS, _SLOWEST_HEARTBEAT_SLOTS = 64, 1024
_FRAMES_PER_HEARTBEAT = 32
"""Between those limits. A node that carries little is slow to be missed, and so costs little."""
_SLOW_STEP_SLOTS = 24
_NOTICED = 0.1
"""A change of the background by this share is reported at once."""
_LONGEST_REFRESH = 32
"""In heartbeats. Slight changes are reported at intervals that double up to this."""

_FRAMES_PER_MEASUREMENT, _SLOTS_PER_MEASUREMENT, _MEASUREMENTS_SAVED = 128, 800, 8
"""Where gains keep changing, a node earns a report of them with so many frames or slots."""
_FIRST_SLOTS = 128
"""Beyond those of `averaging`. Until then nothing is held back, so the first search is whole."""

MessageT = TypeVar("MessageT", Intent, PriceReport)


class _Listening:
    """A receiver's measurements, and those of them that it last reported."""

    def __init__(self, node: Node, number: int) -> None:
        budgets_w = np.array(node.radio.network.sounder_powers_w)[node.roster.pilot_rows]
        self.receiver = PriceReporter(node.roster, number, budgets_w)
        self.background = Background(node.radio.noise_w())
        self.estimate: GainEstimate | None = None
        self.level_w = self.background.level_w
        self.served_w = np.zeros_like(self.level_w)
        self.report: PriceReport | None = None
        self.conflicts = NO_CONFLICTS
        self.soon_on_air: tuple[Floats, Floats | float] | None = None
        """What to expect after the slot that was already decided."""
        self._tracker = node.tracker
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
            anyway or self.estimate is None or (abs(level_w / self.level_w - 1) > _NOTICED).any()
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
        self._intents = Mailbox(radio, "intent", Intent, slots, 32, self._on_news)
        self._reports = Mailbox(radio, "price", PriceReport, slots, 32, self._on_news)
        self._ahead = radio.slots_ahead()
        self._running = False
        self._was_first = radio.now() == 0
        self._frames_at_beat, self._frames_per_slot = node.frames, 1.0
        self._begin(0, 1 + self._ahead)

    def _begin(self, slot: int, step_slots: int) -> None:
        """Search afresh. A round has two steps, each long enough for a message to arrive."""
        node, radio, network = self._node, self._node.radio, self._node.radio.network
        self._born = radio.now()
        self._step_slots = self._longest_step = step_slots
        self._heartbeat_rounds = max(_HEARTBEAT_SLOTS // (2 * step_slots), 1)
        self._measures_from = 0
        if node.roster.relays_have_links:
            # A link with few turns would long remember the signals that nobody had announced yet.
            unannounced = BLOCK_SLOTS * radio.sounding_period() + START_ROUNDS * 2 * step_slots
            self._measures_from = slot + unannounced
        # Restarts in slow rounds would spoil minutes of traffic. Nor are they worth everyone's
        # messages for a light link that joins late.
        quick = step_slots <= _SLOW_STEP_SLOTS
        self._sources = {
            each.link.index: Source(
                node.roster, each.link.index, radio.node.max_power_w, network, node.settings,
                slot // (2 * step_slots), quick and (self._was_first or each.is_backlogged()),
            )
            for each in node.transmitters
        }  # fmt: skip
        self._moved_s = dict.fromkeys(self._sources, radio.now())
        self._listening: list[_Listening] = []
        self._news = {Intent: True, PriceReport: True}
        """Whether a message has come since the node last worked out each kind of its own."""
        self._starts_until = slot + _FIRST_SLOTS + 2 * START_ROUNDS * step_slots
        self._starts_until += node.settings.averaging * radio.sounding_period()
        self._slot, self._measurements = slot, -math.inf
        self._applied = True
        for transmitter in node.transmitters:
            self._steer(transmitter)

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
        if needed <= (step if step == least else 2 * step):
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
            "stage": "measure"
            if source.view is None and not source.settled
            else source.step.action,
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
        earned = self._node.frames / _FRAMES_PER_MEASUREMENT + self._slot / _SLOTS_PER_MEASUREMENT
        if self._slot <= self._starts_until or self._measurements < earned - _MEASUREMENTS_SAVED:
            self._measurements = earned - _MEASUREMENTS_SAVED
        due = self._measurements + 1 <= earned
        for each in self._listening:
            if measured := due and each.refresh(round_, beat):
                self._measurements += 1
            if (measured or news) and each.estimate is not None:
                receiver, intents = each.receiver, self._read(self._intents)
                others = self._read(self._reports) if receiver.is_relay else {}
                each.report = report = receiver.report(each.level_w, intents, others)
                if receiver.is_relay and report.link is not None:
                    each.served_w = intents[report.link].powers[1]
                report = replace(report, step_slots=self._step_slots)
                self._reports.post(receiver.number, report, receiver.recipients)
                self._applied = False
                if receiver.is_relay:  # no message tells the node's own sources whom it serves
                    self._news[Intent] = True
        self._reports.flush()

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
            if source.idle and not (news or (beat and (source.view is None or source.holds_back))):
                continue
            wants_more = self._slot <= self._starts_until or transmitter.is_backlogged()
            source.hear(round_, self._read(self._reports), self._read(self._intents), wants_more)
            if source.view is None and self._has_waited():
                source.fall_silent()
            self._steer(transmitter)
            if question := source.consider():
                source.decide(question, answer([question])[0])
            if source.moved_in == round_:
                radio = self._node.radio
                round_s = 2 * self._step_slots * radio.network.frame_time
                self._moved_s[source.link] = radio.now() + round_s
            intent, recipients = source.intent()
            intent = replace(intent, step_slots=self._step_slots)
            self._intents.post(source.link, intent, recipients)
        self._intents.flush()

    def _steer(self, transmitter: Transmitter) -> None:
        source, node = self._sources[transmitter.link.index], self._node
        row, paths = source.row, source.view.paths if source.view else None
        relay = None if row == DIRECT else node.roster.relays[source.option - 1]
        transmitter.use(paths, row, relay, source.powers, node.settings, source.conflicts)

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
        for topic in self._intents.topic, self._reports.topic:
            topic.period = slots * node.radio.network.frame_time
