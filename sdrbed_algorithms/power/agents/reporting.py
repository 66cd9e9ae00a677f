"""What serial and parallel updates share: receivers' reports, and when a sender has settled."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable

from sdrbed import Radio, State, Topic
from sdrbed_algorithms.power.agents.agent import PowerAgent, Transmission
from sdrbed_algorithms.power.agents.reports import BLOCK, GainReport, Planned, Reporter
from sdrbed_algorithms.power.settings import PowerSettings

_REPORTS_IN_A_BURST = 4
"""After so many they come twice a heartbeat at most, for slow fades look like changes of gain."""
_PATIENCE = 1000
"""The slots for which a sender waits for its receivers' first reports."""
_SLIGHT_MOVE = 2.0
"""A link counts as settled while its power stays within this factor."""


class ReportingAgent(PowerAgent, ABC):
    def __init__(self, radio: Radio, settings: PowerSettings, interferers: int) -> None:
        """A receiver's report lists no more than `interferers` of the other senders."""
        super().__init__(radio, settings)
        self.first_reports = BLOCK * radio.sounding_period()
        """The slots until receivers have any."""
        self.reporter = None
        if self.incoming:
            self.reporter = Reporter(radio, self.topology, settings, interferers, self.planned)
        self._reports = Topic(
            radio,
            "g",
            list[GainReport],
            self.heartbeat_s,
            bits=16,
            on_change=self.on_reports if self.outgoing else None,
            on_expiry=(lambda receiver: self.on_reports(receiver, [])) if self.outgoing else None,
        )
        self._report_due, self._next_report = False, -math.inf
        patience_s = (self.first_reports + _PATIENCE) * radio.network.frame_time
        self._patient_until = radio.now() + patience_s
        self._settled: tuple[float, Transmission | None] | None = None

    @abstractmethod
    def planned(self, sender: int, slot: int) -> Planned | None:
        """What a sender meant to do in this slot, if that is known."""

    @abstractmethod
    def on_reports(self, receiver: str, reports: list[GainReport]) -> None:
        """They have changed. A receiver that has gone has none."""

    @abstractmethod
    def price(self) -> float:
        """The weighted goodput that one more watt from this sender would cost the other links."""

    def report_audience(self, listed: Iterable[str]) -> Collection[str] | None:
        return None

    def awaits_reports(self) -> bool:
        """Whether no receiver of this sender's has reported yet, though one still may."""
        if self.radio.now() >= self._patient_until:
            return False
        if any(link.receiver in self._reports.values for link in self.outgoing):
            self._patient_until = 0.0
        return bool(self._patient_until)

    def lag(self) -> int:
        """The slots that a message takes, at most."""
        return 1 + int(self.radio.control.delay / self.radio.network.frame_time + 1e-3)

    def on_settings(self) -> None:
        super().on_settings()
        if self.reporter is not None:
            self.reporter.meter.memory = self.settings.memory

    def report(self, slot: int) -> None:
        """Call from `on_slot_end`, if there is a `reporter`."""
        assert self.reporter is not None
        self._report_due |= self.reporter.end_slot(slot)
        if self._report_due and (now := self.radio.now()) >= self._next_report:
            gap = self.heartbeat_s / 2
            self._next_report = max(self._next_report, now - _REPORTS_IN_A_BURST * gap) + gap
            self._report_due = False
            reports = self.reporter.reports
            listed = [self.topology.senders[sender] for each in reports for sender in each.senders]
            # In a long burst the next report stands for the copies.
            self._reports.publish(reports, self.report_audience(listed), self._next_report <= now)
            if self.outgoing:
                self.on_reports(self.name, reports)

    def on_plans(self) -> None:
        """Call when `planned` has changed."""
        if self.reporter is not None:
            self.reporter.expected.clear()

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
