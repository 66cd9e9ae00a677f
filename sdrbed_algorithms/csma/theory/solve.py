"""Puts the models together for one scenario."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from sdrbed import Point, Scenario, SolveOptions, Theory, geometric_mean
from sdrbed_algorithms.csma.agents.access.dcf_timing import DcfTiming
from sdrbed_algorithms.csma.checks import too_large
from sdrbed_algorithms.csma.settings import MOST_AGGRESSIVE, CsmaSettings, Tuning
from sdrbed_algorithms.csma.theory import bianchi, capacity
from sdrbed_algorithms.csma.theory.equilibrium import Equilibrium, Model, adapt, at_fixed
from sdrbed_algorithms.csma.theory.independent_sets import IndependentSets, TooLarge
from sdrbed_algorithms.csma.theory.interference import interference_of, pairs_of
from sdrbed_algorithms.csma.theory.schedules import Schedules
from sdrbed_algorithms.csma.theory.service import Contention, ProductForm
from sdrbed_algorithms.csma.theory.traffic import Traffic
from sdrbed_algorithms.shared.checks import listed
from sdrbed_algorithms.shared.numbers import Floats

_DEAD = 1e-4
"""A link that gets no more than this share of its frames through carries nothing."""
_SLOW_TO_MIX = 8.0
_LONG_BURST = 128
_Found = TypeVar("_Found")


class Solver:
    def __init__(self, scenario: Scenario, options: SolveOptions) -> None:
        assert isinstance(scenario.algorithm, CsmaSettings)
        self.scenario = scenario
        self.quick = options.quick
        self.network = network = scenario.network()
        self.links = list(network.links)
        self.tuning = Tuning.of(scenario.algorithm, network)
        self.traffic = Traffic(scenario, network)
        self.interference = interference_of(scenario, network, self.tuning.learns)
        sends = self.traffic.routes.any(axis=0) | self.tuning.dummies
        if self.tuning.learns and self.interference.hidden[np.ix_(sends, sends)].any():
            self.tuning = Tuning.of(scenario.algorithm, network, network.control_delay)
        self.air_ack = (
            self.tuning.access == "dcf" and DcfTiming.of(scenario.algorithm, network).air_ack
        )
        self.ack_loss = 0.0 if self.air_ack else network.control_loss
        self.clean = self.interference.decodes * (1 - self.ack_loss)
        """The share of a link's frames that are acknowledged when nothing collides."""
        self.theory = Theory(extra={"load_factor": None}, notes=list(self.interference.notes))
        self._sums_count = False
        self.note = self.theory.notes.append

    def solve(self) -> Theory:
        theory, count = self.theory, len(self.links)
        if self.scenario.channel.conflicts is None:
            theory.extra["conflicts"] = pairs_of(self.interference.conflicts, self.links)
            theory.extra["hidden_terminals"] = pairs_of(self.interference.hidden, self.links)
        used = (self.traffic.load > 0) | self.traffic.routes[self.traffic.greedy].any(axis=0)
        dead = [self.links[k] for k in np.flatnonzero(used & (self.clean <= _DEAD))]
        if dead:
            self.note(f"There is no theory, since next to no frames get through on {listed(dead)}.")
            return theory
        if any(flow.deadline for flow in self.network.flows.values()):
            self.note("Theory leaves out the packets that miss their deadline.")
        if self.tuning.access == "dcf":
            theory.predicted = self._dcf()
        try:
            most_states = (450_000 if self.quick else 4_000_000) // count
            sets = IndependentSets(self.interference.conflicts, most_states)
        except TooLarge:
            self.note(too_large(count, self.quick))
            return theory
        rests = self._capacity(sets)
        if self.tuning.access == "gated":
            self.note("Gated bursts have no theory of their own: compare with the optimum.")
        elif rests and self.tuning.access != "dcf":
            self._predict(sets)
        return theory

    def _within_capacity(
        self,
        sets: IndependentSets,
        find: Callable[[Schedules], tuple[_Found, bool]],
        what: str,
        steps: int,
    ) -> tuple[_Found, bool]:
        """With interference added up, if that can be done exactly; else for the graph alone."""
        strain = self.interference.strain
        if strain is not None:
            schedules = Schedules(sets, strain, steps)
            with suppress(TooLarge):
                found, exact = find(schedules)
                if exact or not schedules.narrowed:
                    self._sums_count = schedules.narrowed
                    return found, exact
            more = "; `sdrbed solve` tries harder" if self.quick else ""
            self.note(
                f"The {what} is for the conflict graph alone, so may promise more than any "
                f"schedule carries. This network is too large to add up its interference{more}."
            )
        return find(Schedules(sets, None))

    def _capacity(self, sets: IndependentSets) -> bool:
        """Sets the load factor and the optimum. Returns whether the policy has a resting point."""
        traffic, rounds = self.traffic, 100 if self.quick else 1000
        costs = traffic.routes / np.maximum(self.clean, _DEAD)
        reserved = traffic.offered @ costs
        steps = (3000 if self.quick else 300_000) // len(self.links)
        least_time = partial(capacity.load_factor, airtimes=reserved, rounds=rounds)
        factor, exact = self._within_capacity(sets, least_time, "load factor", steps)
        if not traffic.greedy.all():
            self.theory.extra["load_factor"] = factor
        if not exact:
            self.note("The load factor is an upper bound: the search for schedules was cut short.")
        if factor > 1 - 1e-9:
            self.note(f"The fixed rates need {factor:.4g} of the channel's time, so queues grow.")
            return self.tuning.settings.policy == "fixed"
        rates, certified = traffic.offered, True
        if traffic.greedy.any():
            if len(self.links) > (30 if self.quick else 100):
                self.note("The utility optimum is for up to 100 links, or 30 before a run.")
                return True
            weights = np.array([self.tuning.flow_weight(flow) for flow in traffic.greedy_names])
            if len(weights) > 1 and (np.ptp(weights) or self.tuning.settings.fairness != 1):
                self.note("The objective leaves out weight and fairness, so compare flows' rates.")
            best_rates = partial(
                capacity.utility_optimum,
                reserved=reserved,
                costs=costs[traffic.greedy],
                weights=weights,
                fairness=self.tuning.settings.fairness,
                rounds=rounds,
            )
            steps *= len(self.links) <= (12 if self.quick else 30)
            best, certified = self._within_capacity(sets, best_rates, "optimum", steps)
            rates = traffic.with_greedy(best)
        self.theory.optimum = self._point(rates, rates @ costs)
        self.theory.optimum.extra["certified"] = certified
        return True

    def _predict(self, sets: IndependentSets) -> None:
        tuning, network = self.tuning, self.network
        if tuning.settings.policy == "fixed" and not (
            tuning.dummies or self.traffic.never_empty.all()
        ):
            self.note("The product form needs dummies, or a saturated flow on every link.")
            return
        lossy = bool((self.clean < 0.99).any())
        bursts = tuning.access == "burst"
        model: Model = ProductForm(sets, self.clean, slotted=tuning.access == "slotted")
        if tuning.access == "slotted":
            self.note(
                "Slotted schedules change slowly, so prices swing widely about the prediction, and "
                "elastic flows fall short of it unless the step is small."
            )
        elif tuning.lag or (tuning.announces and network.control_delay) or (lossy and bursts):
            ack_delay = network.control_delay / network.frame_time
            model = Contention(
                sets, self.interference, self.clean, tuning, ack_delay, self.traffic.never_empty
            )
            self.note("Collisions are predicted by an approximation.")
        if lossy and tuning.collision_backoff:
            self.note("The prediction leaves out the pauses that follow runs of lost frames.")
        found = self._settle(model, tuning)
        if found is None:
            self.note("No prices were found at which every link's service meets its demand.")
        elif found.overloaded.any():
            short = listed(self.links[k] for k in np.flatnonzero(found.overloaded))
            self.note(f"With {tuning.access} access, {short} cannot keep up, so queues grow.")
        elif self._collides_too_often(found):
            self.note("There is no prediction where mean backoffs are under two turnarounds.")
        else:
            self.theory.predicted = self._settled_point(found)
            self._qualify(found)
            best = self.theory.optimum and self.theory.optimum.objective
            if self._sums_count and best and (self.theory.predicted.objective or 0) > 1.01 * best:
                self.note("The prediction is above the optimum, as it adds up no interference.")
        if tuning.lag or tuning.access != "plain":
            ideal = replace(tuning, cap=MOST_AGGRESSIVE, dummies=True)
            found = self._settle(ProductForm(sets, self.clean), ideal)
            reached = found is not None and not found.overloaded.any()
            self.theory.extra["ideal"] = self._settled_point(found) if found and reached else None

    def _qualify(self, found: Equilibrium) -> None:
        traffic = self.traffic
        if behind := np.flatnonzero(
            ~traffic.greedy & (found.rates < 0.999 * traffic.offered)
        ).tolist():
            short = listed(traffic.names[flow] for flow in behind)
            self.note(f"At this aggressiveness {short} cannot keep up, so queues grow.")
        # Where all links conflict, every frame's end is a fresh start.
        conflicts, slow_from = self.interference.conflicts, _SLOW_TO_MIX
        if self.tuning.announces and self.tuning.access == "burst":
            slow_from = np.log(_LONG_BURST * self.tuning.burst_rate)
        pressing = found.aggressiveness > slow_from
        apart = ~conflicts & ~np.eye(len(conflicts), dtype=bool)
        if ((conflicts @ apart) & conflicts)[pressing].any():
            self.note(
                f"Aggressiveness reaches {found.aggressiveness.max():.3g}, where one schedule "
                "holds the channel for very long. Rates may miss the prediction by over 10%."
            )

    def _collides_too_often(self, found: Equilibrium) -> bool:
        """The approximation of collisions is far off once they are the rule."""
        conflicts = self.interference.conflicts & ~self.interference.same_radio
        contending = found.aggressiveness[conflicts.any(axis=0)]
        attempts = np.exp(contending) * self.tuning.lag
        return self.tuning.access == "plain" and bool((attempts > 0.5).any())

    def _settle(self, model: Model, tuning: Tuning) -> Equilibrium | None:
        if tuning.settings.policy == "fixed":
            return at_fixed(model, self.traffic, tuning, self.links)
        return adapt(model, self.traffic, tuning, 300 if self.quick else 2000)

    def _dcf(self) -> Point | None:
        traffic, network = self.traffic, self.network
        active = traffic.routes.any(axis=0)
        senders = [link.sender for link in network.links.values() if active[link.index]]
        own_radios = self.scenario.channel.conflicts is not None or len({*senders}) == len(senders)
        found = None
        fixed_lengths = self.tuning.settings.frame_lengths == "fixed"
        if (traffic.never_empty == active).all() and own_radios and fixed_lengths:
            found = bianchi.saturation(
                self.interference, active, self.clean, self.tuning.settings, network
            )
        if found is None:
            self.note(
                "Bianchi's formula needs saturated links with senders of their own, frames of "
                "fixed length, and cells within which all hear each other."
            )
            return None
        taken = "control frames as never lost" if self.air_ack else "acknowledgements as instant"
        self.note(f"The prediction is Bianchi's formula, which takes {taken}.")
        return self._point(traffic.delivered(found[1]), *found)

    def _settled_point(self, found: Equilibrium) -> Point:
        point = self._point(found.rates, found.service.airtime, found.service.acknowledged)
        for link, aggressiveness in zip(point.links.values(), found.aggressiveness, strict=True):
            link["state"] = {"aggressiveness": aggressiveness}
        return point

    def _point(self, rates: Floats, airtime: Floats, acknowledged: Floats | None = None) -> Point:
        per_second = rates / self.network.frame_time
        point = Point(
            links={name: {"airtime": airtime[k]} for k, name in enumerate(self.links)},
            flows={
                name: {"delivered_pps": rate}
                for name, rate in zip(self.traffic.names, per_second, strict=True)
            },
        )
        if acknowledged is not None and self.ack_loss < 1:
            decoded = acknowledged / (1 - self.ack_loss)
            for k in np.flatnonzero(airtime > 0):
                point.links[self.links[k]]["success"] = min(1.0, decoded[k] / airtime[k])
        point.objective = geometric_mean(per_second[self.traffic.greedy].tolist())
        return point
