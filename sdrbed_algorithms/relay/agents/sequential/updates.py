"""Runs a node's sources and receivers under a policy in which links take turns."""

import numpy as np

from sdrbed import State
from sdrbed_algorithms.relay.agents.protocol import Node, Protocol
from sdrbed_algorithms.relay.agents.sequential.messages import Announcement, GainReport, Mail
from sdrbed_algorithms.relay.agents.sequential.receivers import Destination, GainReporter, Relay
from sdrbed_algorithms.relay.agents.sequential.source import Source


class SequentialUpdates(Protocol):
    def __init__(self, node: Node) -> None:
        self._node = node
        self._mail = mail = Mail(node.radio, self._on_news)
        self._born = node.radio.now()
        self._sources = {each.link.index: Source(node, mail, each) for each in node.transmitters}
        self._receivers: list[GainReporter] = []
        self._numbers = node.receivers
        if node.is_relay and (node.radio.node.incoming or node.transmitters):
            self._numbers = node.receivers[:-1]  # in these policies a link's end makes no offer
            node.forwarder.serve(None, np.zeros(node.radio.network.channels))

    def on_settings(self, search_again: bool) -> None:
        for source in self._sources.values():
            source.on_settings(search_again)
        self._mail.flush()

    def close(self) -> None:
        for topic in self._mail.topics:
            topic.close()

    def _on_news(self, kind: type, sender: str) -> None:
        for source in self._sources.values():
            source.news = True
        if self._receivers:
            for receiver in self._receivers:
                if kind is Announcement:
                    receiver.on_plans()
                elif kind is GainReport and self._is_partner(receiver, sender):
                    receiver.post_status()
            self._mail.flush()

    def on_slot(self, slot: int) -> None:
        if self._node.pairs.none_open(slot):
            for source in self._sources.values():
                source.steer()

    def on_slot_end(self, slot: int) -> None:
        node, mail = self._node, self._mail
        if not self._receivers:
            role = Destination if node.radio.node.incoming else Relay
            self._receivers = [role(node, mail, number) for number in self._numbers]
        for source in self._sources.values():
            source.on_slot_end(slot)
        if mail.flush():  # a node's own roles hear of its turns at once
            for source in self._sources.values():
                source.news = True
            for receiver in self._receivers:
                receiver.on_plans()
        for receiver in self._receivers:
            receiver.on_slot_end(slot)
        stalled = self._stalled()
        if not mail.flush() and stalled:
            for topic in mail.topics:
                topic.repeat()

    def search_state(self, link: int) -> State:
        return self._sources[link].state()

    def has_stopped(self, link: int) -> bool:
        waited = self._node.radio.now() > self._born + self._mail.timeout()
        return waited and link not in self._mail.plans.read()

    def node_state(self) -> State:
        return self._receivers[0].state() if self._receivers else {}

    def _stalled(self) -> bool:
        return sum(role.stalled() for role in (*self._sources.values(), *self._receivers)) > 0

    def _is_partner(self, receiver: GainReporter, node: str) -> bool:
        return receiver.partner is not None and receiver.roster.receivers[receiver.partner] == node
