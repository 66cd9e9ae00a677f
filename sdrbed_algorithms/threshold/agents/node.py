"""A node's agent: once a period, it passes messages between its links' ends and the other nodes."""

import math
from typing import Any, TypeVar

import numpy as np

from sdrbed import Agent, Network, Radio, State, Topic
from sdrbed_algorithms.shared.numbers import Floats
from sdrbed_algorithms.threshold.agents.fades import LONG_MEMORY
from sdrbed_algorithms.threshold.agents.messages import LinkReport, Prices, Status, Usage
from sdrbed_algorithms.threshold.agents.news import LEAST_PACKETS, SendOnDelta, repeat_slots
from sdrbed_algorithms.threshold.agents.policy import Policy
from sdrbed_algorithms.threshold.agents.sampled import SampledPolicy
from sdrbed_algorithms.threshold.agents.slots import SlotWork
from sdrbed_algorithms.threshold.agents.tdma import Schedule
from sdrbed_algorithms.threshold.settings import PRICED, PUBLISHED, SAMPLED, ThresholdSettings

T = TypeVar("T")

_SLOTS_FOR_MESSAGES = 4
_RARE = 8
"""Usage is repeated this many times more seldom than the rest."""
_PRICES_PER_PACKET = 6
"""So many more take about the bytes of a short message."""
_PRICE_TOLERANCE = 3.0
_SLIGHT_PRICE = 0.25
"""Of a log, or of a packet in every slot."""


def _adaptive_policy(name: str, network: Network) -> Policy | None:
    if name in SAMPLED:
        return SampledPolicy(network, priced=name in PRICED, fair=name == "fair")
    if name in PUBLISHED:
        # Only these need scipy, which is slow to import.
        from sdrbed_algorithms.threshold.agents.published import PublishedPolicy

        return PublishedPolicy(network, priced=name in PRICED)
    return None


