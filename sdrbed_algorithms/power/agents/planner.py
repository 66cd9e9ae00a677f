"""One sender's plan under parallel updates, improved against its neighbours' plans and reports.

A sender's neighbours are those that some receiver lists together with it. Where flows have several
hops, turns never end, so they are only those that it disturbs or that disturb it. It has no radio
here, so agents and theory share it.
"""

import math
from collections.abc import Sequence
from random import Random
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdrbed import Link
from sdrbed_algorithms.power.agents.agent import Transmission
from sdrbed_algorithms.power.agents.neighbourhood import CURVED, STRAIGHT, Neighbourhood
from sdrbed_algorithms.power.agents.plans import LEVELS, PERCENT, PHASES, SILENT, Plan, shortened
from sdrbed_algorithms.power.agents.reports import FEW_SENDERS, GainReport
from sdrbed_algorithms.power.agents.sounding import DEAFENING, HOPELESS
from sdrbed_algorithms.power.agents.topology import Topology
from sdrbed_algorithms.power.settings import PowerSettings
from sdrbed_algorithms.shared.numbers import Floats

Request = tuple[int, int | None, int]
"""A sender, a phase or None for all, and the choice that it should make there."""

_PARTS = 2
"""A turn changes at most one phase in each of this many random parts of a plan."""
_LEAST_GAIN = 0.003
_LEAST_QUEUED_GAIN = 0.05
"""Queues never stand still, and less than this is not worth a message."""
_CAUTION = 1.4
"""Each change among saturated links multiplies the gain that the next needs, so changes end."""
_USUAL_TURNS = 25


class _Path(NamedTuple):
    """A report, over the gain of one link that ends there."""

    noise_w: float
    far_gain: float
    senders: NDArray[np.intp]
    gains: Floats


