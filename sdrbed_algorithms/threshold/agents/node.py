"""A node's agent: a sender for each link that starts here, and a receiver for each that ends."""

import math
from typing import Any, TypeVar

import numpy as np

from sdrbed import Agent, Network, Radio, State, Topic
from sdrbed_algorithms.threshold.agents import tdma
from sdrbed_algorithms.threshold.agents.fades import LONG_MEMORY, FadeMeter
from sdrbed_algorithms.threshold.agents.messages import LinkReport, Prices, Status, Usage
from sdrbed_algorithms.threshold.agents.neighbours import Neighbours
from sdrbed_algorithms.threshold.agents.policy import Policy
from sdrbed_algorithms.threshold.agents.queueing import slot_load
from sdrbed_algorithms.threshold.agents.receiver import LinkReceiver
from sdrbed_algorithms.threshold.agents.sampled import SampledPolicy
from sdrbed_algorithms.threshold.agents.sender import LinkSender, send_best
from sdrbed_algorithms.threshold.settings import ThresholdSettings

T = TypeVar("T")

_SLOTS_FOR_MESSAGES = 4
_REPEATS_IN_A_LIFETIME = 5
_RARE = 8
"""Usage is repeated this many times more seldom than the rest."""
_LINKS_PER_STRIDE, _LONGEST_STRIDE = 12, 4


def _adaptive_policy(name: str, network: Network) -> Policy | None:
    if name in ("local", "priced", "fair"):
        return SampledPolicy(network, priced=name != "local", fair=name == "fair")
    if name in ("best_response", "pricing"):
        # Only these two need scipy, which is slow to import.
        from sdrbed_algorithms.threshold.agents.published import PublishedPolicy

        return PublishedPolicy(network, priced=name == "pricing")
    return None


