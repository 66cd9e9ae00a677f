"""A scenario's mean gains, as the theory needs them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdrbed import Scenario, geometric_mean
from sdrbed_algorithms.relay.agents.capacity import DIRECT, Hops, bits_per_second
from sdrbed_algorithms.relay.agents.roster import NO_CONFLICTS, Conflicts, Ints, Roster
from sdrbed_algorithms.relay.checks import settings_of
from sdrbed_algorithms.shared.numbers import Floats


@dataclass(frozen=True)
class Allocation:
    options: Ints
    """By link."""
    powers: Floats
    """Indexed [link, source or relay, channel]."""
    utility: float
    """The sum of the links' ln(capacity)."""


@dataclass(frozen=True)
class Prediction:
    allocation: Allocation
    turns: int


class Problem:
    """Senders are the sources and then the relays; receivers, the destinations and the relays."""

    def __init__(self, scenario: Scenario) -> None:
        self.network = scenario.network()
        self.roster = roster = Roster.of(self.network, settings_of(scenario))
        self.links, self.relays = roster.links, roster.relays
        self.channels = scenario.channel.count
        index = scenario.node_indices()
        senders, receivers = roster.senders, [index[name] for name in roster.receivers]
        pairs = np.ix_([index[name] for name in senders], receivers)
        self.gains: Floats = scenario.mean_gains()[pairs] * self.network.fading_mean_power
        self.noise_w: Floats = scenario.noise_w()[receivers]
        self.budgets_w = np.array([scenario.max_power_w(name) for name in senders])

    def ends(self, options: Ints) -> Ints:
        """Each link's own sender or receiver, then its relay's; its own again if it is direct."""
        own = np.broadcast_to(np.arange(len(self.links)), options.shape)
        return np.stack([own, np.where(options == DIRECT, own, len(self.links) + options - 1)], -1)

    def conflicts(self, options: Ints) -> list[Conflicts]:
        """By link."""
        roster, chosen = self.roster, options.tolist()
        if not roster.relays_have_links:
            return [NO_CONFLICTS] * len(chosen)
        served: list[list[int]] = [[] for _ in chosen]
        for link, option in enumerate(chosen):
            for own_link in roster.own_links[option]:
                served[own_link].append(link)
        return [roster.conflicts(link, option, served[link]) for link, option in enumerate(chosen)]

    def allocation(self, options: Ints, powers: Floats) -> Allocation:
        utility = Assignments(self, options[None]).utility(powers[None])
        return Allocation(options, powers, utility.item())

    def capacities_bps(self, allocation: Allocation) -> list[float]:
        powers = allocation.powers[None]
        assigned = Assignments(self, allocation.options[None])
        capacities = assigned.hops(assigned.interference_w(powers)).capacity(powers)[0]
        capacities = capacities * assigned.kept[0] * self.roster.airtimes
        return [bits_per_second(each, self.network.bandwidth) for each in capacities.tolist()]

    def objective(self, allocation: Allocation) -> float:
        """The geometric mean of the links' capacities, in bit/s."""
        return geometric_mean(self.capacities_bps(allocation)) or 0.0


class Assignments:
    """A batch of relay assignments, for trying many sets of powers at once.

    Powers are indexed [batch, link, source or relay, channel], and what is received likewise,
    with the destination in place of the source.
    """

    def __init__(self, problem: Problem, options: Ints) -> None:
        self.options = options
        self.relayed = (options != DIRECT)[..., None]
        self._problem = problem
        self._ends = ends = problem.ends(options)
        self.budgets = problem.budgets_w[ends][..., None]
        self._noise_w = problem.noise_w[ends]
        own, relay = ends[..., 0], ends[..., 1]
        self._direct = problem.gains[own, own]
        self._to_relay = problem.gains[own, relay] * self.relayed
        self._from_relay = problem.gains[relay, own] * self.relayed
        self.kept = np.ones(options.shape)
        """The share of its turns that each link's conflicts leave it."""
        roster = problem.roster
        self._together = roster.together[None]
        if roster.relays_have_links:
            self._together = self._together.repeat(len(options), 0)
            for row, each in enumerate(options):
                for link, conflicts in enumerate(problem.conflicts(each)):
                    if conflicts:
                        self._together[row, link, list(conflicts)] = False
                        self.kept[row, link] = (
                            roster.airtime(link, conflicts) / roster.airtimes[link]
                        )

    @cached_property
    def coupling(self) -> Floats:
        """Mean interference per watt, indexed [batch, channel, sender, receiver]."""
        batch, links = self.options.shape
        ends = self._ends.reshape(batch, -1)
        active = np.where(self.relayed, 0.5, [1.0, 0.0]).reshape(batch, 1, -1, 1)
        link = np.arange(links).repeat(2)
        gains = self._problem.gains[ends[:, :, None], ends[:, None, :]].transpose(0, 3, 1, 2)
        together = self._together[:, None, link[:, None], link]
        return np.ascontiguousarray(gains * active * together)

    def interference_w(self, powers: Floats) -> Floats:
        heard: Floats = _unfold(_fold(powers)[:, :, None] @ self.coupling, powers.shape)
        return heard + self._noise_w

    def taxes(self, prices: Floats) -> Floats:
        return _unfold(self.coupling @ _fold(prices)[..., None], prices.shape)

    def hops(self, unwanted_w: Floats) -> Hops:
        at_destination, at_relay = unwanted_w[:, :, 0], unwanted_w[:, :, 1]
        return Hops(
            self._to_relay / at_relay,
            self._direct / at_destination,
            self._from_relay / at_destination,
            self.relayed,
        )

    def utility(self, powers: Floats) -> Floats:
        capacities = self.hops(self.interference_w(powers)).capacity(powers)
        total: Floats = np.log(capacities * self.kept).sum(-1)
        return total


def _fold(values: Floats) -> Floats:
    return np.ascontiguousarray(values.reshape(len(values), -1, values.shape[-1]).swapaxes(1, 2))


def _unfold(values: Floats, shape: tuple[int, ...]) -> Floats:
    return values.reshape(shape[0], shape[-1], -1).swapaxes(1, 2).reshape(shape)
