"""Runs a node's sources and receivers in rounds, and sends only what has changed."""

import math
from typing import Any

import numpy as np

from sdrbed import Network, State
from sdrbed_algorithms.relay.agents.capacity import DIRECT
from sdrbed_algorithms.relay.agents.hearing import BLOCK_SLOTS, Background, Picture
from sdrbed_algorithms.relay.agents.mailbox import Mailbox
from sdrbed_algorithms.relay.agents.priced.messages import Intent, PriceReport
from sdrbed_algorithms.relay.agents.priced.receiver import Receiver
from sdrbed_algorithms.relay.agents.priced.reply import answer
from sdrbed_algorithms.relay.agents.priced.schedule import START_ROUNDS
from sdrbed_algorithms.relay.agents.priced.source import Source
from sdrbed_algorithms.relay.agents.protocol import Node, Protocol
from sdrbed_algorithms.relay.agents.roster import NO_RIVALS
from sdrbed_algorithms.relay.agents.traffic import Transmitter
from sdrbed_algorithms.shared.numbers import Floats

HEARTBEAT_SLOTS = 64
_UNHEARD, _MOST_COPIES = 0.005, 8
"""News is sent in round after round, until the chance that it was missed is this small."""
_NOTICED = 0.1
"""A change of the background by this share is reported before the next heartbeat."""


def step_slots(network: Network, slots_ahead: int = 0) -> int:
    """A round has two steps, each long enough for a message to arrive, and whole `Pairs`."""
    least = 1 + slots_ahead
    return least * math.ceil((network.control_delay / network.frame_time + 0.25) / least)


class _Listening:
    """A receiver's measurements, and those of them that it last reported."""

    def __init__(self, node: Node, number: int) -> None:
        budgets_w = np.array(node.radio.network.sounder_powers_w)[node.roster.pilot_rows]
        self.receiver = Receiver(node.roster, number, budgets_w)
        self.background = Background(node.radio.noise_w())
        self.picture: Picture | None = None
        self.level_w = self.background.level_w
        self.served_w = np.zeros_like(self.level_w)
        self.report: PriceReport | None = None
        self.rivals = NO_RIVALS
        self.soon_on_air: tuple[Floats, Floats | float] | None = None
        """What to expect after the slot that was already decided."""
        self._hearing = node.hearing
        self._checked: tuple[Picture | None, Any] = None, None
        self._searched: tuple[Picture, Any] | None = None

    def refresh(self, round_: int, anyway: bool) -> bool:
        """Take up the latest measurements if they matter, or `anyway`. True if it did."""
        hearing, background = self._hearing, self.background
        picture, level_w = hearing.picture, background.level_w
        checked, self._checked = self._checked, (picture, level_w)
        if picture is None or (not anyway and picture is checked[0] and level_w is checked[1]):
            return False
        then, upset = self._searched, self.receiver.upset
        if hearing.ready and (
            then is None or background.differs(then[1]) or picture.differs(then[0], hearing.faint)
        ):
            self._searched, self.receiver.upset = (picture, background.outside_w), round_
        elif not (
            anyway or self.picture is None or (abs(level_w / self.level_w - 1) > _NOTICED).any()
        ):
            return False
        if picture is not self.picture:
            self.receiver.see(picture.gains)
        elif upset == self.receiver.upset and np.allclose(level_w, self.level_w, 1e-3, 0.0):
            return False
        self.picture, self.level_w = picture, level_w
        return True


