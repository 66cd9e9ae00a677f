"""What one link does on its turn. The agents and the predictions of `solve` both run this."""

from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from sdrbed import Link, Network, for_link, random_stream
from sdrbed_algorithms.relay.agents.capacity import DIRECT, Hops, Paths
from sdrbed_algorithms.relay.agents.responses import (
    best_response,
    priced_response,
    random_split,
    within,
)
from sdrbed_algorithms.relay.agents.roster import Roster
from sdrbed_algorithms.relay.agents.sequential.plan import Bid, LinkPlan
from sdrbed_algorithms.relay.agents.sequential.search_stage import SearchStage
from sdrbed_algorithms.relay.agents.sequential.selection import (
    SHARE_TOLERANCE,
    Offer,
    choose_shares,
)
from sdrbed_algorithms.relay.settings import TAKE_ASSIGNMENT, TAKE_POWERS, RelaySettings
from sdrbed_algorithms.shared.numbers import Floats

_POWER_TOLERANCE = 1e-4
_FREE_SWEEPS = 5
_WORTH_MOVING = 1.05
"""After the free sweeps a selfish link moves only for this gain, which ends most cycles."""
_PRINTED_SMOOTHING = 5.0


@dataclass(frozen=True)
class View:
    """All that a link knows on its turn."""

    paths: Paths
    offers: dict[int, Offer]
    """By option, from the relays that are alive."""


