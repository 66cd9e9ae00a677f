"""What a link knows in a round, and its best answer to the prices."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sdrbed_algorithms.relay.agents.capacity import DIRECT, Hops, Paths
from sdrbed_algorithms.relay.agents.priced.messages import PriceReport
from sdrbed_algorithms.relay.agents.rates import SlowestRate
from sdrbed_algorithms.relay.agents.responses import priced_response, within
from sdrbed_algorithms.relay.agents.roster import NO_CONFLICTS, Conflicts, Roster
from sdrbed_algorithms.shared.numbers import Floats

_NEGLIGIBLE = 1e-4
"""A channel with less than this share of a link's capacity is switched off."""
_REVIVED = 1e-3
"""The share of its strongest channel's power from which an unused channel climbs, if it pays."""
_STEPS = 24
_MOVED = 0.1
_MOVED_TAX = 0.02
_UNDECODED = 0.15
"""The ln(capacity) that a link gives up so that its frames decode. At a low SINR the formula
favours an even spread of power, even where that leaves every channel below the modem's floor."""
_GATHERED = np.array([0.15, 0.3, 0.5, 0.75, 1.0])
"""How far such a link tries moving its powers towards the whole budget on one channel."""


@dataclass(frozen=True)
class View:
    """Arrays have a row for each of `options`. The first is going direct."""

    options: list[int]
    paths: Paths
    hops: Hops
    taxes: Floats
    """Other links' loss of ln(capacity) per watt, indexed [row, source or relay, channel]."""
    budgets: Floats
    """Indexed [row, source or relay, 1]."""
    rents: Floats
    """The claim of the other link, if any, that holds each relay."""
    conflicts: list[Conflicts]
    time_costs: Floats
    """What this link and the relay's own links lose of ln(capacity) by taking turns."""
    slowest: SlowestRate

    @classmethod
    def of(
        cls,
        roster: Roster,
        link: int,
        option: int,
        budget_w: float,
        reports: dict[int, PriceReport],
        slowest: SlowestRate,
    ) -> "View":
        destination = reports[link]
        senders = link, roster.number(option) if option != DIRECT else -1
        served = [
            reports[number].link for number in roster.relays_at_ends[link] if number in reports
        ]
        present = roster.conflicts(link, DIRECT, (each for each in served if each is not None))
        charges = _charges(reports, senders, roster.concurrent(link, present))
        options, places, budgets, rents = [DIRECT], [2], [budget_w], [0.0]
        rows = [np.concatenate([destination.rows[:3], charges[:1]])]
        for place, number in enumerate(destination.subjects, 3):
            relay = reports.get(number)
            if relay is not None and link in relay.subjects:
                first = 4 * relay.subjects.index(link)
                rows.append(relay.rows[first : first + 4])
                options.append(roster.option(number))
                places.append(place)
                budgets.append(relay.budget_w)
                rents.append(0.0 if relay.link in (None, link) else max(relay.claim, 1e-9))
        table, from_relays = np.array(rows), destination.rows[places]
        from_relays[DIRECT] = 0.0
        taxes = np.stack([np.broadcast_to(charges[0], from_relays.shape), table[:, 3]], 1)
        if option in options[1:]:  # what comes by way of the relay is a round older
            taxes[options.index(option), 1] = charges[1]
        conflicts, time_costs, there_w = [NO_CONFLICTS] * len(options), np.zeros(len(options)), None
        if roster.relays_have_links:
            conflicts = [roster.conflicts(link, each, present) for each in options]
            there_w = _at_destination_w(roster, destination, options)
            for row, each in enumerate(conflicts):
                time_costs[row] = _time_cost(roster, link, present, each)
                if each != present:
                    charges = _charges(reports, senders, roster.concurrent(link, each))
                    taxes[row, 0] = charges[0]
                    if options[row] == option:
                        taxes[row, 1] = charges[1]
        taxes[1:] /= 2
        paths = Paths(table[:, 2], from_relays, table[:, :2].swapaxes(0, 1), there_w)
        both = np.array([[budget_w] * len(budgets), budgets]).T[..., None]
        hops = paths.hops()
        return cls(
            options, paths, hops, taxes, both, np.array(rents), conflicts, time_costs, slowest
        )

    def value(self, row: int, powers: Floats) -> float:
        costs = (self.taxes[row] * powers).sum() + self.time_costs[row]
        return float(np.log(worth(self.hops[row], powers, self.slowest)) - costs)

    def differs(self, other: "View") -> bool:
        """By enough that the link's best answer may be another."""
        if self.options != other.options or (abs(self.rents - other.rents) > _MOVED_TAX).any():
            return True
        if self.conflicts != other.conflicts:
            return True
        new, old = self._levels(), other._levels()
        return bool((abs(new - old) > _MOVED * np.minimum(new, old)).any())

    def _levels(self) -> Floats:
        hops, costs = self.hops, self.taxes * self.budgets + _MOVED_TAX / _MOVED
        return np.array([hops.to_relay, hops.direct, hops.from_relay, costs[:, 0], costs[:, 1]])


def _undecoded(hops: Hops, powers: Floats, slowest: SlowestRate) -> Floats:
    """The share of the frames lost on the best channel, where a direct link sends each twice."""
    at_relay, at_destination = hops.sinrs(powers)
    sinrs = np.where(hops.relayed, np.minimum(at_relay, at_destination), 2 * at_destination)
    return slowest.error(sinrs.max(-1))


