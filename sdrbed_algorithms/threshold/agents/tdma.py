"""Turns, which keep a half-duplex node from being sent a frame while it sends one.

Thresholds alone cannot do that: a path fades alike both ways, so both of its ends would choose the
same slots. Senders are coloured so that none sends to one of its own colour, and the colours share
the slots by their offered loads. Where there is time, senders two links apart also get turns of
their own, since each is as near to the node between them. Every node works that out from the
routes and the flows' rates.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate, count
from typing import NamedTuple, Protocol

from sdrbed import Link, Network, Radio, Topic
from sdrbed_algorithms.threshold.agents.news import repeat_slots
from sdrbed_algorithms.threshold.agents.queueing import frame_deadline, slot_load
from sdrbed_algorithms.threshold.settings import ThresholdSettings

PHASE_STEP = (5**0.5 - 1) / 2
"""A slot's phase is its number times this, modulo 1. So any range of phases is spread evenly."""
_SPARE_SHARE = 0.1
_SLOTS_PER_PACKET = 2.0
_MOST_PARTS = 6
"""Of one colour. Beyond a few, the wait for a turn outweighs the collisions that it saves."""
_FULLEST = 0.8
_CHANCES_PER_FRAME = 2
_RARE = 4
"""Loads are repeated as if they served this many times fewer packets."""

_Colour = tuple[int, ...]
_Loads = dict[str, tuple[int, float]]
"""By flow: the slot in which it was announced, and its arrivals in a slot."""


class Turn(NamedTuple):
    """The range of phases in which a link may send."""

    start: float = 0.0
    end: float = 1.0

    @property
    def share(self) -> float:
        return self.end - self.start


class LinkEnd(Protocol):
    link: Link
    turn: Turn


class TurnGroup:
    """The links that take turns and are joined to one node, however distantly."""

    def __init__(self, network: Network, node: str) -> None:
        self._network = network
        links, neighbours = _links_in_turns(network), defaultdict(list)
        for link in links:
            neighbours[link.sender].append(link.receiver)
            neighbours[link.receiver].append(link.sender)
        # Breadth first, so that two colours do wherever they can, and from the same node for all.
        self.nodes = _reached(neighbours, min(_reached(neighbours, node)))
        self.joins_far_nodes = 1 < len(set(neighbours[node])) < len(self.nodes) - 1
        members = set(self.nodes)
        self._links = {link.name: link for link in links if link.sender in members}
        flows = network.flows.items() if self._links else ()
        self.flows = {name: flow for name, flow in flows if flow.links[0] in self._links}
        senders = list(
            filter({link.sender for link in self._links.values()}.__contains__, self.nodes)
        )
        self._colours: dict[str, _Colour] = {}
        for sender in senders:
            taken = {self._colours.get(other) for other in neighbours[sender]}
            self._colours[sender] = next((n,) for n in count() if (n,) not in taken)
        self._split: dict[str, _Colour] = {}
        """The same colours, each split further."""
        for sender in senders:
            taken = {
                self._split.get(far) for near in neighbours[sender] for far in neighbours[near]
            }
            choices = ((*self._colours[sender], n) for n in count())
            self._split[sender] = colour = next(each for each in choices if each not in taken)
            if colour[-1] >= _MOST_PARTS:
                self._split = self._colours
                break

    def turns(self, flow_loads: Mapping[str, float]) -> dict[str, Turn]:
        """By link, given each flow's arrivals in a slot."""
        if self._split is not self._colours:
            turns = self._turns(self._split, flow_loads)
            if self._have_time(turns, flow_loads):
                return turns
        return self._turns(self._colours, flow_loads)

    def _turns(self, colours: Mapping[str, _Colour], loads: Mapping[str, float]) -> dict[str, Turn]:
        needs = dict.fromkeys(sorted(set(colours.values())), _SPARE_SHARE)
        for (colour, _), busy in self._busy(colours, _finite(loads)).items():
            needs[colour] = max(needs[colour], min(_SPARE_SHARE + _SLOTS_PER_PACKET * busy, 1.0))
        saturated = {c for (c, _), busy in self._busy(colours, loads).items() if busy == math.inf}
        needs |= {colour: max(needs[colour], 1 / len(saturated)) for colour in saturated}
        edges = [0.0, *(edge / sum(needs.values()) for edge in accumulate(needs.values()))]
        turns = dict(zip(needs, map(Turn, edges, edges[1:]), strict=True))
        return {name: turns[colours[link.sender]] for name, link in self._links.items()}

    def _busy(
        self, colours: Mapping[str, _Colour], loads: Mapping[str, float]
    ) -> dict[tuple[_Colour, str], float]:
        """By colour and node. In a slot, a node sends one frame or receives one on each channel."""
        busy: dict[tuple[_Colour, str], float] = defaultdict(float)
        for name, flow in self.flows.items():
            load = loads.get(name, 0.0)
            for link in (self._links[hop] for hop in flow.links):
                busy[colours[link.sender], link.sender] += load
                busy[colours[link.sender], link.receiver] += load / self._network.channels
        return busy

    def _have_time(self, turns: Mapping[str, Turn], loads: Mapping[str, float]) -> bool:
        """Whether the split colours' turns hold the loads and the deadlines."""
        network, finite = self._network, _finite(loads)
        if network.channels > 1 and finite != loads:
            return False  # on several channels, saturated senders do better at the same time
        shares = {self._split[link.sender]: turns[name].share for name, link in self._links.items()}
        busy = self._busy(self._split, finite)
        return all(each <= _FULLEST * shares[colour] for (colour, _), each in busy.items()) and all(
            turns[name].share * frame_deadline(flow, network, math.inf) >= _CHANCES_PER_FRAME
            for flow in self.flows.values()
            for name in flow.links
        )


