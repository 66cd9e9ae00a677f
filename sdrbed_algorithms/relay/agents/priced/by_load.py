"""A source that chooses by loads and the modem's rates, where capacity would be a poor guide.

It keeps its plain start until it or a neighbour is short of service. It then weighs a few plans by
the packets that each would add or cost, for itself and for the links that hear it.
"""

import math
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from sdrbed_algorithms.relay.agents.capacity import DIRECT, TINY, Paths
from sdrbed_algorithms.relay.agents.load import Load
from sdrbed_algorithms.relay.agents.priced.messages import Intent, PriceReport
from sdrbed_algorithms.relay.agents.priced.source import Source
from sdrbed_algorithms.relay.agents.priced.view import View
from sdrbed_algorithms.relay.agents.protocol import Node
from sdrbed_algorithms.relay.agents.rates import SlowestRate
from sdrbed_algorithms.relay.agents.roster import Ints
from sdrbed_algorithms.relay.agents.traffic import Transmitter
from sdrbed_algorithms.shared.numbers import Floats

_CYCLE_SLOTS, _MOST_TURNS = 128, 8
"""Links take turns to move, so that each sees the last one's effect. In a crowd some coincide."""
_LEVELS = np.array([1.0, 0.5, 0.2, 0.05])
"""The shares of the budget that a link tries."""
_FEW_PACKETS = 0.03
"""A slot. Added to each rate, so that none has an infinite logarithm."""
_HEADROOM_WORTH = 0.15
"""Service beyond what a link is offered only shortens its queues, and counts for this much."""
_LOSS, _FAIR_LOSS = 8.0, 1.25
"""The weight of a link's loss, and of one that leaves it ahead of a link that delivers more."""
_WORTH_MOVING, _CAUTION, _CALMING_SLOTS, _PACKETS_PER_MOVE = 0.04, 2.0, 1500, 150
"""Each move raises the bar, which ends cycles and bounds the messages, and traffic lowers it."""
_STARVED, _RESCUE_TURNS, _RESCUE_PERIOD = 0.15, 8, 100
"""A rescue may take several links' moves, none of which delivers a packet by itself."""
_HOPELESS = -0.55
"""The `closeness` below which next to no frame decodes."""
_TRIAL_TURNS, _DISAPPOINTING = 4, 0.75
_FIRST_GAP_SLOTS, _LONGEST_GAP_SLOTS, _PACKETS_PER_ANNOUNCEMENT = 64.0, 2048.0, 50
"""The gap between a load's announcements doubles, unless so many packets pay for one sooner."""


class _Trial(NamedTuple):
    """A move that is taken back if the link's service falls well below what was foreseen."""

    option: int
    powers: Floats
    claim: float
    least_service: float
    gain: float
    last_turn: int