def worth(hops: Hops, powers: Floats, slowest: SlowestRate) -> Floats:
    """The capacity, marked down where frames are lost even at the slowest rate."""
    marked: Floats = hops.capacity(powers) * np.exp(-_UNDECODED * _undecoded(hops, powers, slowest))
    return marked


def _gathered(
    hops: Hops, powers: Floats, taxes: Floats, budgets: Floats, slowest: SlowestRate
) -> Floats:
    """By row: `powers`, or more of the budget on one channel if decoding there is worth it."""
    channels = powers.shape[-1]
    on_one = np.eye(channels)[:, None, None, :] * budgets
    on_one[..., 1, :] *= hops.relayed
    moved = powers + _GATHERED[:, None, None, None, None] * (on_one - powers)
    tried = np.concatenate([powers[None], moved.reshape(-1, *powers.shape)])
    values = np.log(worth(hops, tried, slowest)) - (taxes * tried).sum((-1, -2))
    errors = _undecoded(hops, tried, slowest)
    values[1:][errors[1:] > errors[0] - 0.1] = -np.inf
    values -= 1e-5 * np.arange(len(tried))[:, None]  # so that rounding breaks no ties
    best: Floats = tried[values.argmax(0), np.arange(len(powers))]
    return best


def _charges(
    reports: dict[int, PriceReport], senders: tuple[int, int], victims: NDArray[np.bool_]
) -> Floats:
    """The taxes of the links that are `victims`, indexed [each of the two senders, channel]."""
    charges = np.zeros((2, reports[senders[0]].rows.shape[1]))
    for number in sorted(reports):
        report = reports[number]
        if report.taxes is not None and victims[report.link]:
            for row, sender in enumerate(senders):
                if sender in report.neighbours:
                    charges[row] += report.taxes[report.neighbours.index(sender)]
    return charges


def _at_destination_w(roster: Roster, report: PriceReport, options: list[int]) -> Floats:
    relays_at_ends = [
        each for each in map(roster.option, report.subjects) if roster.own_links[each]
    ]
    first = {option: 3 + len(report.subjects) + 2 * n for n, option in enumerate(relays_at_ends)}
    starts = np.array([first.get(option, 0) for option in options])
    by_slot: Floats = report.rows[np.array([starts, starts + 1])]
    return by_slot


def _time_cost(roster: Roster, link: int, present: Conflicts, conflicts: Conflicts) -> float:
    """Of new conflicts. It takes each other link to have no more, which only its source knows."""
    cost = math.log(roster.airtime(link, present) / roster.airtime(link, conflicts))
    for own_link in sorted(conflicts - present):
        cost += math.log(roster.airtimes[own_link] / roster.airtime(own_link, frozenset([link])))
    return cost


@dataclass(frozen=True)
class Question:
    """The rows of a view that a link weighs. Its present one comes first."""

    view: View
    rows: list[int]
    powers: Floats
    exponent: float


@dataclass(frozen=True)
class Answer:
    """For each row of a question: the best powers, and ln(capacity) less taxes and time costs."""

    powers: Floats
    values: Floats


def answer(questions: list[Question]) -> list[Answer]:
    """Each on its own. Many are taken at once only because that is faster."""
    if not questions:
        return []
    parts = [(each.view.hops[each.rows], each.view, each.rows) for each in questions]
    hops = Hops(
        np.concatenate([each.to_relay for each, _, _ in parts]),
        np.concatenate([each.direct for each, _, _ in parts]),
        np.concatenate([each.from_relay for each, _, _ in parts]),
        np.concatenate([each.relayed for each, _, _ in parts]),
    )
    taxes = np.concatenate([view.taxes[rows] for _, view, rows in parts])
    budgets = np.concatenate([view.budgets[rows] for _, view, rows in parts])
    powers = np.concatenate([_starts(each) for each in questions])
    exponent = questions[0].exponent
    revived = within(np.maximum(powers, _REVIVED * powers.max(-1, keepdims=True)), budgets)
    rising = priced_response(hops, revived, taxes, budgets, exponent, 1) > revived
    powers = np.where(rising, np.maximum(revived, powers), powers)
    powers = priced_response(hops, powers, taxes, budgets, exponent, _STEPS)
    by_channel = hops.by_channel(powers)
    powers *= (by_channel > _NEGLIGIBLE * by_channel.sum(-1, keepdims=True))[:, None]
    powers[:, 1] *= hops.relayed
    slowest = questions[0].view.slowest
    if weak := np.flatnonzero(_undecoded(hops, powers, slowest) > 0.1).tolist():
        powers[weak] = _gathered(hops[weak], powers[weak], taxes[weak], budgets[weak], slowest)
    values = np.log(worth(hops, powers, slowest)) - (taxes * powers).sum((1, 2))
    values -= np.concatenate([view.time_costs[rows] for _, view, rows in parts])
    edges = np.cumsum([0] + [len(each.rows) for each in questions]).tolist()
    return [Answer(powers[a:b], values[a:b]) for a, b in pairwise(edges)]


def _starts(question: Question) -> Floats:
    powers = np.tile(question.powers[0], (len(question.rows), 2, 1))
    if question.rows[0] != DIRECT:
        powers[0] = question.powers
    return powers
