"""The agent of parallel updates: each sender replies to its neighbours alone, and waits for nobody.

Senders take turns at random times. One with constant weights takes a turn only after something has
changed, so a saturated network falls quiet but for heartbeats.
"""

import math
from collections.abc import Collection, Iterable
from typing import Any

from sdrbed import Link, Radio
from sdrbed_algorithms.power.agents import policies
from sdrbed_algorithms.power.agents.agent import Transmission
from sdrbed_algorithms.power.agents.backpressure import Prices
from sdrbed_algorithms.power.agents.planner import Planner
from sdrbed_algorithms.power.agents.plans import Plan
from sdrbed_algorithms.power.agents.repeating import HEARTBEAT, Repeater
from sdrbed_algorithms.power.agents.reporting import ReportingAgent
from sdrbed_algorithms.power.agents.reports import BLOCK, STRONGEST_INTERFERERS, Report
from sdrbed_algorithms.power.agents.turns import PHASES, SILENT
from sdrbed_algorithms.power.settings import PowerSettings
from sdrbed_algorithms.shared.presence import Presence

_PLAN = "plan"
_LEAST_PERIOD = 12
_NEW_VALUE_SHARE = 0.5
_IDLE_BACKLOG = 0.1
_MOST_LISTENERS = 40
"""In a network of no more nodes, a broadcast is shorter than a list of recipients."""


