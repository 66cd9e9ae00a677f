"""One sender's plan under parallel updates, improved against its neighbours' plans and reports.

A sender's neighbours are those that some receiver lists together with it. It has no radio here, so
agents and theory share it.
"""

import math
from collections.abc import Iterator, Sequence
from random import Random
from typing import Any, NamedTuple

import numpy as np

from sdrbed import Link
from sdrbed_algorithms.power.agents.agent import Transmission
from sdrbed_algorithms.power.agents.neighbourhood import CURVED, STRAIGHT, Change, Neighbourhood
from sdrbed_algorithms.power.agents.plans import PERCENT, STEPS_PER_DECADE, Plan
from sdrbed_algorithms.power.agents.reports import Report, packed, unpacked
from sdrbed_algorithms.power.agents.sounding import DEAFENING, HOPELESS
from sdrbed_algorithms.power.agents.topology import Topology
from sdrbed_algorithms.power.agents.turns import PHASES, SILENT
from sdrbed_algorithms.power.settings import PowerSettings

_LEVELS = 21
_PARTS = 2
"""A turn changes at most one phase in each of this many random parts of a plan."""
_LEAST_GAIN = 0.003
_CAUTION = 1.4
"""Each change among saturated links multiplies the gain that the next needs, so changes end."""
_USUAL_TURNS = 25


