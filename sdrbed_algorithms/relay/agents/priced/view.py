"""What a link knows in a round, from its receivers' reports."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sdrbed_algorithms.relay.agents.capacity import DIRECT, Hops, Paths
from sdrbed_algorithms.relay.agents.priced.messages import PriceReport
from sdrbed_algorithms.relay.agents.roster import NO_CONFLICTS, Conflicts, Roster
from sdrbed_algorithms.shared.numbers import Floats

_MOVED = 0.1
_MOVED_TAX = 0.02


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

    @classmethod
    def of(
        cls,
        roster: Roster,
        link: int,
        option: int,
        budget_w: float,
        reports: dict[int, PriceReport],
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
        return cls(
            options, paths, paths.hops(), taxes, both, np.array(rents), conflicts, time_costs
        )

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
