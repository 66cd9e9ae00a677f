"""What a destination or a relay reports in a round."""

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from sdrbed_algorithms.relay.agents.capacity import DIRECT, TINY, smoothed_slopes
from sdrbed_algorithms.relay.agents.load import Load
from sdrbed_algorithms.relay.agents.priced.messages import Intent, PriceReport
from sdrbed_algorithms.relay.agents.rates import SlowestRate
from sdrbed_algorithms.relay.agents.roster import NO_CONFLICTS, Conflicts, Roster
from sdrbed_algorithms.shared.numbers import Floats

NEIGHBOURS = 16
"""A receiver prices this many senders, and hears their intents. The rest it only measures."""
_MESH_NEIGHBOURS = 48
"""Where links' ends relay, a node is several senders, and turns hide the rest from measurement."""
_RELAYS = 10
_USEFUL = 0.3
"""A relay can help only if it reaches the destination about as well as the source does."""


class PriceReporter:
    def __init__(
        self, roster: Roster, number: int, budgets_w: Floats, slowest: SlowestRate
    ) -> None:
        """`budgets_w` go by sender."""
        self.number = number
        self.last_change = 0
        self._roster = roster
        self._budgets_w, self._slowest = budgets_w, slowest
        self.is_relay = number >= len(roster.links)
        self.neighbours: list[int] = []
        self._relays: list[int] = []
        self._gains = self._near_gains = np.zeros((len(budgets_w), 0))
        self.most_distant_w: Floats | float = 0.0
        """The most that the senders who are not neighbours could add, by channel."""
        self.announced_w = np.zeros((2, 0))
        """The neighbours' signals by [slot, channel], as of the last report."""
        self.conflicts = NO_CONFLICTS
        """Of the link that it receives, as of the last report."""
        self.recipients: list[str] = []

    def see(self, gains: Floats) -> None:
        """Take new mean gains, indexed [sender, channel]."""
        links, own = len(self._roster.links), self.number
        strengths = gains.max(1) * self._budgets_w
        if not self.is_relay:
            useful = strengths[links:] * (strengths[links:] > _USEFUL * strengths[own])
            useful[[number - links for number in self._roster.relays_at_ends[own]]] = 0.0
            self._relays = [links + relay for relay in _greatest(useful, _RELAYS)]
            together = self._roster.together[own]
            strengths *= np.append(together, [together.any()] * len(self._roster.relays))
        strengths[own] = 0.0
        count = _MESH_NEIGHBOURS if self._roster.relays_have_links else NEIGHBOURS
        self.neighbours = _greatest(strengths, count)
        self._gains, self._near_gains = gains, gains[self.neighbours]
        strengths[self.neighbours] = 0.0
        self.most_distant_w = (self._budgets_w * (strengths > 0)) @ gains

    def report(
        self, background_w: Floats, intents: dict[int, Intent], others: dict[int, PriceReport]
    ) -> PriceReport:
        """`others` are the reports of the receivers that price this one, if it is a relay."""
        roster, own = self._roster, self.number
        links, heard = self._heard(intents)
        sources = [*self.neighbours, *(link for link in links if intents[link].option != DIRECT)]
        if self.is_relay:
            report = self._as_relay(background_w, intents, others, links, heard)
            sources += sorted(roster.own_links[roster.option(own)])
        else:
            report = self._as_destination(background_w, intents, links, heard)
            sources.append(own)
        self.recipients = [roster.senders[sender] for sender in sources]
        return report

    def _heard(self, intents: dict[int, Intent]) -> tuple[list[int], Floats]:
        """The links with a neighbour among their senders, and what of each arrives in each slot."""
        near, number = set(self.neighbours), self._roster.number
        links: list[int] = []
        senders: list[int] = []
        powers: list[Floats] = []
        for link in sorted(intents):
            intent = intents[link]
            relayed = intent.option != DIRECT
            second = number(intent.option) if relayed else link
            if link in near or second in near:
                links.append(link)
                senders += link, second
                powers += intent.powers[0], intent.powers[int(relayed)]
        channels = self._gains.shape[1]
        counted = np.array([sender in near for sender in senders]).reshape(-1, 1)
        heard = self._gains[senders] * np.array(powers).reshape(-1, channels) * counted
        return links, heard.reshape(-1, 2, channels)

    def _conflicts(self, link: int, option: int, intents: dict[int, Intent]) -> Conflicts:
        roster = self._roster
        if not roster.relays_have_links:
            return NO_CONFLICTS
        served = (other for other, each in intents.items() if link in roster.own_links[each.option])
        return roster.conflicts(link, option, served)

    def _as_destination(
        self, background_w: Floats, intents: dict[int, Intent], links: list[int], heard: Floats
    ) -> PriceReport:
        roster, own = self._roster, self.number

        def signals_w(conflicts: Conflicts) -> Floats:
            total: Floats = heard[roster.concurrent(own, conflicts)[links]].sum(0)
            return total

        self.conflicts = self._conflicts(
            own, intents[own].option if own in intents else DIRECT, intents
        )
        self.announced_w = signals_w(self.conflicts)
        unwanted_w = self.announced_w + background_w
        rows = [unwanted_w, self._gains[[own, *self._relays]]]
        if roster.relays_have_links:
            options = [each for each in map(roster.option, self._relays) if roster.own_links[each]]
            rows[0], *others = (
                signals_w(self._conflicts(own, option, intents)) + background_w
                for option in (DIRECT, *options)
            )
            rows += others
        table = np.concatenate(rows)
        report = PriceReport(own, self.last_change, self.neighbours, None, self._relays, table)
        if not roster.by_capacity:
            together = roster.concurrent(own, self.conflicts)[None]
            return self._with_loads(report, background_w, intents, links, heard, together, 0)
        return replace(report, taxes=self._taxes(intents.get(own), unwanted_w))

    def _as_relay(
        self,
        background_w: Floats,
        intents: dict[int, Intent],
        others: dict[int, PriceReport],
        links: list[int],
        heard: Floats,
    ) -> PriceReport:
        roster, own, channels = self._roster, self.number, len(background_w)
        clients = [link for link in links if link in self.neighbours and own in intents[link].asked]
        claimants = [link for link in clients if intents[link].option == roster.option(own)]
        holder = max(claimants, key=lambda link: intents[link].claim, default=None)
        audience = [n for n in sorted(others) if own in others[n].neighbours]
        victims, charges = [], []
        for report in (others[receiver] for receiver in audience):
            if report.taxes is not None and report.link is not None:
                victims.append(report.link)
                charges.append(report.taxes[report.neighbours.index(own)])
        together, self.conflicts = roster.together[clients], NO_CONFLICTS
        for row, client in enumerate(clients) if roster.relays_have_links else ():
            conflicts = self._conflicts(client, roster.option(own), intents)
            together[row] = roster.concurrent(client, conflicts)
            if client == holder:
                self.conflicts = conflicts
        rows = np.empty((len(clients), 4, channels))
        signals_w = (together[:, links] @ heard.reshape(-1, 2 * channels)).reshape(-1, 2, channels)
        rows[:, :2] = signals_w + background_w
        rows[:, 2] = self._gains[clients]
        rows[:, 3] = together[:, victims] @ np.array(charges).reshape(-1, channels)
        held = 0 if holder is None else clients.index(holder)
        self.announced_w = heard.sum(0) if holder is None else signals_w[held]
        report = PriceReport(
            holder, self.last_change, self.neighbours, None, clients, rows.reshape(-1, channels),
            float(self._budgets_w[own]), 0.0 if holder is None else intents[holder].claim, audience,
        )  # fmt: skip
        if not roster.by_capacity:
            return self._with_loads(report, background_w, intents, links, heard, together, held)
        if holder is None:
            return report
        taxes = self._taxes(intents[holder], self.announced_w + background_w, holder)
        return replace(report, taxes=taxes)

    def _with_loads(
        self,
        report: PriceReport,
        background_w: Floats,
        intents: dict[int, Intent],
        links: list[int],
        heard: Floats,
        together: NDArray[np.bool_],
        row: int,
    ) -> PriceReport:
        """`together` has a row for each link that may be received here, and `row` is in use."""
        weights = [(intents[link].load or Load()).weight for link in links]
        usual_w = together[:, links] * weights @ heard.mean(1) + background_w
        if report.link not in intents or not self.neighbours:
            return replace(report, usual_w=usual_w)
        signal_w = self._signal_w(report.link, intents[report.link])
        exposures = np.vstack([self._near_gains, signal_w]) / usual_w[row]
        return replace(report, usual_w=usual_w, exposures=exposures)

    def _signal_w(self, link: int, intent: Intent) -> Floats:
        signal_w: Floats = self._gains[link] * intent.powers[0]
        if intent.option != DIRECT and not self.is_relay:
            signal_w += self._gains[self._roster.number(intent.option)] * intent.powers[1]
        return signal_w

    def _taxes(
        self, intent: Intent | None, unwanted_w: Floats, holder: int | None = None
    ) -> Floats | None:
        """This receiver's SINR is fresh. That of the link's other receiver is a round old."""
        if intent is None or intent.sinrs is None:
            return None
        mean_w = (unwanted_w[0] + unwanted_w[1]) / 2
        at_relay, at_destination = intent.sinrs
        if holder is not None:
            at_relay = self._signal_w(holder, intent) / mean_w
        else:
            at_destination = self._signal_w(self.number, intent) / mean_w
        if intent.option != DIRECT:
            _, first, second = smoothed_slopes(at_relay, at_destination, TINY, intent.exponent)
            harm = second * at_destination if holder is None else first * at_relay
        else:
            harm = at_destination / ((1 + at_destination) * (np.log1p(at_destination).sum() + TINY))
            harm[at_destination.argmax()] += self._slowest.loss_slope(at_destination.max())
        taxes: Floats = self._near_gains * (harm / mean_w)
        return taxes


def _greatest(values: Floats, count: int) -> list[int]:
    """The places of the greatest values above 0, in rising order of place."""
    places = np.argsort(-values, kind="stable")[:count]
    return sorted(places[values[places] > 0].tolist())