class LoadSource(Source):
    def __init__(self, node: Node, transmitter: Transmitter, round_slots: int) -> None:
        radio, link = node.radio, transmitter.link.index
        super().__init__(node.roster, link, radio.node.max_power_w, radio.network.channels)
        self._node, self._transmitter, self._round_slots = node, transmitter, round_slots
        self._slowest = SlowestRate(radio.network)
        self._next_turn = self._turns = 0
        self._options = 1
        """The most that it has weighed."""
        self._await_turn()
        self._announced = Load()
        self._announces_from, self._gap = 0.0, _FIRST_GAP_SLOTS
        self._raised_bar, self._starved_in = 0.0, -math.inf
        self._trial: _Trial | None = None
        self._start()

    def is_due(self, round_: int) -> bool:
        return round_ == self.moved_in + 1 or round_ >= self._next_turn

    def move(self) -> None:
        view, has_turn = self.view, self._round >= self._next_turn
        if has_turn:
            self._await_turn()
            self._turns += 1
        if view is None:
            return
        if self._lost_relay(view):
            self._start()
        elif has_turn:
            self._take_turn(view)
        elif len(view.options) > self._options and self._transmitter.load().is_short:
            self._raised_bar = 0.0  # a relay's first report may come long after the destination's
            self._take_turn(view)

    def intent(self) -> tuple[Intent, list[str]]:
        intent, nodes = super().intent()
        if self._announced == Load() or self.view is None:
            return intent, nodes
        links = self._roster.links
        nodes += [links[n].sender for n in self._reports[self.link].neighbours if n < len(links)]
        return replace(intent, load=self._announced), nodes

    def _start(self) -> None:
        self._trial = None
        self._use(DIRECT, np.full_like(self.powers, self._budget_w / self.powers.shape[1]), 0.0)

    def _take_turn(self, view: View) -> None:
        own, victims, trial = self._load(view), self._victims(), self._trial
        intents = [self._intents.get(link) for link in victims]
        loads = [own, *((each and each.load) or Load() for each in intents)]
        self._options = max(self._options, len(view.options))
        on_trial = trial is not None and self._turns <= trial.last_turn and own.is_short
        if trial and on_trial and own.service < trial.least_service:
            self._use(trial.option, trial.powers, trial.claim)
            self._trial, self._raised_bar = None, _CAUTION**2 * max(trial.gain, self._raised_bar)
        elif own.offered and any(load.is_short for load in loads) and not self._are_stale(victims):
            self._weigh(view, victims, loads)
        if victims and any(load.is_short for load in (self._announced, *loads)):
            self._announce(own)

    def _await_turn(self) -> None:
        """A turn lasts about a round trip, or more. In powers of two, so that most nodes agree."""
        radio, turns = self._node.radio, min(len(self._roster.links), _MOST_TURNS)
        round_trip = 2 * radio.control.mean_delay / radio.network.frame_time + self._round_slots
        cycle = max(_CYCLE_SLOTS, turns * 2 ** round(math.log2(round_trip))) // self._round_slots
        own = self.link % turns * cycle // turns
        self._next_turn = self._round + 1 + (own - self._round - 1) % cycle

    def _load(self, view: View) -> Load:
        """A starved link asks for help only if that could be enough, and only for a while."""
        load = self._transmitter.load()
        if load.service > min(_STARVED, load.offered / 2):
            return load
        if self._turns >= self._starved_in + _RESCUE_PERIOD:
            noise_w = np.broadcast_to(self._node.radio.noise_w(), view.paths.from_source.shape)
            rows, _, sinrs = self._plans(view, noise_w)
            if self._slowest.closeness(sinrs, (rows != DIRECT)[:, None]).max() > _HOPELESS:
                self._starved_in = self._turns
        elif self._turns == self._starved_in + _RESCUE_TURNS:
            self._start()
        return load._replace(starved=self._turns < self._starved_in + _RESCUE_TURNS)

    def _announce(self, load: Load) -> None:
        slot, load = self._round * self._round_slots, self._announced.updated(load)
        due = slot >= self._announces_from or load.starved != self._announced.starved
        if due and load != self._announced:
            paid_for = self._slots_for(_PACKETS_PER_ANNOUNCEMENT, min(load.service, load.offered))
            self._announced, self._announces_from = load, slot + min(self._gap, paid_for)
            self._gap = min(2 * self._gap, _LONGEST_GAP_SLOTS)

    def _slots_for(self, packets: int, rate: float) -> float:
        """In which so many would cross all of their hops."""
        roster = self._roster
        return packets * roster.hops[self.link] / float(rate * roster.airtimes[self.link] + TINY)

    def _victims(self) -> dict[int, list[PriceReport]]:
        """The reports of each link that may hear this one."""
        concurrent = self._roster.concurrent(self.link, self.conflicts)
        victims: dict[int, list[PriceReport]] = {}
        for _, report in sorted(self._reports.items()):
            if report.exposures is not None and report.link is not None and concurrent[report.link]:
                victims.setdefault(report.link, []).append(report)
        return victims

    def _are_stale(self, victims: dict[int, list[PriceReport]]) -> bool:
        """Whether a report has its link on a channel that the link's intent has left."""
        return any(
            report.exposures[-1][self._intents[link].powers[0] == 0].any()
            for link, reports in victims.items()
            for report in reports
            if link in self._intents and report.exposures is not None
        )

    def _weigh(self, view: View, victims: dict[int, list[PriceReport]], loads: list[Load]) -> None:
        """Take the best plan, if it pays whether or not the gains fade."""
        rows, powers, sinrs = self._plans(view, self._usual_w(view))
        relayed, margin = (rows != DIRECT)[:, None], self._node.settings.rate_margin
        packets = [own := self._slowest.packets(sinrs, relayed, margin)]
        closeness = [self._slowest.closeness(sinrs, relayed)]
        # A link that is served more slowly sends more often.
        slower = np.maximum((own[0, 0] + _FEW_PACKETS) / (own[0] + _FEW_PACKETS), 1.0)
        weights = np.minimum(self._announced.weight * slower**2, 1.0)[:, None] / (1 + relayed)
        sent_w = powers * weights[..., None]
        for link, reports in victims.items():
            sinrs = np.min([self._sinrs_at(each, view, rows, sent_w) for each in reports], 0)
            intent = self._intents.get(link)
            halved = np.array(intent is not None and intent.option != DIRECT)
            packets.append(self._slowest.packets(sinrs, halved, margin))
            closeness.append(self._slowest.closeness(sinrs, halved))
        airtimes = self._roster.airtimes[[self.link, *victims]]
        values = _gains(np.array(packets), np.array(closeness), loads, airtimes)
        # The turns that a relay's own links lose may be ones that they need, so they count twice.
        values -= view.rents[rows] + 2 * (view.time_costs[rows] - view.time_costs[rows[0]])
        if loads[0].service < _STARVED:  # the models see nothing to lose, but lucky fades deliver
            values[:, closeness[0] < closeness[0][0]] = -np.inf
        values[:, relayed[:, 0] & ~powers[:, 1].any(-1)] = -np.inf
        # Of equal plans, the one that leaves this link the most to spare.
        merits = values.mean(0) + 0.005 * np.log(own[1] + _FEW_PACKETS)
        best = int(np.where(values.min(0) > -0.01, merits, -np.inf).argmax())
        gain = float(values[:, best].mean())
        half_life = max(self._slots_for(_PACKETS_PER_MOVE, loads[0].offered), _CALMING_SLOTS)
        calmed = 0.5 ** ((self._round - self.moved_in) * self._round_slots / half_life)
        bar = max(self._raised_bar * calmed, _WORTH_MOVING)
        if gain > bar:
            self._raised_bar, row = _CAUTION * bar, rows[best]
            kept = min((own[0, best] + _FEW_PACKETS) / (own[0, 0] + _FEW_PACKETS), 1.0)
            least = _DISAPPOINTING * kept * loads[0].service * (not loads[0].starved)
            self._trial = _Trial(
                self.option, self.powers, self.claim, least, gain, self._turns + _TRIAL_TURNS
            )
            claim = gain + view.rents[row] + self.claim * (row == rows[0])
            self._use(view.options[row], powers[best], claim if row != DIRECT else 0.0)

    def _usual_w(self, view: View) -> Floats:
        usual_w = []
        for option in view.options:
            report = self._reports[self.link if option == DIRECT else self._roster.number(option)]
            assert report.usual_w is not None
            row = 0 if option == DIRECT else report.subjects.index(self.link)
            usual_w.append(report.usual_w[row])
        return np.array(usual_w)

    def _plans(self, view: View, unwanted_w: Floats) -> tuple[Ints, Floats, Floats]:
        """Rows of the view, powers and SINRs. The first is the present plan.

        The others spread a share of the budget over all channels, one, or one more or less.
        """
        paths = view.paths
        hops = Paths(paths.from_source, paths.from_relays, np.array([unwanted_w] * 2)).hops()
        used, each = self.powers[0] > 0, np.eye(self.powers.shape[1], dtype=bool)
        sets = np.unique([each.any(0), used, *each, *(each ^ used)], axis=0)[::-1]
        sets = sets[sets.any(1)]
        shares = _LEVELS[:, None, None] * sets / sets.sum(1, keepdims=True)
        tried = hops.trimmed(shares.reshape(-1, 1, 1, len(used)) * view.budgets)
        rows = np.append(self.row, np.tile(np.arange(len(view.options)), len(tried)))
        present = self.powers * [[1.0], [self.row != DIRECT]]
        powers = np.concatenate([present[None], tried.reshape(-1, *present.shape)])
        at_relay, combined = hops[rows.tolist()].sinrs(powers)
        alone = hops.direct[rows] * powers[:, 0]
        return rows, powers, np.maximum(alone, np.minimum(at_relay, combined))

    def _sinrs_at(self, report: PriceReport, view: View, rows: Ints, sent_w: Floats) -> Floats:
        """By plan, at another link's receiver."""
        assert report.exposures is not None
        exposures = dict(zip(report.neighbours, report.exposures, strict=False))
        none = np.zeros(sent_w.shape[-1])
        relays = [none, *(exposures.get(self._roster.number(o), none) for o in view.options[1:])]
        added = exposures.get(self.link, none) * sent_w[:, 0]
        added += np.array(relays)[rows] * sent_w[:, 1]
        sinrs: Floats = report.exposures[-1] / np.maximum(1 + added - added[0], 1e-4)
        return sinrs


def _gains(packets: Floats, closeness: Floats, loads: list[Load], airtimes: Floats) -> Floats:
    """Each plan's gain over the first in the sum of ln(deliveries), indexed [model, plan].

    `packets` is indexed [link, model, plan]. The models only scale the service that was measured.
    """
    service, offered, wanted, _, starved = np.array(loads).T[..., None, None]
    few = _FEW_PACKETS
    scaled = (service + few) * (packets + few) / (packets[..., :1] + few) - few
    served = np.clip(scaled, 0.0, np.maximum(service, packets.max(1, keepdims=True)))
    delivered = np.minimum(served, offered)
    more = np.log((delivered + few) / (np.minimum(service, offered) + few))
    more += starved * (closeness - closeness[:, :1])[:, None]
    spare = np.log((np.minimum(served, wanted) + few) / (np.minimum(service, wanted) + few))
    rates = delivered * airtimes[:, None, None]
    fair = (service < offered) & (rates >= np.where(more > 0.1, rates, np.inf).min(0))
    changes = more + _HEADROOM_WORTH * spare
    total: Floats = (changes * np.where(changes > 0, 1, np.where(fair, _FAIR_LOSS, _LOSS))).sum(0)
    return total