class Rounds(Protocol):
    def __init__(self, node: Node) -> None:
        self._node = node
        radio, network = node.radio, node.radio.network
        self._mail = Mailbox(radio, HEARTBEAT_SLOTS, "<f4")
        self._ahead = radio.slots_ahead()
        self._step_slots = step_slots(network, self._ahead)
        self._heartbeat_rounds = max(HEARTBEAT_SLOTS // (2 * self._step_slots), 1)
        loss = network.control_loss
        self._copies = min(math.ceil(math.log(_UNHEARD, loss)), _MOST_COPIES) if loss else 1
        self._round_s = 2 * self._step_slots * network.frame_time
        self._born = radio.now()
        self._measures_from = 0.0
        if node.roster.has_hosts:
            # A link with few turns would long remember the signals that nobody had announced yet.
            unannounced = (
                BLOCK_SLOTS * radio.sounding_period() + START_ROUNDS * 2 * self._step_slots
            )
            self._measures_from = self._born / network.frame_time + unannounced
        self._sources = {
            each.link.index: Source(
                node.roster, each.link.index, radio.node.max_power_w, network.channels,
                network.seed, node.settings, int(self._born / self._round_s),
            )
            for each in node.transmitters
        }  # fmt: skip
        self._listening: list[_Listening] = []
        self._news = {Intent: True, PriceReport: True}
        """Whether a message has come since the node last worked out each kind of its own."""
        self._changed_in = {Intent: 0, PriceReport: 0}
        self._aired = True
        for transmitter in node.transmitters:
            self._steer(transmitter)

    def on_message(self, sender: str, topic: str, value: Any) -> None:
        if self._mail.is_news(sender, topic, value):
            self._news[Intent] = self._news[PriceReport] = True

    def on_settings(self, search_again: bool) -> None:
        self._news[Intent] = True  # of the live settings, only the rate margin applies

    def on_slot_end(self, slot: int) -> None:
        node = self._node
        if not self._listening:
            self._listening = [_Listening(node, number) for number in node.receivers]
        for each in self._listening:
            if slot >= self._measures_from:
                node.measure(each.background, each.receiver.number, slot, each.rivals)
            if each.soon_on_air:
                each.background.expect(*each.soon_on_air)
                each.soon_on_air = None
        step, rest = divmod(slot + 1 + self._ahead, self._step_slots)
        if rest:
            return
        round_, reporting = divmod(step, 2)
        beat = round_ % self._heartbeat_rounds == 0
        if beat and self._mail.lost_any():
            self._news[Intent] = self._news[PriceReport] = True
        if reporting:
            self._report(round_, beat)
        else:
            self._air()
            self._move(round_, beat)

    def search_state(self, link: int) -> State:
        source = self._sources[link]
        taxes = source.view.taxes[DIRECT, 0] if source.view else np.zeros_like(source.powers[0])
        return {
            "stage": "measure"
            if source.view is None and not source.settled
            else source.step.action,
            "settled_s": (source.moved_in + 1) * self._round_s if source.settled else None,
            "relay_price": source.claim if source.row != DIRECT else 0.0,
            "tax_per_w": taxes.tolist(),
        }

    def has_stopped(self, link: int) -> bool:
        waited = self._node.radio.now() > self._born + self._mail.timeout
        return waited and link not in self._mail.read(Intent)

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
        for each in self._listening:
            if (each.refresh(round_, beat) or news) and each.picture is not None:
                receiver, intents = each.receiver, self._mail.read(Intent)
                others = self._mail.read(PriceReport) if receiver.is_relay else {}
                each.report = report = receiver.report(each.level_w, intents, others)
                if receiver.is_relay and report.link is not None:
                    each.served_w = intents[report.link].powers[1]
                self._mail.post(receiver.number, report, receiver.recipients)
                self._aired = False
                if receiver.is_relay:  # no message tells the node's own sources of a guest
                    self._news[Intent] = True
        self._send(PriceReport, round_, beat)

    def _air(self) -> None:
        """Intents go on the air a round late, together, and at the rates that the reports allow."""
        if self._aired:
            return
        self._aired = True
        for each in self._listening:
            if each.report is not None:
                receiver, link = each.receiver, each.report.link
                each.rivals = receiver.rivals
                if self._ahead:
                    each.soon_on_air = receiver.announced_w, receiver.most_distant_w
                else:
                    each.background.expect(receiver.announced_w, receiver.most_distant_w)
                if receiver.is_relay:
                    served = None if link is None else self._node.roster.links[link]
                    self._node.forwarder.serve(served, each.served_w)

    def _move(self, round_: int, beat: bool) -> None:
        if not self._sources:
            return
        news, self._news[Intent] = self._news[Intent], False
        for transmitter in self._node.transmitters:
            source = self._sources[transmitter.link.index]
            if source.idle and not (news or (beat and source.view is None)):
                continue
            source.hear(round_, self._mail.read(PriceReport), self._mail.read(Intent))
            if source.view is None and self._node.radio.now() > self._born + self._mail.timeout:
                source.fall_silent()
            self._steer(transmitter)
            if question := source.consider():
                source.decide(question, answer([question])[0])
            self._mail.post(source.link, *source.intent())
        self._send(Intent, round_, beat)

    def _steer(self, transmitter: Transmitter) -> None:
        source, node = self._sources[transmitter.link.index], self._node
        row, paths = source.row, source.view.paths if source.view else None
        relay = None if row == DIRECT else node.roster.relays[source.option - 1]
        transmitter.use(paths, row, relay, source.powers, node.settings.rate_margin, source.rivals)

    def _send(self, kind: type[Intent | PriceReport], round_: int, beat: bool) -> None:
        if self._mail.flush():
            self._changed_in[kind] = round_
        elif beat or round_ < self._changed_in[kind] + self._copies:
            self._mail.repeat(kind)
            self._mail.flush()
