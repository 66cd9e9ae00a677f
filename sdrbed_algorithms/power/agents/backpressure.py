"""One node's queues as prices: what sources admit, and what a link is worth."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from sdrbed import FlowQueue, Link, Radio, for_link
from sdrbed_algorithms.power.agents.topology import Topology
from sdrbed_algorithms.power.settings import PowerSettings

Prices = Mapping[int, float]
"""By commodity."""
PACKETS_PER_TRANSMISSION = 4
"""What distance adds to a price: more than the backlog that goes unannounced."""


@dataclass(slots=True)
class Traffic:
    """One commodity's queues that may use one link."""

    commodity: int
    arrives: bool
    queues: list[FlowQueue]


class BackPressure:
    def __init__(self, radio: Radio, topology: Topology, settings: PowerSettings) -> None:
        self.settings = settings
        self._random = radio.random
        self._topology = topology
        self.queues: defaultdict[int, list[FlowQueue]] = defaultdict(list)
        self.traffic: defaultdict[str, dict[int, Traffic]] = defaultdict(dict)
        self.distances: defaultdict[int, float] = defaultdict(float)
        """By commodity, in transmissions. They count towards a drop in price, but not admission."""
        self._sources = [radio.queues[flow] for flow in radio.node.rates]
        self._credit = dict.fromkeys(radio.node.rates, 0.0)
        """By flow: the packets that are admitted, but not yet created."""
        self._owed: defaultdict[int, int] = defaultdict(int)
        """The same in whole packets, by commodity."""
        self.relays = False
        """Whether packets come here from other nodes, which then need this node's prices."""
        for flow, queue in radio.queues.items():
            commodity = topology.commodities[flow]
            for link in topology.routes[flow]:
                if link.sender == radio.node.name:
                    new = Traffic(commodity, link.receiver == queue.flow.destination, [])
                    self.traffic[link.name].setdefault(commodity, new).queues.append(queue)
                    self.relays |= queue.flow.source != link.sender
                    if queue not in self.queues[commodity]:
                        self.queues[commodity].append(queue)

    def sole_queues(self) -> dict[str, FlowQueue]:
        """By link, where it is the last hop of one flow and carries no other."""
        return {
            link: traffic.queues[0]
            for link, by_commodity in self.traffic.items()
            for traffic in by_commodity.values()
            if traffic.arrives and len(traffic.queues) == len(by_commodity) == 1
        }

    def is_steady(self) -> bool:
        """Whether no weight here depends on a queue."""
        is_steady = self._topology.is_steady
        return not self.relays and all(is_steady(q.flow.name, q.rate) for q in self._sources)

    def commodity(self, queue: FlowQueue) -> int:
        return self._topology.commodities[queue.flow.name]

    def is_elastic(self, commodity: int) -> bool:
        """Whether any of its flows sends all that the network takes."""
        queues = self.queues[commodity]
        return any(q.flow.elastic if q.rate is None else isinstance(q.rate, str) for q in queues)

    def price(self, commodity: int) -> float:
        return self.settings.step * self.backlog(commodity)

    def backlog(self, commodity: int) -> int:
        return sum([queue.backlog() for queue in self.queues[commodity]]) + self._owed[commodity]

    def backlogs(self) -> dict[int, int]:
        return {commodity: self.backlog(commodity) for commodity in self.queues}

    def admit(self) -> None:
        """Once a slot. Under log utility, a source's best rate is the inverse of its price.

        Packets with a deadline would expire in so long a queue, and are created only when needed.
        """
        for queue in self._sources:
            flow, before = queue.flow, self._credit[queue.flow.name]
            if queue.rate != "elastic" and not before:
                continue
            commodity, credit = self.commodity(queue), 0.0
            if queue.rate == "elastic":
                credit = before + 1 / max(self.price(commodity), 1 / self.settings.max_admission)
            count = min(int(credit), not queue.waiting()) if flow.deadline else int(credit)
            queue.admit(count)
            self._credit[flow.name] = credit - count
            self._owed[commodity] += int(credit - count) - int(before)

    def best(self, link: Link, rate: float, beyond: Prices) -> tuple[float, list[FlowQueue]]:
        """The largest drop in price across a link, and the queues that have it.

        `beyond` holds the receiver's prices. A saturated source's price is a constant, which
        the hops share if a deadline keeps their queues from showing what they cost.
        """
        largest, chosen = 0.0, []
        for traffic in self.traffic[link.name].values():
            onward = 0.0 if traffic.arrives else beyond.get(traffic.commodity)
            if onward is None:
                continue
            distance = self.distances[traffic.commodity]
            onward -= self.settings.step * PACKETS_PER_TRANSMISSION * distance
            for queue in traffic.queues:
                if queue.rate == "saturated":
                    weight = for_link(self.settings.weight, link.name, 1.0)
                    drop = weight * rate / max(distance, 1.0) - onward
                elif queue.ready():
                    drop = self.price(traffic.commodity) - onward
                else:
                    continue
                if drop > largest:
                    largest, chosen = drop, [queue]
                elif drop == largest and chosen:
                    chosen.append(queue)
        return largest, chosen

    def pick(self, queues: list[FlowQueue]) -> FlowQueue:
        """In proportion to backlog, so that flows which share a price wait alike."""
        if len(queues) == 1:
            return queues[0]
        sizes = [1 if queue.rate == "saturated" else queue.backlog() for queue in queues]
        return self._random.choices(queues, sizes)[0]