class _Path(NamedTuple):
    """A report, over the gain of one link that ends there."""

    noise_w: float
    far_gain: float
    senders: list[int]
    gains: list[float]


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
        self.reports: dict[str, list[Report]] = {}
        """By receiver, those that list this sender."""
        self.neighbours: list[int] = []
        self.me = topology.numbers.get(node, -1)
        self.has_replied = False
        self._topology, self._settings = topology, settings
        self._full_duplex, self._random = full_duplex, random
        self._options: dict[int, list[tuple[Link, float]]] = {}
        self._paths: dict[str, _Path] = {}
        self._changes = 0
        self._around: Neighbourhood | None = None

    @property
    def plan(self) -> Plan:
        return self.plans[self.me]

    def transmission(self, slot: int, sender: int | None = None) -> Transmission | None:
        """This sender's, or another's as far as it is known here."""
        plan = self.plans[self.me if sender is None else sender]
        phase = slot % len(plan.options)
        if (option := plan.options[phase]) == SILENT:
            return None
        if sender is None:
            return *self.options(self.me)[option], self._levels_w[plan.steps[phase]]
        return *self.options(sender)[option], plan.power_w(plan.steps[phase])

    def price(self, slot: int) -> float:
        return 0.0 if self._around is None else self._around.price(slot)

    def audience(self) -> Iterator[str]:
        """The nodes that need this sender's plan, or the prices of its queues."""
        name = self._topology.senders[self.me]
        yield from self.reports
        yield from (self._topology.senders[sender] for sender in self.neighbours)
        yield from (link.sender for link in self._topology.incoming.get(name, ()))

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

    def set_reports(self, receiver: str, reports: Sequence[Report]) -> bool:
        """Returns whether they concern this sender, or did."""
        concerned = receiver in self.reports
        self.reports[receiver] = [report for report in reports if self.me in report.senders]
        for link in self._topology.incoming[receiver]:
            self._paths.pop(link.name, None)
            for report in self.reports[receiver]:
                if report.channel == link.channel:
                    self._paths[link.name] = self._path(link, report)
        if not self.reports[receiver]:
            del self.reports[receiver]
        listed = {s for each in self.reports.values() for report in each for s in report.senders}
        self.neighbours = sorted(listed - {self.me})
        concerned |= receiver in self.reports
        if concerned:
            self.forget_caution()
        return concerned

    def begin(
        self, values: list[float], steady: bool, least_w: float, most_w: float, may_rest: bool
    ) -> None:
        """At full power. With queues, a node that must also listen does so half of the time."""
        last_step = math.ceil(STEPS_PER_DECADE * math.log10(most_w / least_w) - 1e-6)
        self._steps = np.unique(np.linspace(0, last_step, _LEVELS).round().astype(int))[::-1]
        self._levels_w = {
            step: max(most_w * 10 ** (-step / STEPS_PER_DECADE), least_w)
            for step in self._steps.tolist()
        }
        options = [values.index(max(values)) if any(values) else SILENT]
        if not steady:
            name = self._topology.senders[self.me]
            rests = [SILENT] * len(values) * self._topology.must_listen(name, self._full_duplex)
            options = self._random.choices([*range(len(values)), *rests], k=PHASES)
        self._usual = np.array([options.count(o) / PHASES / 2 for o in range(len(values))])
        self.forget_caution()
        self.plans[self.me] = Plan(
            options,
            [0] * len(options),
            packed(most_w),
            None if may_rest else last_step,
            [packed(value) for value in values],
            None if steady else _percent(self._usual),
            [PERCENT] * len(values),
        )

    def give_way(self, phase: int) -> None:
        plan = self.plans[self.me]
        phase %= len(plan.options)
        option = SILENT if plan.last_step is None else plan.options[phase]
        self.plans[self.me] = plan.changed(len(plan.options), phase, option, plan.last_step or 0)

    def reply(self, values: list[float]) -> list[tuple[int, int]]:
        """Takes a turn. Returns the senders that should give way, each with the phase."""
        plan, options = self.plans[self.me], self.options(self.me)
        useful = [
            o for o, (link, _) in enumerate(options) if values[o] and link.name in self._paths
        ]
        kept = [option if option in useful else SILENT for option in plan.options]
        self.plans[self.me] = plan._replace(options=kept, values=list(map(packed, values)))
        service, claims = np.zeros(len(options)), []
        if useful:
            senders = [self.me, *(s for s in self.neighbours if s in self.plans)]
            around = self._around = self._neighbourhood(senders, useful)
            phases = list(range(around.powers.shape[1]))
            self._random.shuffle(phases)
            for part in range(min(_PARTS, len(phases))):
                change = self._improve(around, np.array(phases[part::_PARTS]), useful)
                if change is not None:
                    claims += [(senders[seat], change.phase) for seat in change.displaced]
            service[useful] = around.success()[: len(useful)].mean(axis=1)
        self._record(service)
        return claims

    def _improve(self, around: Neighbourhood, phases: Any, useful: list[int]) -> Change | None:
        plan = self.plans[self.me]
        rests = int(plan.last_step is None)
        levels = np.concatenate([[0.0] * rests, list(self._levels_w.values())])
        change = around.best_change(phases, levels)
        must_send = not rests and not around.powers[0, change.phase]
        if change.gain < _LEAST_GAIN * _CAUTION**self._changes and not must_send:
            return None
        self._changes = 0 if self.follows_queues() else self._changes + 1
        sends = change.level >= rests
        option = useful[change.option] if sends else SILENT
        step = int(self._steps[change.level - rests]) if sends else 0
        self.plans[self.me] = plan.changed(around.powers.shape[1], change.phase, option, step)
        around.powers[0, change.phase] = levels[change.level]
        around.powers[change.displaced, change.phase] = around.least_powers[change.displaced]
        around.used[: len(useful), change.phase] = np.equal(useful, option)
        return change

    def _record(self, service: Any) -> None:
        plan = self.plans[self.me]
        self.has_replied = True
        self._usual += (service - self._usual) / _USUAL_TURNS
        shares = [plan.options.count(o) / len(plan.options) or 1.0 for o in range(len(service))]
        usual = None if plan.usual is None else _percent(self._usual)
        # Tenths are exact enough, and spare a message whenever a neighbour moves a little.
        self.plans[self.me] = plan._replace(usual=usual, success=_percent(service / shares, 10))

    def _path(self, link: Link, report: Report) -> _Path:
        numbers, noise_w = self._topology.numbers, unpacked(report.noise_w)
        gains = dict(zip(report.senders, map(unpacked, report.gains), strict=True))
        own = gains.pop(numbers[link.sender])
        if not own > noise_w / HOPELESS:
            return _Path(HOPELESS, 0.0, [], [])
        if link.receiver in numbers:
            gains[numbers[link.receiver]] = 0.0 if self._full_duplex else DEAFENING * own
        relative = [gain / own for gain in gains.values()]
        return _Path(noise_w / own, unpacked(report.far_gain) / own, list(gains), relative)

    def _neighbourhood(self, senders: list[int], useful: list[int]) -> Neighbourhood:
        plans = [self.plans[sender] for sender in senders]
        length = max(len(plan.options) for plan in plans)
        options = np.array([plan.options * (length // len(plan.options)) for plan in plans])
        steps = np.array([plan.steps * (length // len(plan.steps)) for plan in plans])
        most_w = np.array([[unpacked(plan.most_w)] for plan in plans])
        powers = most_w * 10 ** (-steps / STEPS_PER_DECADE) * (options != SILENT)
        least_w = [
            0.0 if p.last_step is None else p.power_w(p.last_step) * (1 + 1e-9) for p in plans
        ]
        rows = [(0, option) for option in useful]
        for seat, plan in enumerate(plans[1:], 1):
            rows += [(seat, option) for option in sorted(set(plan.options) - {SILENT})]
        seats = {sender: seat for seat, sender in enumerate(senders)}
        couplings, facts = np.zeros((len(rows), len(senders) + 1)), []
        for row, (seat, option) in enumerate(rows):
            plan, (link, rate) = plans[seat], self.options(senders[seat])[option]
            if (path := self._paths.get(link.name)) is not None:
                sinr = math.expm1(rate)
                couplings[row, [seats.get(sender, -1) for sender in path.senders]] = path.gains
                noise_w, far = sinr * path.noise_w, sinr * path.far_gain
            else:
                # This sender does it little harm, but may ask it to give way.
                outage = -math.log(max(plan.success[option], 1) / PERCENT)
                sinr, far = 0.0, 0.0
                noise_w = outage * plan.power_w(plan.steps[plan.options.index(option)])
            usual = STRAIGHT if plan.usual is None else plan.usual[option] / PERCENT + CURVED
            offset = STRAIGHT if plan.usual is None else CURVED
            facts.append((unpacked(plan.values[option]) * usual, offset, noise_w, far, sinr))
        slopes, offsets, noises_w, fars, sinrs = np.array(facts).T
        owners, row_options = np.array(rows).T
        return Neighbourhood(
            powers,
            np.array(least_w),
            len(useful),
            owners,
            options[owners] == row_options[:, None],
            slopes,
            offsets,
            noises_w,
            couplings[:, :-1] * sinrs[:, None],
            fars,
        )


def _percent(shares: Any, unit: int = 1) -> list[int]:
    return [unit * round(share * PERCENT / unit) for share in shares.tolist()]
