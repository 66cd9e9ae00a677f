"""The agent of parallel updates: each sender replies to its neighbours alone, and waits for nobody.

Senders take turns at random times, and publish a plan only when it matters. One whose packets
hardly wait keeps its plan, and one with constant weights takes a turn only after something has
changed. So light and saturated networks both fall quiet, but for heartbeats.
"""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

from sdrbed import Frame, Link, Radio, Topic
from sdrbed_algorithms.power.agents import policies
from sdrbed_algorithms.power.agents.agent import Transmission
from sdrbed_algorithms.power.agents.backpressure import Prices
from sdrbed_algorithms.power.agents.budget import MOST_CREDIT, MOST_DEBT, MessageBudget
from sdrbed_algorithms.power.agents.demand import Demand, Heights, differ, mislead
from sdrbed_algorithms.power.agents.neighbourhood import CURVED
from sdrbed_algorithms.power.agents.planner import Planner, Request
from sdrbed_algorithms.power.agents.plans import LEVELS, PERCENT, PHASES, SILENT, Plan
from sdrbed_algorithms.power.agents.reporting import ReportingAgent
from sdrbed_algorithms.power.agents.reports import STRONGEST_INTERFERERS, GainReport, Planned
from sdrbed_algorithms.power.settings import PowerSettings

_LEAST_PERIOD = 12
_RATE_CHECKS = 32
"""The slots between a saturated sender's looks at whether it still is."""
_LONGEST_PAUSE = 3.0
"""In periods. Turns grow this rare while the queues' values stand still."""
_NEW_VALUE_SHARE, _NEW_ACTIVITY_SHARE = 0.5, 0.2
_HELD_SHARE, _HELD_SLOTS = 0.8, 800
"""This share of a bid is the value's mean over so many slots.

Back-pressure stops a link for moments, and its phases would take many messages to win back.
"""
_IDLE_BACKLOG, _ACTIVE_BACKLOG = 0.1, 8.0
"""The least value, in packets: of an idle queue, which so holds free phases, and of a busy one."""
_SHORT_WAIT = 24.0
"""In slots. A sender whose packets wait less is lightly loaded."""
_MOST_WEIGHT = 8.0
"""An overloaded flow counts as so many elastic ones. Its wait alone would starve all others."""
_SLIGHT_VALUE, _SLIGHT_ACTIVITY = 0.3, 25
_LITTLE_SERVICE = 0.1
"""In packets a slot."""
_LIKELY_SUCCESS = 70
_MOST_LISTENERS = 40
"""In a network of no more nodes, a broadcast is shorter than a list of recipients."""


class Announcement(NamedTuple):
    plan: Plan
    requests: list[Request]
    heights: Heights


