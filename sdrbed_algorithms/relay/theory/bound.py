"""Branch and bound: a proof of how far an allocation can be from the optimum.

A region first fixes relays, link by link, and then confines each power to an interval. Its bound
lets every link do its best while interference stays at the least that the region allows.
"""

import heapq
import itertools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from sdrbed_algorithms.relay.agents.capacity import DIRECT, TINY, Hops
from sdrbed_algorithms.relay.agents.responses import best_response, within
from sdrbed_algorithms.relay.agents.roster import Ints
from sdrbed_algorithms.relay.theory.interference import ExactInterference
from sdrbed_algorithms.relay.theory.problem import Allocation, Assignments, Problem
from sdrbed_algorithms.relay.theory.search import climb, polish
from sdrbed_algorithms.shared.numbers import Floats

_MOST_BYTES = 200e6
_BYTES_PER_REGION = 400
_NUMBERS_PER_BATCH = 200_000
_BATCHES_PER_CLIMB = 25
_ROUNDING = 1e-7
"""Added to each link's bound, in nats, to cover the bisection in its best response."""


@dataclass(frozen=True, slots=True)
class _Region:
    options: tuple[int, ...]
    """Of the first links. Powers are split only once all have theirs."""
    box: Floats | None = None
    """The least powers and the greatest."""
    widest: int = 0
    """The power to split next, as an index into the flattened powers."""


def _fill(
    slope: Floats, offset: Floats | float, cap: Floats, low: Floats, high: Floats, budget: Floats
) -> tuple[Floats, Floats]:
    """Water-filling in a box: the most of sum(ln(1 + min(cap, offset + slope * x))), and its x."""
    live = slope > 0
    safe = np.where(live, slope, 1.0)
    high = np.where(live, np.minimum(np.maximum((cap - offset) / safe, low), high), low)
    floor = np.where(live, (1 + offset) / safe, 0.0)
    knees = np.concatenate([floor + low, floor + high], -1)
    order = knees.argsort(-1, kind="stable")
    knees = np.take_along_axis(knees, order, -1)
    filling = np.where(order < low.shape[-1], 1, -1).cumsum(-1)[..., :-1]
    steps = filling * np.diff(knees)
    spare = budget - low.sum(-1, keepdims=True)
    left = spare - (steps.cumsum(-1) - steps)
    rise = np.minimum(np.maximum(left, 0.0) / np.maximum(filling, 1), np.diff(knees))
    level = np.where(left >= 0, knees[..., :-1] + rise, knees[..., :1]).max(-1, keepdims=True)
    slack = (high - low).sum(-1, keepdims=True) <= spare
    x = np.where(slack, high, np.minimum(np.maximum(level - floor, low), high))
    # This is the Lagrangian, which stays an upper bound even if rounding has moved the level.
    unspent = np.where(slack, 0.0, (budget - x.sum(-1, keepdims=True)) / (level + TINY))
    return np.log1p(np.minimum(cap, offset + slope * x)).sum(-1) + unspent[..., 0], x


def capacity_bounds(
    hops: Hops, low: Floats, high: Floats, budgets: Floats
) -> tuple[Floats, Floats]:
    """No powers in the box give more. Also returns powers that come near.

    Each of three relaxations keeps one budget and lets the other node use its greatest powers.
    """
    at_relay, at_destination = hops.sinrs(high)
    cap = np.where(hops.relayed, np.minimum(at_relay, at_destination), at_destination)
    source, relay = ((low[..., n, :], high[..., n, :], budgets[..., n, :]) for n in (0, 1))
    first, source_w = _fill(np.where(hops.relayed, hops.to_relay, hops.direct), 0.0, cap, *source)
    second, _ = _fill(hops.direct, hops.from_relay * relay[1], cap, *source)
    third, relay_w = _fill(hops.from_relay, hops.direct * source[1], cap, *relay)
    least = np.minimum(first, np.minimum(second, third))
    return np.maximum(least, 0.0) * hops.time_share + TINY, np.stack([source_w, relay_w], -2)