class Strategy:
    def __init__(
        self,
        link: Link,
        roster: Roster,
        network: Network,
        budget_w: float,
        settings: RelaySettings,
    ) -> None:
        self.settings = settings
        self.plan = LinkPlan(len(roster.relays) + 1, DIRECT, np.zeros((2, network.channels)))
        if settings.policy == "direct_equal":  # it has nothing to wait for
            self.plan.powers[0] = budget_w / network.channels
        self._link = link
        self._relays = roster.relays
        self._channels = network.channels
        self._budget_w = budget_w
        # Links from one node must not all start alike.
        which = (link.name,) if roster.shares_nodes else ()
        self._random = random = random_stream(network.seed, "agent", link.sender, *which)
        self._first_draws = random.getstate()
        self._best: LinkPlan | None = None
        self._claims: list[tuple[tuple[float, ...], int, Floats]] = []

    def take_turn(self, search_stage: SearchStage, view: View) -> None:
        if search_stage.keep:
            self._best = self.plan
        match search_stage.stage:
            case "start":
                # The same draws again, so that the same network always settles in the same place.
                self._random.setstate(self._first_draws)
                self._best = None
                self.plan = self._start(view)
            case "open":
                self.plan = self._open()
            case "bid":
                self.plan = self._bid(view)
            case "claim":
                self.plan = self._claim(view)
            case "power":
                self.plan = self._control_power(search_stage, view)
            case "settled":
                self.plan = self._best or self.plan
        self.fall_back(view.offers)

    def fall_back(self, offers: dict[int, Offer]) -> None:
        """Go direct if the link's relay is gone."""
        if self.plan.option != DIRECT and self.plan.option not in offers:
            self.plan = self._use(DIRECT, self.plan.powers, moved=True)

    def fall_silent(self) -> None:
        self._best, self.plan = None, self._use(DIRECT, np.zeros_like(self.plan.powers))

    def _start(self, view: View) -> LinkPlan:
        settings, option = self.settings, DIRECT
        relay = settings.assignment.get(self._link.name)
        if relay is not None and settings.policy in TAKE_ASSIGNMENT:
            option = self._relays.index(relay) + 1
        budgets = self._budgets(view)[option]
        if settings.policy in TAKE_POWERS:
            return self._use(option, self._given_powers(budgets))
        even = settings.start == "equal" or settings.as_printed or settings.policy == "direct_equal"
        return self._use(option, budgets * self._random_split(0.0 if even else 0.1))

    def _open(self) -> LinkPlan:
        """Withdraw all bids. What is on the air stays there until the claims."""
        shares = [1.0] + [0.0] * len(self._relays)
        powers = np.repeat(self.plan.powers[None], len(shares), axis=0)
        return replace(self.plan, claim=(), bid=Bid.of(shares, powers), moved=False)

    def _bid(self, view: View) -> LinkPlan:
        hops, powers = view.paths.hops(planned=True), self._powers_on_offer(view)
        capacities = self._selfish_capacity(hops, powers).tolist()
        old = self.plan.bid.shares if self.plan.bid else [0.0] * self.plan.options
        useful = {o: offer for o, offer in view.offers.items() if capacities[o] > capacities[0]}
        chosen = choose_shares(
            [capacities[option] for option in (DIRECT, *useful)],
            [0.0] + [r.price + r.penalty * (r.load - old[o] - 1) for o, r in useful.items()],
            [0.0] + [offer.penalty for offer in useful.values()],
        )
        by_option = dict(zip((DIRECT, *useful), chosen, strict=True))
        shares = [by_option.get(option, 0.0) for option in range(self.plan.options)]
        self._claims = [((), DIRECT, powers[DIRECT])]
        for option in useful:
            advantage = capacities[option] / capacities[DIRECT]
            claim = round(shares[option], 2), advantage, -self._link.index, -option
            if self.settings.as_printed:
                if shares[option] < 0.5:
                    continue
                claim = shares[option], 0.0, -self._link.index, -option
            self._claims.append((claim, option, powers[option]))
        self._claims.sort(key=lambda entry: entry[0], reverse=True)
        change = max(abs(new - before) for new, before in zip(shares, old, strict=True))
        return replace(self.plan, bid=Bid.of(shares, powers), moved=change >= SHARE_TOLERANCE)

    def _powers_on_offer(self, view: View) -> Floats:
        budgets = self._budgets(view)
        powers = np.zeros((self.plan.options, 2, self._channels))
        powers[:, 0] = self.plan.powers[0]
        if self.settings.policy == "transformation":
            hops = view.paths.hops(planned=True)
            for option in DIRECT, *view.offers:
                powers[option] = self._selfish_response(hops[option], budgets[option])
            return powers
        for option, offer in view.offers.items():
            given = self.settings.policy in TAKE_POWERS
            powers[option, 1] = self._given_powers(budgets[option])[1] if given else offer.power_w
        return powers

    def _claim(self, view: View) -> LinkPlan:
        """Take the best relay that no stronger claim holds.

        Claims have one order for all, so this ends where greedy assignment in that order would.
        """
        for claim, option, powers in self._claims:
            offer = view.offers.get(option)
            if option == DIRECT or (offer and (self._may_use(offer) or claim > offer.claim)):
                moved = (option, claim) != (self.plan.option, self.plan.claim)
                return replace(self._use(option, powers, moved), claim=claim)
        return self._use(DIRECT, self.plan.powers)

    def _control_power(self, search_stage: SearchStage, view: View) -> LinkPlan:
        option, old = self.plan.option, self.plan.powers
        hops, budgets = view.paths.hops()[option], self._budgets(view)[option]
        powers = self._selfish_response(hops, budgets)
        if search_stage.sweep > _FREE_SWEEPS and not self.settings.as_printed:
            needed = _WORTH_MOVING * self._selfish_capacity(hops, old)
            if self._selfish_capacity(hops, powers) < needed:
                powers = old
        return self._use(
            option, powers, bool((abs(powers - old) >= _POWER_TOLERANCE * budgets).any())
        )

    def _selfish_response(self, hops: Hops, budgets: Floats) -> Floats:
        exponent = self.settings.smoothing
        if exponent is None and self.settings.as_printed:
            exponent = _PRINTED_SMOOTHING
        if exponent is None or not hops.relayed.item():
            return best_response(hops, budgets)
        powers = budgets * self._random_split(0.0)
        return priced_response(hops, powers, np.zeros_like(powers), budgets, exponent, steps=200)

    def _selfish_capacity(self, hops: Hops, powers: Floats) -> Floats:
        exponent = self.settings.smoothing
        return (
            hops.capacity(powers) if exponent is None else hops.smoothed(powers, exponent).capacity
        )

    def _may_use(self, offer: Offer) -> bool:
        return offer.holder in (None, self._link.index)

    def _use(self, option: int, powers: Floats, moved: bool = False) -> LinkPlan:
        sent = powers * [[1.0], [float(option != DIRECT)]]
        return LinkPlan(self.plan.options, option, sent, moved=moved)

    def _budgets(self, view: View) -> Floats:
        """Indexed [option, source or relay, 1]."""
        budgets = np.full((self.plan.options, 2, 1), self._budget_w)
        for option, offer in view.offers.items():
            budgets[option, 1] = offer.budget_w
        return budgets

    def _given_powers(self, budgets: Floats) -> Floats:
        powers = budgets * self._random_split(0.0)
        for row, given in enumerate((self.settings.source_power, self.settings.relay_power)):
            powers[row] = for_link(given, self._link.name, powers[row].tolist())
        return within(powers, budgets)

    def _random_split(self, spread: float) -> Floats:
        return random_split(self._random, self._channels, spread)
