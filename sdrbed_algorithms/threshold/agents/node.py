"""A node's agent: a sender for each link that starts here, and a receiver for each that ends."""

import math
from itertools import chain
from typing import Any

from sdrbed import Agent, Frame, Network, Radio, State
from sdrbed_algorithms.threshold.agents import turns
from sdrbed_algorithms.threshold.agents.fades import FadeMeter
from sdrbed_algorithms.threshold.agents.messages import Report, fresh, policy_topic
from sdrbed_algorithms.threshold.agents.neighbours import Neighbours
from sdrbed_algorithms.threshold.agents.policy import Policy
from sdrbed_algorithms.threshold.agents.queueing import slot_load
from sdrbed_algorithms.threshold.agents.receiver import Receiver
from sdrbed_algorithms.threshold.agents.sampled import SampledPolicy
from sdrbed_algorithms.threshold.agents.sender import Sender
from sdrbed_algorithms.threshold.settings import ThresholdSettings

_SLOTS_FOR_MESSAGES = 4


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
        node, period = radio.node, settings.period
        peers = [link.receiver for link in node.outgoing] + [link.sender for link in node.incoming]
        meters = {peer: FadeMeter(radio, peer) for peer in dict.fromkeys(peers)}
        self._meters = list(meters.values())
        self._senders = [Sender(radio, link, meters[link.receiver]) for link in node.outgoing]
        self._receivers = [Receiver(radio, k, meters[k.sender], period) for k in node.incoming]
        self._neighbours = Neighbours(radio, self._receivers, period) if node.incoming else None
        self._group = turns.TurnGroup(radio.network, node.name)
        self._takes_turns = len(self._group.nodes) > 1
        self._own_loads: dict[str, float] = {}
        """Of the flows that start here, as last announced."""
        self._policy_name = ""
        self._phase = 0.0
        self._next_chore = 0
        self._next_update = self._update_after(int(radio.now() / radio.network.frame_time))

    def on_start(self) -> None:
        if siblings := [link for receiver in self._receivers for link in receiver.siblings]:
            self.radio.listen(siblings)
        self._announce_loads()
        self.on_settings()

    def on_settings(self) -> None:
        name, network = self.settings.policy, self.radio.network
        if name != self._policy_name:
            self._policy_name = name
            for sender in self._senders:
                sender.begin(_adaptive_policy(name, network), self.settings)
            for receiver in self._receivers:
                receiver.policy = _adaptive_policy(name, network)
        elif name in ("fixed", "aggressive"):
            for sender in self._senders:
                sender.preset(self.settings)

    def on_message(self, sender: str, topic: str, value: Any) -> None:
        if topic == "loads":
            self._plan_turns()

    def on_slot(self, slot: int) -> None:
        """Sends one frame at most: that of the link with the best fade."""
        gains = self.radio.gains()
        for meter in self._meters:
            meter.add(gains)
        if self._takes_turns:
            self._phase = turns.phase(slot)
        if self._neighbours is not None and not slot % self._neighbours.stride:
            self._neighbours.gains.add()
        chosen, best = None, (-1.0, 0)
        for sender in self._senders:
            if (offer := sender.offer(self._phase)) and offer > best:
                chosen, best = sender, offer
        if chosen and (packet := chosen.flows.take()):
            chosen.sent += 1
            self.radio.send(Frame(chosen.link, (packet,), best[1], retry=False))

    def on_slot_end(self, slot: int) -> None:
        for receiver in self._receivers:
            receiver.measure(self._phase)
        if slot >= self._next_chore:
            self._do_chores(slot)

    def link_states(self) -> dict[str, State]:
        states = {sender.link.name: sender.state(self.settings) for sender in self._senders}
        return states | {receiver.link.name: receiver.state for receiver in self._receivers}

    def _do_chores(self, slot: int) -> None:
        period = self.settings.period
        early, late, last = period // 4, period // 4 + period // 2, period - 1
        if slot >= self._next_update:
            self._update()
            self._next_update = self._update_after(slot)
        if slot % period in (early, late):
            self._announce_loads()
            # A link's own receiver cannot report without a status, so it gets two.
            self._announce_statuses(to_all=slot % period == late)
        if slot % period == last:
            self._conclude()
        due = (slot + 1 + (place - slot - 1) % period for place in (early, late, last))
        self._next_chore = min(self._next_update, *due)

    def _announce_loads(self) -> None:
        if not self._takes_turns:
            return
        frame_time = self.radio.network.frame_time
        self._own_loads = {
            name: slot_load(queue.rate, frame_time)
            for name, queue in self.radio.queues.items()
            if queue.rate is not None
        }
        if self._own_loads:
            self.radio.publish("loads", self._own_loads, to=self._group.nodes)
        self._plan_turns()

    def _plan_turns(self) -> None:
        loads = dict(self._own_loads)
        for announced in fresh(self.radio, self.settings, "loads").values():
            loads |= announced
        planned = self._group.turns(loads)
        ends: list[Sender | Receiver] = [*self._senders, *self._receivers]
        for end in ends:
            end.turn = planned.get(end.link.name, turns.Turn())

    def _announce_statuses(self, to_all: bool) -> None:
        if self._senders:
            own = [link.receiver for link in self.radio.node.outgoing]
            statuses = [sender.status(self.settings) for sender in self._senders]
            self.radio.publish("status", statuses, to=None if to_all else own)

    def _conclude(self) -> None:
        """Reports to each of this node's senders, and tells all senders what they cost it."""
        neighbours, settings = self._neighbours, self.settings
        if neighbours is None:
            return
        announced = fresh(self.radio, settings, "status").values()
        neighbours.update(chain.from_iterable(announced))
        onward_pps = {f: pps for sender in self._senders for f, pps in sender.onward_pps().items()}
        flows, prices = self.radio.network.flows, []
        for receiver in self._receivers:
            link = receiver.link
            status = neighbours.status(link)
            if assessed := receiver.conclude(settings, status, neighbours.interferers(receiver)):
                onward = {f: pps for f, pps in onward_pps.items() if link.name in flows[f].links}
                report = Report(assessed.report, assessed.avoided, onward)
                self.radio.publish(policy_topic(settings, "report"), report, to=[link.sender])
                prices += [] if assessed.prices is None else [assessed.prices]
        if prices:
            self.radio.publish(policy_topic(settings, "prices"), sum(prices))

    def _update(self) -> None:
        if not self._senders:
            return
        reports = fresh(self.radio, self.settings, policy_topic(self.settings, "report"))
        prices = fresh(self.radio, self.settings, policy_topic(self.settings, "prices"))
        for sender in self._senders:
            report = reports.get(sender.link.receiver)
            own_prices = {node: by_link[sender.link.index] for node, by_link in prices.items()}
            sender.update(self.settings, Report(*report) if report else None, own_prices)

    def _update_after(self, slot: int) -> int:
        """Simultaneous updates come as soon as the last period's reports can have arrived."""
        network, period = self.radio.network, self.settings.period
        if self.settings.updates == "asynchronous":
            return slot + self.radio.random.randint(period // 2, period + period // 2)
        lag = math.ceil(network.control_delay / network.frame_time) + _SLOTS_FOR_MESSAGES
        return slot + 1 + (lag - slot - 1) % period
