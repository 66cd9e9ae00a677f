"""What every policy's agent does in a slot: admit, price its queues, and send one packet."""

import math

from sdrbed import Agent, Frame, Link, Radio, State, Topic, for_link
from sdrbed_algorithms.power.agents.backpressure import BackPressure, Prices
from sdrbed_algorithms.power.agents.topology import Topology
from sdrbed_algorithms.power.settings import PowerSettings, nearest_modem_rate

Transmission = tuple[Link, float, float]
"""A link, a rate and a power."""

_SMALL_NETWORK = 16
_BRISK_HEARTBEAT, _HEARTBEAT, _SLOW_HEARTBEAT = 80, 400, 1600
"""The slots between repeats of unchanged state. Only a few full links can afford the first.

Flows of a given rate may be very light, and there pilots and failures show that a node has gone.
"""


class PowerAgent(Agent[PowerSettings]):
    """A subclass keeps `transmission` up to date, and calls `send_packet` in each slot."""

    def __init__(self, radio: Radio, settings: PowerSettings) -> None:
        super().__init__(radio, settings)
        network, self.name = radio.network, radio.node.name
        self.topology = Topology.shared(network)
        self.outgoing = self.topology.outgoing.get(self.name, [])
        self.incoming = self.topology.incoming.get(self.name, [])
        self.pressure = BackPressure(radio, self.topology, settings)
        self.transmission: Transmission | None = None
        self.rates = {link.name: settings.rates(link.name) for link in self.outgoing}
        heartbeat = _HEARTBEAT
        if self.topology.has_full_links and len(self.topology.senders) <= _SMALL_NETWORK:
            heartbeat = _BRISK_HEARTBEAT
        elif settings.in_parallel and not self.topology.has_elastic_flows:
            heartbeat = _SLOW_HEARTBEAT
        self.heartbeat_s = heartbeat * network.frame_time
        self._modem_rates = {
            rate: (nearest_modem_rate(network, rate), math.expm1(rate))
            for rates in self.rates.values()
            for rate in rates
        }
        """By rate, with the SINR that it needs."""
        self._is_source = bool(radio.node.rates)
        self._prices_beyond: dict[str, Prices] = {}
        self._backlogs = Topic(
            radio,
            "q",
            dict[int, int],
            self.heartbeat_s,
            on_change=self._on_backlogs,
            on_expiry=lambda node: self._on_backlogs(node, {}),
        )
        self._published: dict[int, int] = {}
        self._read_settings()

    def on_settings(self) -> None:
        self.pressure.settings = self.settings
        for node, backlogs in self._backlogs.values.items():
            self._on_backlogs(node, backlogs)
        self._read_settings()

    def _read_settings(self) -> None:
        retry, weight = self.settings.retry, self.settings.weight
        self._retries = {link.name: for_link(retry, link.name, 1.0) for link in self.outgoing}
        sole = self.pressure.sole_queues().items()
        self._sole_queues = {link: queue for link, queue in sole if for_link(weight, link, 1.0)}
        """By link: a queue that is always the best while it is saturated."""

    def send_packet(self) -> bool:
        """From `on_slot`. Returns whether there was one to send."""
        if self.transmission is None:
            return False
        link, rate, power_w = self.transmission
        queue = self._sole_queues.get(link.name)
        if queue is None or queue.rate != "saturated":
            _, queues = self.pressure.best(link, rate, self.prices_beyond(link))
            queue = self.pressure.pick(queues) if queues else None
        if queue is None or (packet := queue.take()) is None:
            return False
        chance = self._retries[link.name]
        retry = chance == 1.0 or self.radio.random.random() < chance
        modem_rate, min_sinr = self._modem_rates[rate]
        self.radio.send(Frame(link, (packet,), None, power_w, retry, modem_rate, min_sinr))
        return True

    def on_slot_end(self, slot: int) -> None:
        if self._is_source:
            self.pressure.admit()
        if self.pressure.relays and (backlogs := self.pressure.backlogs()) != self._published:
            self._published = backlogs
            self._backlogs.publish(backlogs, [link.sender for link in self.incoming])

    def value(self, link: Link, rate: float) -> float:
        """What a packet across a link is worth now. At 0 the link has nothing to send."""
        return self.pressure.best(link, rate, self.prices_beyond(link))[0]

    def power_range(self, link: Link) -> tuple[float, float]:
        return self.settings.power_range(link.name, self.radio.node.max_power_w)

    def unplanned(self, slot: int) -> Transmission:
        """At the highest power, on the link with the most to gain. Equal links take turns."""
        link = self.outgoing[0]
        if len(self.outgoing) > 1:
            first = slot % len(self.outgoing)
            links = self.outgoing[first:] + self.outgoing[:first]
            link = max(links, key=lambda link: self.value(link, self.rates[link.name][0]))
        return link, self.rates[link.name][0], self.power_range(link)[1]

    def link_states(self) -> dict[str, State]:
        states: dict[str, State] = {}
        for link in self.outgoing:
            rate, power_w = self.rates[link.name][0], 0.0
            if self.transmission is not None and self.transmission[0] is link:
                _, rate, power_w = self.transmission
            states[link.name] = {
                "power_w": power_w,
                "rate": rate,
                "modem_rate": self.radio.network.phy.rates[self._modem_rates[rate][0]].name,
                "packet_value": self.value(link, rate),
            }
        return states

    def node_state(self) -> State:
        if self.pressure.is_steady():
            return {}
        return {"queue_prices": list(map(self.pressure.price, sorted(self.pressure.queues)))}

    def prices_beyond(self, link: Link) -> Prices:
        return self._prices_beyond.get(link.receiver, {})

    def _on_backlogs(self, node: str, backlogs: dict[int, int]) -> None:
        self._prices_beyond[node] = {c: self.settings.step * n for c, n in backlogs.items()}


class FixedAgent(PowerAgent):
    def on_slot(self, slot: int) -> None:
        if self.outgoing:
            self.transmission = self.unplanned(slot)
            self.send_packet()