class ParallelAgent(ReportingAgent):
    def __init__(self, radio: Radio, settings: PowerSettings) -> None:
        super().__init__(radio, settings, STRONGEST_INTERFERERS)
        self._planner = Planner(
            self.topology, settings, self.name, radio.network.full_duplex, radio.random
        )
        self._demand = Demand(radio, self.pressure)
        self._options = self._planner.options(self._planner.me) if self.outgoing else []
        self._first_options = {k: o for o, (k, _) in reversed(list(enumerate(self._options)))}
        self._queues = list(radio.queues.values())
        self._next_hops = {link.receiver for link in self.outgoing}
        self._next_turn = math.inf
        self._pause, self._slot = 1.0, -1
        self._budget, self._is_budgeted = MessageBudget(radio), False
        self._steady = self._elastic = self._light = self._has_news = False
        self._terms: tuple[bool, bool, tuple[float, float]] | None = None
        self._values: list[float] = []
        self._activity, self._chances, self._sent = 0.0, 0, 0
        self._transmissions: list[Transmission | None] = []
        """By phase."""
        self._announced: Announcement | None = None
        self._plans = Topic(
            radio,
            "p",
            Announcement,
            self.heartbeat_s,
            bits=16,
            on_change=self._on_plan,
            on_expiry=self._on_departure,
        )

    def on_settings(self) -> None:
        super().on_settings()
        self._planner.forget_caution()
        self._await_turn()

    def on_slot(self, slot: int) -> None:
        if not self.outgoing:
            return
        if self._announced is None:
            self._join(slot)
        self.transmission = self._transmissions[slot % PHASES]
        if self._steady:
            self.send_packet()
        elif self.transmission is not None:
            self._chances += 1
            for queue in self._queues:
                if queue.ready():
                    self._sent += self._send_queued(self.transmission)
                    break

    def on_slot_end(self, slot: int) -> None:
        self._slot = slot
        if self.reporter is not None:
            self.report(slot)
        if not self.outgoing:
            return
        if not self._steady:
            self.pressure.admit()
        if slot >= self._next_turn:
            self._take_turn()
        elif self._steady and not slot % _RATE_CHECKS and not self.pressure.is_steady():
            self._await_turn()

    def on_outcome(self, frame: Frame, acknowledged: bool) -> None:
        if self._is_budgeted and acknowledged:
            self._budget.earn(frame)
        if not self._steady:
            plan, option = self._planner.plan, self._first_options[frame.link]
            likely = not self._light and plan.success[option] >= _LIKELY_SUCCESS
            self._demand.note_outcome(frame.link, acknowledged, likely)

    def on_reports(self, receiver: str, reports: list[GainReport]) -> None:
        known = set(self._planner.neighbours)
        if self._planner.set_reports(receiver, reports):
            self._await_turn()
        if self._announced and not known.issuperset(self._planner.neighbours):
            self._plans.publish(self._announced, self._plan_audience())

    def planned(self, sender: int, slot: int) -> Planned | None:
        if (plan := self._planner.plans.get(sender)) is None:
            return None
        chance = min((plan.activity + _SLIGHT_ACTIVITY) / PERCENT, 1.0)
        if (transmission := self._planner.transmission(slot, sender)) is None:
            return SILENT, 0.0, chance
        is_certain = plan.usual is None or len(plan.values) == 1
        return transmission[0].index if is_certain else SILENT, transmission[2], chance

    def price(self) -> float:
        return self._planner.price(self._slot)

    def report_audience(self, listed: Iterable[str]) -> Collection[str] | None:
        audience, nodes = set(listed), len(self.radio.network.nodes)
        return None if nodes <= max(_MOST_LISTENERS, 2 * len(audience)) else audience

    def prices_beyond(self, link: Link) -> Prices:
        return self._demand.prices_beyond.get(link.receiver, {})

    def _send_queued(self, planned: Transmission) -> bool:
        """A phase goes to the best link if its own has nothing to send, or the load is light."""
        link, rate, power_w = planned
        if len(self._options) > 1 and (self._light or not self.value(link, rate)):
            link, rate = max(self._options, key=lambda option: self._demand.progress(*option))
            self.transmission = link, rate, power_w
        return (self._elastic or not self._demand.backs_off(link)) and self.send_packet()

    def _on_plan(self, sender: str, heard: Announcement) -> None:
        planner, number = self._planner, self.topology.numbers[sender]
        last, planner.plans[number] = planner.plans.get(number), heard.plan
        self.on_plans()
        if sender in self._next_hops:
            self._demand.hear(sender, heard.heights)
        if self._announced is None:
            return
        for request in heard.requests:
            planner.grant(*request)
        if any(request[0] == planner.me for request in heard.requests):
            self._adopt_plan()
            self._await_turn()
        if number in planner.neighbours and not (last and heard.plan.is_like(last)):
            self._await_turn()

    def _on_departure(self, sender: str) -> None:
        del self._planner.plans[self.topology.numbers[sender]]
        self._demand.hear(sender, {})
        self._await_turn()

    def _plan_audience(self) -> Collection[str] | None:
        """The nodes that need this sender's plan, or the prices of its queues."""
        neighbours = [self.topology.senders[sender] for sender in self._planner.neighbours]
        earlier_hops = [link.sender for link in self.incoming]
        return self.report_audience([*self._planner.listed, *neighbours, *earlier_hops])

    def _period(self) -> int:
        return self.settings.period or max(_LEAST_PERIOD, 3 * self.lag())

    def _await_turn(self) -> None:
        self._has_news = True
        if self._announced and self._next_turn == math.inf:
            wait = self.radio.random.uniform(0.5, 1.5) * self._pause * self._period()
            self._next_turn = self._slot + wait

    def _join(self, slot: int) -> None:
        self._slot = slot
        self._begin()
        self._announce([])
        self._next_turn = slot + self.first_reports + self.radio.random.uniform(1, self._period())

    def _current_terms(self) -> tuple[bool, bool, tuple[float, float]]:
        elastic = any(map(self.pressure.is_elastic, self.pressure.queues))
        return self.pressure.is_steady(), elastic, self.power_range(self.outgoing[0])

    def _begin(self) -> None:
        """An elastic sender that must also listen starts by doing so half of the time."""
        self._terms = self._steady, self._elastic, power_range = self._current_terms()
        elastic = self._elastic
        self._light, self._activity, self._pause = not elastic, float(elastic), 1.0
        listens = self.topology.must_listen(self.name, self.radio.network.full_duplex)
        queued = not self._steady or bool(self.topology.given_rates)
        may_rest = policies.may_rest(self.settings.policy, listens or queued)
        self._values = self._current_values()
        self._means, self._last_turn = list(self._values), self._slot
        self._planner.begin(self._values, self._steady, *power_range, may_rest)
        self._planner.revise(activity=round(PERCENT * self._activity))
        if elastic and not self._steady:
            self._planner.spread([1.0] * len(self._options), len(self._options) * listens)

    def _take_turn(self) -> None:
        self._next_turn = math.inf
        if self._current_terms() != self._terms:
            self._begin()
            self._announce([])
        self._is_budgeted = self._planner.follows_queues() and not self.settings.period
        if self.awaits_reports():
            self._await_turn()
        elif self._steady:
            self._take_steady_turn()
        else:
            self._take_queued_turn()

    def _take_steady_turn(self) -> None:
        planner, before = self._planner, self._planner.plan
        if self._credit() <= 0:
            self._await_turn()
            return
        planner.revise(values=self._current_values())
        requests = planner.reply()
        self._announce(requests, copied=not self._is_budgeted)
        self.settle_on(self._transmissions[0], not planner.follows_queues())
        if requests or not planner.plan.is_like(before):
            self._await_turn()

    def _take_queued_turn(self) -> None:
        assert self._announced is not None
        planner, before, requests = self._planner, self._planner.plan, []
        moved, credit = self._follow_queues(), self._credit()
        heights, told = self._demand.heights(), self._announced.heights
        starved = not self._light and before.choices == [SILENT] and moved
        urgent = (starved or mislead(told, heights)) and credit > -MOST_DEBT
        overbid = moved and max(self._announced.plan.values) > max(planner.plan.values)
        # A light sender keeps half of its credit for when packets begin to wait.
        may_send = urgent or credit > MOST_CREDIT / 2 * (self._light and not overbid)
        has_all = all(choice >= 0 and not choice % LEVELS for choice in before.choices)
        idle = max(self._values) <= _IDLE_BACKLOG * self.settings.step and self._elastic
        if may_send and (moved or (self._has_news and not idle)) and not (self._light and has_all):
            requests = planner.reply()
        changed = bool(requests) or planner.plan.choices != before.choices
        if urgent:
            self._announce(requests)
        elif (may_send and (moved or changed)) or (credit > 0 and differ(heights, told)):
            self._announce(requests, copied=self._light)
        elif changed:
            self._adopt_plan()
        hurried = (moved and may_send) or self.settings.period
        self._pause = 1.0 if hurried else min(1.2 * self._pause, _LONGEST_PAUSE)
        self.settle_on(None, steady=False)
        self._await_turn()
        self._has_news = changed or not (self._light and may_send)

    def _credit(self) -> float:
        if not self._is_budgeted:
            return math.inf
        return self._budget.balance(self._slot, self._plans.sent_bytes, waiting=not self._light)

    def _follow_queues(self) -> bool:
        """Brings the plan's values and activity up to date. True if the others should be told."""
        assert self._announced is not None
        elastic, told, step = self._elastic, self._announced.plan, self.settings.step
        if self._chances and not elastic:
            self._activity += _NEW_ACTIVITY_SHARE * (self._sent / self._chances - self._activity)
        self._chances = self._sent = 0
        pairs = zip(self._values, self._current_values(), strict=True)
        share = 1.0 if elastic else _NEW_VALUE_SHARE  # a wait is noisier than a long backlog
        self._values = [old + share * (new - old) for old, new in pairs]
        was_light, self._light = self._light, not elastic and max(self._values) < step * _SHORT_WAIT
        progress = [self._demand.progress(*option) ** 4 for option in self._options]
        if was_light and not self._light and any(progress):
            self._planner.spread(progress)
        values = self._bids()
        self._planner.revise(values=values, activity=round(PERCENT * self._activity))
        slight = _SLIGHT_VALUE * max(*values, *told.values) + step * _SHORT_WAIT / 2 * (not elastic)
        return abs(self._planner.plan.activity - told.activity) > _SLIGHT_ACTIVITY or any(
            abs(new - old) > slight for new, old in zip(values, told.values, strict=True)
        )

    def _bids(self) -> list[float]:
        """The values that the plan states.

        A flow of a given rate raises its bid at once, and bids more while it has little service.
        Otherwise a light one would wait as long as the overloaded one beside it.
        """
        share = min((self._slot - self._last_turn) / _HELD_SLOTS, 1.0)
        backlog = max(_IDLE_BACKLOG, _ACTIVE_BACKLOG * self._activity * (not self._elastic))
        self._last_turn, least, bids = self._slot, self.settings.step * backlog, []
        for option, usual in enumerate(self._planner.plan.usual or ()):
            value = self._values[option]
            self._means[option] += share * (value - self._means[option])
            bid = max(value + _HELD_SHARE * (self._means[option] - value), least)
            if not self._elastic:
                bid = max(bid, value) / math.sqrt(usual / PERCENT + _LITTLE_SERVICE)
            bids.append(value and bid)
        return bids

    def _current_values(self) -> list[float]:
        """By option. A higher rate has no value unless it is worth more than the lower ones."""
        planner, demand = self._planner, self._demand
        least = 0.0 if self._steady else _IDLE_BACKLOG * self.settings.step
        if not self._steady:
            most_w = self.power_range(self.outgoing[0])[1]
            demand.update(
                {k: planner.success_alone(k, self.rates[k.name][0], most_w) for k in self.outgoing}
            )
        values, highest = [], dict.fromkeys(self.outgoing, 0.0)
        for option, (link, rate) in enumerate(self._options):
            value = demand.value(link, rate)
            if self._announced and (usual := planner.plan.usual):
                value = min(value, _MOST_WEIGHT / (usual[option] / PERCENT + CURVED))
                if demand.is_dead(link):
                    value = 0.0  # its failures are none of the other senders' doing
            value = max(value, least)
            values.append(value if value > highest[link] else 0.0)
            highest[link] = max(value, highest[link])
        return values

    def _announce(self, requests: list[Request], copied: bool = True) -> None:
        self._announced = Announcement(self._planner.plan, requests, self._demand.heights())
        if self._is_budgeted:
            self._budget.charge_from(self._plans.sent_bytes)
        self._plans.publish(self._announced, self._plan_audience(), copied)
        self._adopt_plan()

    def _adopt_plan(self) -> None:
        planner = self._planner
        length = len(planner.plan.choices)
        transmissions = [planner.transmission(phase, planner.me) for phase in range(length)]
        self._transmissions = transmissions * (PHASES // length)
        self.on_plans()