class ThresholdAgent(Agent[ThresholdSettings]):
    def __init__(self, radio: Radio, settings: ThresholdSettings) -> None:
        super().__init__(radio, settings)
        work = SlotWork(radio, settings.period, self._do_due_work)
        # It is compiled, and a method here would take longer than all that it does in most slots.
        self.on_slot, self.on_slot_end = work.begin, work.end  # type: ignore[method-assign]
        self._senders, self._receivers = work.senders, work.receivers
        self._meters, self._neighbours = work.meters, work.neighbours
        self._policy_name = ""
        self._next_update = math.inf
        self._topics: list[Topic[Any]] = []

    def on_start(self) -> None:
        if siblings := [link for receiver in self._receivers for link in receiver.siblings]:
            self.radio.listen(siblings)
        on_usage = self._neighbours.hear if self._neighbours else None
        self._usages = Topic(self.radio, "u", dict[int, Usage], 1.0, bits=16, on_change=on_usage)
        self._schedule = Schedule(self.radio, [*self._senders, *self._receivers])
        self.on_settings()
        self._schedule.announce(self.settings)

    def on_settings(self) -> None:
        if self.settings.policy != self._policy_name:
            self._begin(self.settings.policy)
        elif self._policy_name not in SAMPLED + PUBLISHED:
            for sender in self._senders:
                sender.preset(self.settings)

    def link_states(self) -> dict[str, State]:
        states = {sender.link.name: sender.state(self.settings) for sender in self._senders}
        return states | {receiver.link.name: receiver.state for receiver in self._receivers}

    def _begin(self, name: str) -> None:
        """A policy's topics bear its name, so that its messages are not read as another's."""
        self._policy_name, node, network = name, self.radio.node, self.radio.network
        for sender in self._senders:
            sender.begin(_adaptive_policy(name, network), self.settings)
        for receiver in self._receivers:
            receiver.policy = _adaptive_policy(name, network)
        for meter in self._meters:
            meter.memory = self.settings.period if name in SAMPLED else LONG_MEMORY
        while self._topics:
            self._topics.pop().close()
        links, tag = [link.index for link in (*node.outgoing, *node.incoming)], name[0] + name[-1]
        self._statuses = {link: self._topic(f"s{link}", Status) for link in links}
        self._reports = {link: self._topic(f"{tag}{link}", LinkReport) for link in links}
        self._prices = self._topic(tag, Prices)
        self._price_news = SendOnDelta(_PRICE_TOLERANCE * (name in SAMPLED))

    def _topic(self, name: str, kind: type[T]) -> Topic[T]:
        self._topics.append(topic := Topic(self.radio, name, kind, 1.0, bits=16))
        return topic

    def _tell(self, topic: Topic[T], value: T, to: list[str], packets: float) -> None:
        topic.period = repeat_slots(self.settings, packets) * self.radio.network.frame_time
        topic.publish(value, to)

    def _do_due_work(self, slot: int) -> float:
        period, together = self.settings.period, self.settings.updates == "simultaneous"
        middle, last = period // 2, period - 1
        if slot >= self._next_update:
            self._update()
            self._next_update = math.inf
        if slot % period == middle:
            self._schedule.announce(self.settings)
            self._announce_statuses()
        if slot % period == last:
            self._conclude()
            if together:  # as soon as the reports can have arrived
                lag = self.radio.control.delay / self.radio.network.frame_time + _SLOTS_FOR_MESSAGES
                self._next_update = min(self._next_update, slot + 1 + lag)
        if not together and self._next_update == math.inf:
            self._next_update = slot + self.radio.random.randint(middle, period + middle)
        due = (slot + 1 + (place - slot - 1) % period for place in (middle, last))
        return min(self._next_update, *due)

    def _announce_statuses(self) -> None:
        if self._policy_name not in SAMPLED + PUBLISHED or not self._senders:
            return
        packets = 0.0
        for sender in self._senders:
            status, link = sender.status(self.settings), sender.link
            self._tell(self._statuses[link.index], status, [link.receiver], status.packets)
            packets += status.packets
        if self._policy_name in PRICED:
            usages = {sender.link.index: sender.usage for sender in self._senders}
            slots = _RARE * repeat_slots(self.settings, packets)
            self._usages.period = slots * self.radio.network.frame_time
            # All nodes get it, and only a turn changes their prices enough to be worth copies.
            self._usages.publish(usages, copied=self._senders[0].turn.share < 1)

    def _conclude(self) -> None:
        """Reports to each of this node's senders, and tells the others what they cost it."""
        neighbours = self._neighbours
        if neighbours is None:
            return
        for receiver in self._receivers:
            receiver.status = self._statuses[receiver.link.index].values.get(receiver.link.sender)
        neighbours.update()
        onward_pps: dict[str, float] = {}
        for sender in self._senders:
            onward_pps |= sender.onward_pps(self.settings.period)
        prices, packets = [], 0.0
        for receiver in self._receivers:
            topic, status = self._reports[receiver.link.index], receiver.status
            assessed = receiver.conclude(self.settings, neighbours.interferers(receiver))
            if assessed is None or status is None:
                topic.withdraw()
                continue
            report = LinkReport(assessed.report, assessed.weights, receiver.limits(onward_pps))
            self._tell(topic, report, [receiver.link.sender], status.packets)
            prices += [] if assessed.prices is None else [assessed.prices]
            packets += status.packets
        self._announce_prices(np.sum(prices, axis=0) if prices else np.zeros((1, 1)), packets)

    def _announce_prices(self, prices: Floats, packets: float) -> None:
        """They serve this node's `packets`, and those of the links that pay."""
        assert self._neighbours is not None
        payers = self._neighbours.airtimes()[np.flatnonzero(prices.any(axis=1))]
        packets += self.settings.period * payers.sum() / max(len(payers), 1)
        packets /= 1 + len(payers) / _PRICES_PER_PACKET
        network = self.radio.network
        slight = _SLIGHT_PRICE / (1 if self._policy_name == "fair" else network.frame_time)
        prices = self._price_news.held(prices, max(packets, LEAST_PACKETS), slight)
        priced, links = prices.any(axis=1).nonzero()[0], list(network.links.values())
        senders = [links[index].sender for index in priced]
        self._tell(self._prices, Prices(priced.tolist(), prices[priced]), senders, packets)

    def _update(self) -> None:
        heard = self._prices.values if self._senders else {}
        for sender in self._senders:
            index = sender.link.index
            prices = {
                n: p.prices[p.links.index(index)] for n, p in heard.items() if index in p.links
            }
            report = self._reports[index].values.get(sender.link.receiver)
            sender.update(self.settings, report, prices)