class Schedule:
    """Tells a node's group the loads of the flows that start here, and gives its links turns."""

    def __init__(self, radio: Radio, ends: Sequence[LinkEnd]) -> None:
        self._radio, self._ends = radio, ends
        self._group = TurnGroup(radio.network, radio.node.name)
        self._loads: _Loads = {}
        self._topic = Topic(radio, "l", _Loads, 1.0, on_change=self._hear, on_expiry=self._forget)
        self._hear("", {})

    def announce(self, settings: ThresholdSettings) -> None:
        radio, group, network = self._radio, self._group, self._radio.network
        own = [name for name in radio.node.rates if name in group.flows]
        for name in own:
            load = slot_load(radio.queues[name].rate, network.frame_time)
            if name not in self._loads or self._loads[name][1] != load:
                self._hear(radio.node.name, {name: (self._slot(), load)})
        # Over the air a message travels only two hops, so nodes pass on what they know.
        passes_on = network.control_via == "air" and group.joins_far_nodes
        if told := {name: each for name, each in self._loads.items() if passes_on or name in own}:
            packets = sum(load for _, load in told.values()) * settings.period
            self._topic.period = repeat_slots(settings, packets / _RARE) * network.frame_time
            to_all = 2 * len(group.nodes) > len(network.nodes)
            self._topic.publish(told, None if to_all else group.nodes)

    def _hear(self, sender: str, loads: _Loads) -> None:
        for name, flow in self._group.flows.items():
            if new := loads.get(name):
                old = new if flow.source == sender else self._loads.get(name, new)
                self._loads[name] = max(new, old)
        turns = self._group.turns({name: load for name, (_, load) in self._loads.items()})
        for end in self._ends:
            end.turn = turns.get(end.link.name, Turn())

    def _forget(self, sender: str) -> None:
        gone = [name for name, flow in self._group.flows.items() if flow.source == sender]
        self._hear(sender, dict.fromkeys(gone, (self._slot(), 0.0)))

    def _slot(self) -> int:
        return round(self._radio.now() / self._radio.network.frame_time)


def _finite(loads: Mapping[str, float]) -> dict[str, float]:
    return {flow: load for flow, load in loads.items() if load < math.inf}


def _links_in_turns(network: Network) -> list[Link]:
    """The links with a flow at a half-duplex node that both sends and receives."""
    if network.full_duplex:
        return []
    carried = {name for flow in network.flows.values() for name in flow.links}
    links = [link for link in network.links.values() if link.name in carried]
    both = {link.sender for link in links} & {link.receiver for link in links}
    return [link for link in links if link.sender in both or link.receiver in both]


def _reached(neighbours: Mapping[str, list[str]], first: str) -> list[str]:
    order, seen = [first], {first}
    for node in order:
        for other in neighbours.get(node, ()):
            if other not in seen:
                seen.add(other)
                order.append(other)
    return order