class BranchAndBound:
    def __init__(self, problem: Problem, incumbent: Allocation, precision: float) -> None:
        self.best = incumbent
        self.splits = 0
        self._problem = problem
        self._links = links = len(problem.links)
        self._gap = links * math.log(1 / precision)
        self._silence = ExactInterference(problem)
        self._alone = np.array([self._utilities_alone(link) for link in range(links)])
        self._regions: list[tuple[float, int, _Region]] = []
        self._order = itertools.count()
        self._discarded = -math.inf
        """The highest bound among the regions that were dropped as close enough."""
        self._batch = min(max(_NUMBERS_PER_BATCH // (4 * links**2 * problem.channels), 1), 128)
        self._most_regions = _MOST_BYTES / (_BYTES_PER_REGION + 32 * links * problem.channels)
        self._add(self._assignment_bound(()), _Region(()))

    @property
    def bound(self) -> float:
        """No allocation has a greater utility."""
        highest = -self._regions[0][0] if self._regions else -math.inf
        return max(highest, self._discarded, self.best.utility)

    @property
    def certified(self) -> bool:
        return self.bound - self.best.utility <= self._gap + 2 * _ROUNDING * self._links

    def run(self, deadline: float, progress: Callable[[], None] = lambda: None) -> None:
        """Until the proof is complete, `time.monotonic` passes `deadline`, or memory runs short."""
        for number in itertools.count():
            full = len(self._regions) > self._most_regions
            if self.certified or full or time.monotonic() >= deadline:
                return
            self.step(search=number % _BATCHES_PER_CLIMB == _BATCHES_PER_CLIMB - 1)
            progress()

    def step(self, search: bool = False) -> None:
        """Split the regions with the highest bounds."""
        boxes: list[tuple[float, tuple[int, ...], Floats]] = []
        for _ in range(min(self._batch, len(self._regions))):
            negated, _, region = heapq.heappop(self._regions)
            self.splits += 1
            if len(region.options) < self._links:
                self._split_relays(region.options)
                break
            boxes += [(-negated, region.options, box) for box in self._halves(region)]
        if boxes:
            parents, options, limits = map(np.array, zip(*boxes, strict=True))
            self._bound_boxes(parents, options, limits, search)

    def _add(self, bound: float, region: _Region) -> None:
        if bound <= self.best.utility + self._gap:
            self._discarded = max(self._discarded, bound)
        else:
            heapq.heappush(self._regions, (-bound, next(self._order), region))

    def _utilities_alone(self, link: int) -> list[float]:
        problem = self._problem
        hops, utilities = self._silence.paths(link).hops(), []
        for option in range(len(problem.relays) + 1):
            budgets = problem.budgets_w[[link, self._links + option - 1 if option else link], None]
            capacity = hops[option].capacity(best_response(hops[option], budgets))
            utilities.append(math.log(capacity) + _ROUNDING)
        return utilities

    def _assignment_bound(self, options: tuple[int, ...]) -> float:
        """Without interference, the remaining links' best relays are an assignment problem."""
        rest = self._alone[len(options) :]
        free = [option for option in range(1, self._alone.shape[1]) if option not in options]
        gains = np.maximum(rest[:, free] - rest[:, :1], 0.0)
        fixed = sum(self._alone[link, option] for link, option in enumerate(options))
        matched = gains[linear_sum_assignment(gains, maximize=True)].sum()
        return float(fixed + rest[:, DIRECT].sum() + matched)

    def _split_relays(self, options: tuple[int, ...]) -> None:
        alone = self._alone[len(options)]
        for option in range(len(alone)):
            if option == DIRECT or (option not in options and self._can_help(len(options), option)):
                self._add(self._assignment_bound((*options, option)), _Region((*options, option)))

    def _can_help(self, link: int, option: int) -> bool:
        """Through a relay that cannot reach the destination, half the power direct does as well.

        One that has links of its own may still help by making them take turns with the link.
        """
        if own_links := self._problem.roster.own_links[option]:
            return link not in own_links
        return bool(self._problem.gains[self._links + option - 1, link].any())

    def _halves(self, region: _Region) -> list[Floats]:
        if region.box is None:
            options = np.array(region.options)
            whole = np.zeros((2, self._links, 2, self._problem.channels))
            whole[1] = self._problem.budgets_w[self._problem.ends(options)][..., None]
            whole[1, options == DIRECT, 1] = 0.0
            return [whole]
        lower, upper = region.box.copy(), region.box.copy()
        middle = (region.box[0].flat[region.widest] + region.box[1].flat[region.widest]) / 2
        lower[1].flat[region.widest] = upper[0].flat[region.widest] = middle
        return [lower, upper]

    def _bound_boxes(self, parents: Floats, options: Ints, boxes: Floats, search: bool) -> None:
        assigned = Assignments(self._problem, options)
        low, high = boxes[:, 0], boxes[:, 1]
        spare = np.maximum(assigned.budgets - low.sum(-1, keepdims=True), 0.0)
        np.minimum(high, low + spare, out=high)
        least_w = assigned.interference_w(low)
        capacities, powers = capacity_bounds(assigned.hops(least_w), low, high, assigned.budgets)
        alone = self._alone[np.arange(self._links), assigned.options]
        by_link = np.minimum(np.log(capacities), alone) + np.log(assigned.kept)
        bounds = np.minimum(by_link.sum(-1), parents)
        self._try(assigned, within(powers, assigned.budgets), search)
        # An interval is wide if it leaves much interference, or much of a budget, undecided.
        share = (high - low) / assigned.budgets
        doubt = (high - low) * assigned.taxes(1 / least_w) * (powers > low)
        widest = (np.log1p(doubt) + share).reshape(len(boxes), -1).argmax(-1)
        for bound, each, box, index in zip(bounds, assigned.options, boxes, widest, strict=True):
            self._add(float(bound), _Region(tuple(each.tolist()), box.copy(), int(index)))

    def _try(self, assigned: Assignments, powers: Floats, search: bool) -> None:
        utilities = assigned.utility(powers)
        top = np.argsort(-utilities)[:8]
        if search or utilities[top[0]] > self.best.utility + 1e-6:
            found = climb(self._problem, assigned.options[top], powers[top])
            found.append(self._problem.allocation(assigned.options[top[0]], powers[top[0]]))
            best = max(found, key=lambda each: each.utility)
            if best.utility > self.best.utility:
                self.best = polish(self._problem, best)