class ThresholdAgent(Agent[ThresholdSettings]):
    def __init__(self, radio: Radio, settings: ThresholdSettings) -> None:
        super().__init__(radio, settings)
        network, node, period = radio.network, radio.node, settings.period
        self._stride = min(
            1 + len(network.links) // _LINKS_PER_STRIDE, _LONGEST_STRIDE, period // 20
        )
        """Receivers read pilots once in so many slots: in a large network, that is a large job."""
        self._wide_stride = self._stride * (1 + self._stride // _LONGEST_STRIDE)
        """The same, for the pilots of other links."""
        peers = [link.receiver for link in node.outgoing] + [link.sender for link in node.incoming]
        meters = {peer: FadeMeter(radio, peer) for peer in dict.fromkeys(peers)}
        self._meters = list(meters.values())
        self._senders = [LinkSender(radio, link, meters[link.receiver]) for link in node.outgoing]
        self._receivers = [LinkReceiver(radio, k, meters[k.sender], period) for k in node.incoming]
        self._neighbours = None
        if node.incoming:
            self._neighbours = Neighbours(radio, self._receivers, period // self._wide_stride)
        self._group = tdma.TurnGroup(network, node.name)
        self._takes_turns = len(self._group.nodes) > 1
        self._own_loads: dict[str, float] = {}
        """Of the flows that start here, as last announced."""
        self._policy_name = ""
        self._phase = 0.0
        self._next_chore, self._next_update = 0.0, math.inf
        self._topics: list[Topic[Any]] = []

    def on_start(self) -> None:
        if siblings := [link for receiver in self._receivers for link in receiver.siblings]:
            self.radio.listen(siblings)
        on_usage = self._neighbours.hear if self._neighbours else None
        self._usages = Topic(self.radio, "u", dict[int, Usage], 1.0, bits=16, on_change=on_usage)
        self._loads = Topic(self.radio, "l", dict[str, float], 1.0, on_change=self._plan_turns)
        self.on_settings()
        self._announce_loads()

    def on_settings(self) -> None:
        settings, network = self.settings, self.radio.network
        if settings.policy != self._policy_name:
            self._begin(settings.policy)
        elif settings.policy in ("fixed", "aggressive"):
            for sender in self._senders:
                sender.preset(settings)
        lifetime_s = settings.price_lifetime * settings.period * network.frame_time
        for topic in (*self._topics, self._loads):
            topic.period = lifetime_s / _REPEATS_IN_A_LIFETIME
        self._usages.period = _RARE * lifetime_s / _REPEATS_IN_A_LIFETIME

    def on_slot(self, slot: int) -> None:
        if self._takes_turns:
            self._phase = tdma.phase(slot)
        if self._neighbours is not None and not slot % self._wide_stride:
            self._neighbours.gains.add()
        if self._senders or not slot % self._stride:
            send_best(self.radio, self._meters, self._senders, self._phase)

    def on_slot_end(self, slot: int) -> None:
        if self._stride < _LONGEST_STRIDE or slot & 1:
            for receiver in self._receivers:
                receiver.measure(self._phase)
        if slot >= self._next_chore:
            self._do_chores(slot)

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
            sampled = name in ("local", "priced", "fair")
            meter.memory = self.settings.period if sampled else LONG_MEMORY
        while self._topics:
            self._topics.pop().close()
        links, tag = [link.index for link in (*node.outgoing, *node.incoming)], name[0] + name[-1]
        self._statuses = {link: self._topic(f"s{link}", Status) for link in links}
        self._reports = {link: self._topic(f"{tag}{link}", LinkReport) for link in links}
        self._prices = self._topic(tag, Prices)

    def _topic(self, name: str, kind: type[T]) -> Topic[T]:
        self._topics.append(topic := Topic(self.radio, name, kind, 1.0, bits=16))
        return topic

    def _do_chores(self, slot: int) -> None:
        period, together = self.settings.period, self.settings.updates == "simultaneous"
        middle, last = period // 2, period - 1
        if slot >= self._next_update:
            self._update()
            self._next_update = math.inf
        if slot % period == middle:
            self._announce_loads()
            self._announce_statuses()
        if slot % period == last:
            self._conclude()
            if together:  # as soon as the reports can have arrived
                lag = self.radio.control.delay / self.radio.network.frame_time + _SLOTS_FOR_MESSAGES
                self._next_update = min(self._next_update, slot + 1 + lag)
        if not together and self._next_update == math.inf:
            self._next_update = slot + self.radio.random.randint(middle, period + middle)
        due = (slot + 1 + (place - slot - 1) % period for place in (middle, last))
        self._next_chore = min(self._next_update, *due)

    def _announce_loads(self) -> None:
        if not self._takes_turns:
            return
        network, group = self.radio.network, self._group.nodes
        self._own_loads = {
            name: slot_load(queue.rate, network.frame_time)
            for name, queue in self.radio.queues.items()
            if queue.rate is not None
        }
        if self._own_loads:
            most = 2 * len(group) > len(network.nodes)
            self._loads.publish(self._own_loads, None if most else group)
        self._plan_turns()

    def _plan_turns(self, *news: object) -> None:
        if not self._takes_turns:
            return
        loads = dict(self._own_loads)
        for announced in self._loads.values.values():
            loads |= announced
        planned = self._group.turns(loads)
        ends: list[LinkSender | LinkReceiver] = [*self._senders, *self._receivers]
        for end in ends:
            end.turn = planned.get(end.link.name, tdma.Turn())

    def _announce_statuses(self) -> None:
        if self._policy_name in ("fixed", "aggressive") or not self._senders:
            return
        for sender in self._senders:
            status = sender.status(self.settings)
            self._statuses[sender.link.index].publish(status, [sender.link.receiver])
        if self._policy_name in ("pricing", "priced", "fair"):
            self._usages.publish({sender.link.index: sender.usage for sender in self._senders})

    def _conclude(self) -> None:
        """Reports to each of this node's senders, and tells the others what they cost it."""
        neighbours, network = self._neighbours, self.radio.network
        if neighbours is None:
            return
        for receiver in self._receivers:
            receiver.status = self._statuses[receiver.link.index].values.get(receiver.link.sender)
        neighbours.update()
        onward_pps = [item for sender in self._senders for item in sender.onward_pps().items()]
        flows, prices = network.flows, []
        for receiver in self._receivers:
            link = receiver.link
            if assessed := receiver.conclude(self.settings, neighbours.interferers(receiver)):
                onward = {
                    flows[f].index: pps for f, pps in onward_pps if link.name in flows[f].links
                }
                report = LinkReport(assessed.report, assessed.avoided, onward)
                self._reports[link.index].publish(report, [link.sender])
                prices += [] if assessed.prices is None else [assessed.prices]
            else:
                self._reports[link.index].withdraw()
        total = np.sum(prices, axis=0) if prices else np.zeros((1, 1))
        priced, links = np.flatnonzero(total.any(axis=1)).tolist(), list(network.links.values())
        self._prices.publish(
            Prices(priced, total[priced]), [links[index].sender for index in priced]
        )

    def _update(self) -> None:
        heard = self._prices.values if self._senders else {}
        for sender in self._senders:
            index = sender.link.index
            prices = {
                n: p.prices[p.links.index(index)] for n, p in heard.items() if index in p.links
            }
            report = self._reports[index].values.get(sender.link.receiver)
            sender.update(self.settings, report, prices)
