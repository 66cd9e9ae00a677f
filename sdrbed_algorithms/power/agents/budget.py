"""Holds a sender's plans to a share of the data that it carries."""

from sdrbed import Frame, Radio
from sdrbed.modem import usual_room

_SHARE = 0.25
"""The rest of half the data's bytes is for reports, heartbeats and packets that never arrive."""
_PACKET_HEADER = 22
_LEAST_ROOM = 60
"""Frames that are too short for the modem hold nothing, but need plans all the same."""
_FLOORS = 0.025, 0.1
"""Bytes a slot, for a light sender and for one whose packets wait. A starved one must be heard."""
MOST_CREDIT, MOST_DEBT = 800.0, 400.0
"""In bytes. Debt is for news that cannot wait."""


class MessageBudget:
    def __init__(self, radio: Radio) -> None:
        network = radio.network
        self._credit = MOST_CREDIT
        self._charged_from: int | None = None
        self._network, self._slot = network, 0
        self._room = max(usual_room(network), _LEAST_ROOM)
        self._shares: dict[str, float] = {}
        self._sources = max(len(radio.node.rates), 1)
        """The source of several flows has the means of as many senders."""

    def earn(self, frame: Frame) -> None:
        """For a frame that got through. The senders along a path share a packet's worth."""
        if (name := frame.packets[0].flow) not in self._shares:
            flow = self._network.flows[name]
            hops = len(flow.links) or self._network.hops_to(flow.destination)[flow.source]
            size = flow.size or self._room - _PACKET_HEADER
            self._shares[name] = _SHARE * size / (size + _PACKET_HEADER) / hops / self._sources
        self._credit += self._shares[name] * (len(frame.pieces) or self._room)

    def charge_from(self, sent_bytes: int) -> None:
        """Call before a plan is published. Its copies then count, but later heartbeats do not."""
        self._charged_from = sent_bytes

    def balance(self, slot: int, sent_bytes: int, waiting: bool) -> float:
        """The credit at a turn, in bytes for each flow that starts here."""
        credit = min(self._credit + (slot - self._slot) * _FLOORS[waiting], MOST_CREDIT)
        if self._charged_from is not None:
            credit -= (sent_bytes - self._charged_from) / self._sources
        self._credit, self._slot, self._charged_from = credit, slot, None
        return credit
