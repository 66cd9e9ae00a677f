"""What every policy's agent does in a slot: admit, price its queues, and send one packet."""

import math
from typing import Any

from sdrbed import Agent, Frame, Link, Radio, State, for_link, modem
from sdrbed_algorithms.power.agents.backpressure import BackPressure, Prices
from sdrbed_algorithms.power.agents.topology import Topology
from sdrbed_algorithms.power.settings import PowerSettings, nearest_modem_rate

Transmission = tuple[Link, float, float]
"""A link, a rate and a power."""

_QUEUE_PRICES = "queue_prices"
_LEAST_REPORT_INTERVAL = 20
_REPORTS_MISSED = 8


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
        self.report_interval = max(_LEAST_REPORT_INTERVAL, len(self.topology.senders))
        """In slots. State is repeated this often, whether or not it has changed."""
        self.patience = (
            _REPORTS_MISSED * self.report_interval * network.frame_time + 4 * network.control_delay
        )
        """A node that is not heard for this long counts as gone."""
        self._modem_rates = {
            rate: nearest_modem_rate(rate) for rates in self.rates.values() for rate in rates
        }
        self._is_source = bool(radio.node.rates)
        self._published: Any = None
        self._read_settings()

    def on_settings(self) -> None:
        self.pressure.settings = self.settings
        self._read_settings()

    def _read_settings(self) -> None:
        retry, weight = self.settings.retry, self.settings.weight
        self._retries = {link.name: for_link(retry, link.name, 1.0) for link in self.outgoing}
        sole = self.pressure.sole_queues().items()
        self._unrivalled = {link: queue for link, queue in sole if for_link(weight, link, 1.0)}
        """By link: a queue that is always the best while it is saturated."""

    def send_packet(self) -> None:
        """From `on_slot`."""
        if self.transmission is None:
            return
        link, rate, power_w = self.transmission
        queue = self._unrivalled.get(link.name)
        if queue is None or queue.rate != "saturated":
            _, queues = self.pressure.best(link, rate, self.prices_beyond(link))
            queue = self.pressure.pick(queues) if queues else None
        if queue is not None and (packet := queue.take()) is not None:
            chance = self._retries[link.name]
            retry = chance == 1.0 or self.radio.random.random() < chance
            modem_rate, min_sinr = self._modem_rates[rate], math.expm1(rate)
            self.radio.send(Frame(link, (packet,), None, power_w, retry, modem_rate, min_sinr))

    def on_slot_end(self, slot: int) -> None:
        if self._is_source:
            self.pressure.admit()
        if self.pressure.relays:
            self.publish_queue_prices(slot)

    def publish_queue_prices(self, slot: int) -> None:
        prices = self.pressure.prices()
        if prices != self._published or slot % self.report_interval == 0:
            self._published = prices
            self.radio.publish(_QUEUE_PRICES, prices)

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
                "modem_rate": modem.RATES[self._modem_rates[rate]].name,
                "packet_value": self.value(link, rate),
            }
        return states

    def node_state(self) -> State:
        if self.pressure.is_steady():
            return {}
        return {"queue_prices": [price for _, price in sorted(self.pressure.prices().items())]}

    def prices_beyond(self, link: Link) -> Prices:
        if link.receiver not in self.topology.outgoing:
            return {}
        prices: Prices = self.radio.latest(_QUEUE_PRICES, self.patience).get(link.receiver, {})
        return prices


class FixedAgent(PowerAgent):
    def on_slot(self, slot: int) -> None:
        if self.outgoing:
            self.transmission = self.unplanned(slot)
            self.send_packet()