class Planner:
    def __init__(
        self,
        topology: Topology,
        settings: PowerSettings,
        node: str,
        full_duplex: bool,
        random: Random,
    ) -> None:
        self.plans: dict[int, Plan] = {}
        """By sender, this one included."""
        self.listed: dict[str, set[int]] = {}
        """By receiver that lists this sender, the neighbours there."""
        self.neighbours: list[int] = []
        self.me = topology.numbers.get(node, -1)
        self._topology, self._settings = topology, settings
        self._full_duplex, self._random = full_duplex, random
        self._options: dict[int, list[tuple[Link, float]]] = {}
        self._paths: dict[str, _Path] = {}
        self._changes = 0
        self._around: Neighbourhood | None = None
        self._prices: list[float] = []

    @property
    def plan(self) -> Plan:
        return self.plans[self.me]

    def transmission(self, slot: int, sender: int) -> Transmission | None:
        plan = self.plans[sender]
        option, level = divmod(plan.choices[slot % len(plan.choices)], LEVELS)
        return None if option < 0 else (*self.options(sender)[option], plan.levels_w().item(level))

    def price(self, slot: int) -> float:
        if not self._prices:
            self._prices = [0.0] if self._around is None else self._around.prices()
        return self._prices[slot % len(self._prices)]

    def success_alone(self, link: Link, rate: float, power_w: float) -> float:
        """Without interference. 1 until its receiver has reported."""
        path = self._paths.get(link.name)
        return math.exp(-math.expm1(rate) * path.noise_w / power_w) if path else 1.0

    def follows_queues(self) -> bool:
        """Whether this sender or a neighbour has any."""
        plans = (self.plans.get(sender) for sender in (self.me, *self.neighbours))
        return any(plan is not None and plan.usual is not None for plan in plans)

    def forget_caution(self) -> None:
        self._changes = 0

    def options(self, sender: int) -> list[tuple[Link, float]]:
        if sender not in self._options:
            links = self._topology.outgoing[self._topology.senders[sender]]
            rates = self._settings.rates
            self._options[sender] = [(link, rate) for link in links for rate in rates(link.name)]
        return self._options[sender]

    def set_reports(self, receiver: str, reports: Sequence[GainReport]) -> bool:
        """Returns whether they concern this sender, or did."""
        topology, concerned = self._topology, self.listed.pop(receiver, None) is not None
        reports = [report for report in reports if self.me in report.senders]
        for link in topology.incoming[receiver]:
            self._paths.pop(link.name, None)
            for report in reports:
                if report.channel == link.channel:
                    self._paths[link.name] = self._path(link, report)
        if reports:
            listed = {sender for report in reports for sender in report.senders}
            served = {topology.numbers[link.sender] for link in topology.incoming[receiver]}
            self.listed[receiver] = listed if topology.single_hops or self.me in served else served
        if concerned := concerned or bool(reports):
            self.neighbours = sorted(set().union(*self.listed.values()) - {self.me})
            self.forget_caution()
        return concerned

    def begin(
        self, values: list[float], steady: bool, least_w: float, most_w: float, may_rest: bool
    ) -> None:
        """At full power, on the link that is worth the most."""
        choice = values.index(max(values)) * LEVELS if any(values) else SILENT
        self._usual = np.full(len(values), 0.5 / len(values))
        usual, success = None if steady else _percent(self._usual), [PERCENT] * len(values)
        self.plans[self.me] = Plan(
            [choice], least_w, most_w, may_rest, values, usual, PERCENT, success
        )
        self.forget_caution()

    def spread(self, weights: list[float], rest: float = 0.0) -> None:
        """Deals the phases in use among the options and silence, at random by their weights."""
        choices = self.plan.choices * (PHASES // len(self.plan.choices))
        options = self._random.choices([*range(len(weights)), SILENT], [*weights, rest], k=PHASES)
        choices = [
            SILENT if SILENT in (choice, option) else option * LEVELS + choice % LEVELS
            for choice, option in zip(choices, options, strict=True)
        ]
        self.revise(choices=shortened(choices))

    def revise(self, **fields: Any) -> None:
        self.plans[self.me] = self.plan._replace(**fields)

    def grant(self, sender: int, phase: int | None, choice: int) -> None:
        """All who hear a request take it as granted, which spares the answer."""
        plan = self.plans.get(sender)
        if plan is not None and (choice != SILENT or plan.may_rest):
            self.plans[sender] = plan.changed(phase, choice)

    def reply(self) -> list[Request]:
        """Takes a turn, at the plan's values. Returns what it asks of the others."""
        plan, options = self.plan, self.options(self.me)
        useful = [
            o for o, (link, _) in enumerate(options) if plan.values[o] and link.name in self._paths
        ]
        self.revise(choices=[c if c // LEVELS in useful else SILENT for c in plan.choices])
        service, requests = np.zeros(len(options)), []
        if useful:
            senders = [self.me, *(s for s in self.neighbours if s in self.plans)]
            around, row_options = self._neighbourhood(senders, useful)
            self._around, self._prices, success = around, [], around.success()
            phases = self._random.sample(range(success.shape[1]), success.shape[1])
            for part in range(min(_PARTS, len(phases))):
                part_phases = np.array(phases[part::_PARTS])
                if (asked := self._improve(senders, useful, success, part_phases)) is not None:
                    requests += asked
                    success = around.success()
            if self.plan == plan and len(phases) == 1 and not requests:
                requests = self._restart(senders, row_options)
            service[useful] = success[: len(useful)].mean(axis=1)
        self._usual += (service - self._usual) / _USUAL_TURNS
        for request in requests:
            self.grant(*request)
        used = [choice // LEVELS for choice in self.plan.choices]
        shares = [used.count(option) / len(used) or 1.0 for option in range(len(options))]
        # Tenths are exact enough, and spare a message whenever a neighbour moves a little.
        self.revise(
            usual=plan.usual and _percent(self._usual), success=_percent(service / shares, 10)
        )
        return requests

    def _improve(
        self, senders: list[int], useful: list[int], success: Floats, phases: Any
    ) -> list[Request] | None:
        """None if nothing is worth changing."""
        plan, around, queued = self.plan, self._around, self.follows_queues()
        assert around is not None
        levels = _levels_with_rest(plan)
        change = around.best_change(success, phases, levels)
        least = _LEAST_QUEUED_GAIN if queued else _LEAST_GAIN * _CAUTION**self._changes
        if change.gain < least and (plan.may_rest or around.powers[0, change.phase]):
            return None
        self._changes = 0 if queued else self._changes + 1
        choice = _choice(useful[change.row], change.level)
        phase = change.phase if success.shape[1] > 1 else None
        self.plans[self.me] = plan.changed(phase, choice)
        around.powers[0, change.phase] = levels[change.level]
        around.powers[change.displaced, change.phase] = around.least_powers[change.displaced]
        around.used[: len(useful), change.phase] = np.equal(useful, choice // LEVELS)
        displaced = [senders[index] for index in change.displaced]
        return [(each, phase, self.plans[each].lowered(change.phase)) for each in displaced]

    def _restart(self, senders: list[int], row_options: list[int]) -> list[Request]:
        """Only among a few senders, where every report lists all, and so the model is whole."""
        around, count = self._around, len(senders)
        assert around is not None
        if len(self._topology.senders) > FEW_SENDERS or len(set(around.owners)) < count:
            return []
        if any(link.name not in self._paths for s in senders for link, _ in self.options(s)):
            return []
        levels = [_levels_with_rest(self.plans[sender]) for sender in senders]
        changes = around.restart(levels, self._random.sample(range(1, count), count - 1))
        if changes[0].gain < _LEAST_GAIN * _CAUTION**self._changes:
            return []
        self._changes += 1
        own, *others = (_choice(row_options[change.row], change.level) for change in changes)
        self.plans[self.me] = self.plan.changed(None, own)
        return [(sender, None, choice) for sender, choice in zip(senders[1:], others, strict=True)]

    def _path(self, link: Link, report: GainReport) -> _Path:
        numbers, senders = self._topology.numbers, report.senders
        place = senders.index(numbers[link.sender])
        own = report.gains.item(place)
        if not own > report.noise_w / HOPELESS:
            return _Path(HOPELESS, 0.0, np.zeros(0, np.intp), np.zeros(0))
        gains = report.gains / own
        gains[place] = 0.0
        if link.receiver in numbers:
            gains[senders.index(numbers[link.receiver])] = 0.0 if self._full_duplex else DEAFENING
        return _Path(report.noise_w / own, report.far_gain / own, np.array(senders), gains)

    def _neighbourhood(
        self, senders: list[int], useful: list[int]
    ) -> tuple[Neighbourhood, list[int]]:
        """With each row's option."""
        plans = [self.plans[sender] for sender in senders]
        length = PHASES if self.follows_queues() else 1
        choices = np.array([(plan.choices * length)[:length] for plan in plans])
        options, levels = np.divmod(choices, LEVELS)
        levels_w = np.array([plan.levels_w() for plan in plans])
        rows = [(0, option) for option in useful]
        for index, plan in enumerate(plans[1:], 1):
            in_use = {choice // LEVELS for choice in plan.choices}
            idle_too = length == 1 and len(self._topology.senders) <= FEW_SENDERS
            rows += [
                (index, o) for o, v in enumerate(plan.values) if v and (idle_too or o in in_use)
            ]
        places = np.full(len(self._topology.senders), len(senders))
        places[senders] = range(len(senders))
        couplings, facts = np.zeros((len(rows), len(senders) + 1)), []
        for row, (index, option) in enumerate(rows):
            plan, (link, rate) = plans[index], self.options(senders[index])[option]
            if (path := self._paths.get(link.name)) is not None:
                sinr = math.expm1(rate)
                couplings[row] = np.bincount(places[path.senders], path.gains, len(senders) + 1)
                unseen = min(couplings.item(row, -1), 1.0)
                noise_w, far = sinr * path.noise_w, sinr * (path.far_gain + unseen)
            else:
                # This sender does it little harm, but may ask it to give way.
                level = next((c % LEVELS for c in plan.choices if c // LEVELS == option), 0)
                outage = -math.log(max(plan.success[option], 1) / PERCENT)
                sinr, far, noise_w = 0.0, 0.0, outage * levels_w.item(index, level)
            usual = STRAIGHT if plan.usual is None else plan.usual[option] / PERCENT + CURVED
            offset = STRAIGHT if plan.usual is None else CURVED
            facts.append((plan.values[option] * usual, offset, noise_w, far, sinr))
        slopes, offsets, noises_w, fars, sinrs = np.array(facts).T
        owners, row_options = np.array(rows).T
        around = Neighbourhood(
            levels_w[np.arange(len(plans))[:, None], levels] * (options != SILENT),
            levels_w[:, -1] * [not plan.may_rest for plan in plans],
            np.array([plan.activity for plan in plans]) / PERCENT,
            len(useful),
            owners,
            options[owners] == row_options[:, None],
            slopes,
            offsets,
            noises_w,
            couplings[:, :-1] * sinrs[:, None],
            fars,
        )
        return around, row_options.tolist()


def _levels_with_rest(plan: Plan) -> Floats:
    return np.append(plan.levels_w(), 0.0) if plan.may_rest else plan.levels_w()


def _choice(option: int, level: int) -> int:
    return option * LEVELS + level if level < LEVELS else SILENT


def _percent(shares: Any, unit: int = 1) -> list[int]:
    return [unit * round(share * PERCENT / unit) for share in shares.tolist()]
