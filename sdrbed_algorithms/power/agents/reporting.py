"""What serial and parallel updates share: receivers' reports, and when a sender has settled."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any

from sdrbed import Radio, State
from sdrbed_algorithms.power.agents.agent import PowerAgent, Transmission
from sdrbed_algorithms.power.agents.repeating import HEARTBEAT, Repeater
from sdrbed_algorithms.power.agents.reports import BLOCK, Report, Reporter
from sdrbed_algorithms.power.settings import PowerSettings
from sdrbed_algorithms.shared.presence import Presence

_REPORTS = "gains"
_SLIGHT_MOVE = 2.0
"""A link counts as settled while its power stays within this factor."""


class ReportingAgent(PowerAgent, ABC):
    """A subclass gives each slot's pilots to the meter of `reporter`."""

    def __init__(self, radio: Radio, settings: PowerSettings, interferers: int) -> None:
        """A receiver's report lists no more than `interferers` of the other senders."""
        super().__init__(radio, settings)
        network = radio.network
        self.lag = 1 + math.floor(network.control_delay / network.frame_time)
        """The slots that a message takes, at most."""
        self.first_reports = BLOCK * radio.sounding_period()
        """The slots until receivers have any."""
        self.reporter = None
        if self.incoming:
            self.reporter = Reporter(
                radio, self.topology, settings.memory, interferers, self.planned
            )
        self._report_repeater = Repeater(network)
        self._receivers = Presence(radio, HEARTBEAT * network.frame_time)
        self._reports_heard: dict[str, Any] = {}
        self._settled: tuple[float, Transmission | None] | None = None

    @abstractmethod
    def planned(self, sender: int, slot: int) -> tuple[int, float] | None:
        """The index of the link that a sender meant to use in this slot, and its power."""

    @abstractmethod
    def on_reports(self, receiver: str, reports: list[Report]) -> None:
        """They have changed. A receiver that has gone has none."""

    @abstractmethod
    def price(self) -> float:
        """The weighted goodput that one more watt from this sender would cost the other links."""

    def report_audience(self) -> Collection[str] | None:
        return None

    def on_settings(self) -> None:
        super().on_settings()
        if self.reporter is not None:
            self.reporter.meter.memory = self.settings.memory

    def on_slot_end(self, slot: int) -> None:
        PowerAgent.on_slot_end(self, slot)
        if self.reporter is not None:
            if self.reporter.end_slot(slot):
                self._report_repeater.renew()
                if self.outgoing:
                    self.on_reports(self.name, self.reporter.reports)
            if self._report_repeater.is_due(slot):
                self.radio.publish(_REPORTS, self.reporter.reports, self.report_audience())
        if slot % BLOCK == 0:
            for receiver in self._receivers.expire():
                del self._reports_heard[receiver]
                self.on_reports(receiver, [])

    def on_message(self, sender: str, topic: str, value: Any) -> None:
        if topic == _REPORTS and self.outgoing:
            self._receivers.heard(sender)
            if value != self._reports_heard.get(sender):
                self._reports_heard[sender] = value
                self.on_reports(sender, [Report(*fields) for fields in value])

    def on_plans(self) -> None:
        """Call when `planned` has changed."""
        if self.reporter is not None:
            self.reporter.expected_w.clear()

    def settle_on(self, choice: Transmission | None, steady: bool) -> None:
        """Call with each outcome of a search. Following queues for ever is no part of one."""
        if self._settled is None or (steady and not _is_near(choice, self._settled[1])):
            self._settled = self.radio.now(), choice

    def link_states(self) -> dict[str, State]:
        more: State = {
            "price": self.price() if self.transmission else 0.0,
            "settled_s": self._settled[0] if self._settled else None,
        }
        return {name: state | more for name, state in super().link_states().items()}


def _is_near(one: Transmission | None, other: Transmission | None) -> bool:
    if one is None or other is None:
        return one is other
    return one[:2] == other[:2] and 1 / _SLIGHT_MOVE < one[2] / other[2] < _SLIGHT_MOVE