class ParallelAgent(ReportingAgent):
    def __init__(self, radio: Radio, settings: PowerSettings) -> None:
        super().__init__(radio, settings, STRONGEST_INTERFERERS)
        network = radio.network
        self._planner = Planner(
            self.topology, settings, self.name, network.full_duplex, radio.random
        )
        self._senders = Presence(radio, HEARTBEAT * network.frame_time)
        self._repeater = Repeater(network)
        self._period = settings.period or max(_LEAST_PERIOD, 3 * self.lag)
        self._next_turn = math.inf
        self._slot = 0
        self._steady: bool | None = None
        """Whether the plan is for constant weights. None until there is a plan."""
        self._power_range = 0.0, 0.0
        self._values: list[float] = []
        self._transmissions: list[Transmission | None] = []
        """By phase."""
        self._messages: dict[str, Any] = {}
        self._message: Any = None
        self._queue_prices: dict[str, Prices] = {}

    def on_settings(self) -> None:
        super().on_settings()
        self._planner.forget_caution()
        self._await_turn()

    def on_slot(self, slot: int) -> None:
        if self.outgoing:
            if self._steady is None:
                self._slot = slot
                self._begin()
                self._next_turn = (
                    slot + self.first_reports + self.lag + self.radio.random.randrange(self._period)
                )
            self.transmission = self._transmissions[slot % PHASES]
            self.send_packet()
        if self.reporter is not None:
            self.reporter.meter.add()

    def on_slot_end(self, slot: int) -> None:
        self._slot = slot
        ReportingAgent.on_slot_end(self, slot)  # super() is slow, and this is for every slot
        if slot % BLOCK == 0:
            for sender in self._senders.expire():
                del self._planner.plans[self.topology.numbers[sender]], self._messages[sender]
                self._queue_prices.pop(sender)
                self._await_turn()
            if self._steady and not self.pressure.is_steady():
                self._await_turn()
        if slot >= self._next_turn:
            self._take_turn()
        if self._repeater.is_due(slot):
            self.radio.publish(_PLAN, self._message, self._audience(self._planner.audience()))

    def on_message(self, sender: str, topic: str, value: Any) -> None:
        if topic != _PLAN:
            super().on_message(sender, topic, value)
            return
        self._senders.heard(sender)
        last, self._messages[sender] = self._messages.get(sender), value
        if value == last:
            return
        fields, claims, backlogs = value
        number, step = self.topology.numbers[sender], self.settings.step
        self._planner.plans[number] = plan = Plan(*fields)
        self.on_plans()
        self._queue_prices[sender] = {commodity: step * n for commodity, n in backlogs.items()}
        if self._steady is None:
            return
        phases = [phase for displaced, phase in claims if displaced == self._planner.me]
        if phases:
            for phase in phases:
                self._planner.give_way(phase)
            self._announce([])
        if number in self._planner.neighbours and not (last and plan.is_like(Plan(*last[0]))):
            self._await_turn()

    def on_reports(self, receiver: str, reports: list[Report]) -> None:
        if self._steady is None:
            self._begin()
        known = set(self._planner.neighbours)
        if self._planner.set_reports(receiver, reports):
            self._await_turn()
        if not known.issuperset(self._planner.neighbours):
            self._repeater.renew()

    def planned(self, sender: int, slot: int) -> tuple[int, float] | None:
        if sender not in self._planner.plans:
            return None
        transmission = self._planner.transmission(slot, sender)
        return (transmission[0].index, transmission[2]) if transmission else (SILENT, 0.0)

    def price(self) -> float:
        return self._planner.price(self._slot)

    def report_audience(self) -> Collection[str] | None:
        assert self.reporter is not None
        senders = self.topology.senders
        return self._audience(senders[s] for each in self.reporter.reports for s in each.senders)

    def publish_queue_prices(self, slot: int) -> None:
        """They go with each plan."""

    def prices_beyond(self, link: Link) -> Prices:
        return self._queue_prices.get(link.receiver, {})

    def _audience(self, nodes: Iterable[str]) -> Collection[str] | None:
        return None if len(self.radio.network.nodes) <= _MOST_LISTENERS else sorted(set(nodes))

    def _await_turn(self) -> None:
        if self._steady is not None and self._next_turn == math.inf:
            self._next_turn = self._slot + self.radio.random.uniform(0.5, 1.5) * self._period

    def _begin(self) -> None:
        self._steady = self.pressure.is_steady()
        self._power_range = self.power_range(self.outgoing[0])
        listens = self.topology.must_listen(self.name, self.radio.network.full_duplex)
        may_rest = policies.may_rest(self.settings.policy, listens or not self._steady)
        self._values, self._message = self._current_values(), None
        self._planner.begin(self._values, self._steady, *self._power_range, may_rest)
        self._announce([])

    def _take_turn(self) -> None:
        self._next_turn = math.inf
        terms = self.pressure.is_steady(), self.power_range(self.outgoing[0])
        if terms != (self._steady, self._power_range):
            self._begin()
        values = self._current_values()
        if not self._steady:
            pairs = zip(self._values, values, strict=True)
            values = [old + _NEW_VALUE_SHARE * (new - old) for old, new in pairs]
        self._values, before = values, self._planner.plan
        self._announce(self._planner.reply(values))
        if not (self._steady and self._planner.plan.is_like(before)):
            self._await_turn()

    def _current_values(self) -> list[float]:
        """By option. A higher rate has no value unless it is worth more than the lower ones.

        An empty queue has a little, so that it holds free phases ready for its next packet.
        """
        least = 0.0 if self._steady else _IDLE_BACKLOG * self.settings.step
        values, highest = [], dict.fromkeys(self.outgoing, 0.0)
        for link, rate in self._planner.options(self._planner.me):
            value = max(self.value(link, rate), least)
            values.append(value if value > highest[link] else 0.0)
            highest[link] = max(value, highest[link])
        return values

    def _announce(self, claims: list[tuple[int, int]]) -> None:
        backlogs = self.pressure.backlogs() if self.pressure.relays else {}
        message = self._planner.plan, claims, backlogs
        if self._message is None or claims or message[::2] != self._message[::2]:
            self._message = message
            self._transmissions = [self._planner.transmission(phase) for phase in range(PHASES)]
            self.on_plans()
            self._repeater.renew(repeat=bool(self._steady))
        if self._planner.has_replied:
            self.settle_on(self._planner.transmission(0), not self._planner.follows_queues())
