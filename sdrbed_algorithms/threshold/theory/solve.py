"""Puts the models' answers together. Every rate in packets/s is the exact model's."""

import time
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sdrbed import Point, Scenario, SolveOptions, Theory, for_link
from sdrbed_algorithms.shared.numbers import Floats
from sdrbed_algorithms.threshold.agents.steps import step_sizes
from sdrbed_algorithms.threshold.checks import published_misfit
from sdrbed_algorithms.threshold.settings import ThresholdSettings
from sdrbed_algorithms.threshold.theory import exact, exact_search
from sdrbed_algorithms.threshold.theory.branch_and_bound import (
    Boxes,
    is_certified,
    upper_bound,
)
from sdrbed_algorithms.threshold.theory.caveats import caveats, obstacle
from sdrbed_algorithms.threshold.theory.exact_search import SHARES, ExactBoxes, Table
from sdrbed_algorithms.threshold.theory.links import Links

if TYPE_CHECKING:
    from sdrbed_algorithms.threshold.theory.game import Game

_SEARCH_CELLS = 128
_UPDATES = 80
_ITERATIONS = 150
# Effort is set by size, never by the clock. A size is links × links × distinct channels.
_LARGEST = {"quick": 25_000, "full": 1_000_000}
_LARGEST_SEARCH = {"quick": 16_000, "full": 150_000}
_LATTICE_POINTS = {"quick": 2_000_000, "full": 20_000_000}
_SEARCH_WORK = {"quick": 100_000, "full": 2_000_000}


def solve(scenario: Scenario, options: SolveOptions) -> Theory:
    if reason := obstacle(scenario):
        return Theory(notes=[reason])
    effort = "quick" if options.quick else "full"
    if len(scenario.links) ** 2 <= _LARGEST[effort]:
        links = Links.of(scenario)
        if links.cross_w.size <= _LARGEST[effort]:
            return _Solver(scenario, links, options).theory()
    return Theory(notes=[_too_large("the exact model", options)])


def _too_large(what: str, options: SolveOptions) -> str:
    hint = " before a run; try `sdrbed solve`" if options.quick else ""
    return f"The network is too large for {what}{hint}."


class _Solver:
    def __init__(self, scenario: Scenario, links: Links, options: SolveOptions) -> None:
        assert isinstance(scenario.algorithm, ThresholdSettings)
        self._scenario = scenario
        self._settings = scenario.algorithm
        self._links = links
        self._options = options
        self._effort = "quick" if options.quick else "full"
        self._notes = caveats(scenario, self._settings, links.signal_w.shape[1] > 1)
        self._table_size = links.signal_w.size * (len(links) + len(SHARES))
        self._thresholds: dict[str, Floats] = {}
        self._extras: dict[str, dict[str, Any]] = {}

    def theory(self) -> Theory:
        self._options.progress("finding where the policy settles")
        self._predict()
        if not self._options.quick:
            self._solve_published()
        self._options.progress("searching for the optimum")
        self._optimise()
        points = self._evaluate()
        if "optimum" in points:
            # The search's lattice is coarser, so it can miss a known point by a hair.
            best = max(points.values(), key=lambda point: point.objective or 0.0)
            points["optimum"] = Point(links=best.links, flows=best.flows, objective=best.objective)
            points["optimum"].extra["certified"] = False
        if not self._options.quick:
            self._add_bounds(points)
        predicted, optimum = points.pop("predicted", None), points.pop("optimum", None)
        return Theory(predicted=predicted, optimum=optimum, extra=points, notes=self._notes)

    @cached_property
    def _table(self) -> Table | None:
        if self._table_size > _LARGEST_SEARCH[self._effort]:
            self._notes.append(_too_large("a search of the exact model", self._options))
            return None
        return Table(exact.Lattice(self._links, _SEARCH_CELLS))

    @cached_property
    def _game(self) -> "Game":
        return self._new_game(measured=False)

    def _new_game(self, measured: bool) -> "Game":
        from sdrbed_algorithms.threshold.theory.game import Game  # its scipy is slow to import

        return Game(self._links, measured)

    def _predict(self) -> None:
        settings, policy = self._settings, self._settings.policy
        lowest = self._links.rayleigh.lowest_threshold(self._links.load)
        if policy == "fixed":
            given = [for_link(settings.threshold, name, 0.0) for name in self._scenario.links]
            self._thresholds["predicted"] = np.array(given)
        elif policy == "aggressive":
            self._thresholds["predicted"] = lowest
        elif policy in ("best_response", "pricing"):
            self._play("predicted", self._game, policy == "pricing")
            self._play("with_measured_moments", self._new_game(True), policy == "pricing")
        elif self._table is not None:
            self._thresholds["predicted"] = exact_search.settle(
                self._table, settings, lowest, _UPDATES
            )

    def _play(self, name: str, game: "Game", priced: bool) -> None:
        most = _ITERATIONS // 4 if self._options.quick else _ITERATIONS
        outcome = game.play(step_sizes(self._settings) if priced else None, most)
        if outcome is None:
            self._notes.append(f"There is no `{name}`: {most} iterations did not settle.")
            return
        self._thresholds[name] = outcome.thresholds
        self._extras[name] = {"iterations": outcome.iterations}

    def _solve_published(self) -> None:
        if misfit := published_misfit(self._scenario):
            self._notes.append(f"The published model is left out: it {misfit[1]}.")
            return
        self._options.progress("solving the published model")
        game = self._game
        self._play("equilibrium", game, priced=False)
        self._play("priced_point", game, priced=True)
        names = [name for name in ("equilibrium", "priced_point") if name in self._thresholds]
        for name in names:
            self._extras[name]["published_objective"] = game.total(self._thresholds[name])
        starts = [game.low, *(self._thresholds[name] for name in names)]
        self._thresholds["published_optimum"] = game.multistart(starts, 12)
        self._notes.append(
            "published_objective, and the objective and bound of published_optimum, are the "
            "published model's scores. They predict nothing; every delivered_pps is the exact "
            "model's."
        )

    def _optimise(self) -> None:
        if self._table is None:
            return
        links = self._links
        known = list(self._thresholds.values())[:2] or [np.zeros(len(links))]
        starts = [links.fading.open_share(thresholds) for thresholds in known]
        work = _SEARCH_WORK[self._effort]
        sweeps = min(work // self._table_size, work // 2000) * 4
        shares = exact_search.multistart(self._table, starts, sweeps)
        self._thresholds["optimum"] = links.fading.threshold(shares)

    def _evaluate(self) -> dict[str, Point]:
        if not self._thresholds:
            return {}
        links = self._links
        shares = links.fading.open_share(np.column_stack(list(self._thresholds.values())))
        activities = links.activities(shares)
        cells = _power_of_two(_LATTICE_POINTS[self._effort] / links.cross_w.size, 4096)
        success = exact.success(exact.Lattice(links, cells), shares, activities)
        return {
            name: self._point(name, activities[:, column], success[:, column])
            for column, name in enumerate(self._thresholds)
        }

    def _point(self, name: str, activities: Floats, success: Floats) -> Point:
        rates = activities * success / self._links.frame_time
        point = Point(objective=float(rates.sum()), extra=self._extras.get(name, {}))
        for index, link in enumerate(self._scenario.links):
            point.links[link] = {
                "airtime": activities[index],
                "success": success[index] if activities[index] else None,
                "state": {"threshold": self._thresholds[name][index]},
            }
            if (flow := self._links.flows[index]) is not None:
                point.flows[flow] = {"delivered_pps": rates[index]}
        return point

    def _add_bounds(self, points: dict[str, Point]) -> None:
        """The published model's bound gets a third of the time, and the exact one the rest."""
        end = time.monotonic() + self._options.time_limit
        if point := points.get("published_optimum"):
            point.extra["exact_objective"] = point.objective
            point.objective = self._game.total(self._thresholds["published_optimum"])
            self._bound(point, "published", self._game, self._options.time_limit / 3)
        if point := points.get("optimum"):
            cells = _power_of_two(_LATTICE_POINTS["full"] / self._table_size, 512)
            boxes = ExactBoxes(Table(exact.Lattice(self._links, cells, optimistic=True)))
            self._bound(point, "exact", boxes, end - time.monotonic())

    def _bound(self, point: Point, model: str, boxes: Boxes, seconds: float) -> None:
        def progress(status: str) -> None:
            self._options.progress(f"bounding the {model} model: {status}")

        best = point.objective or 0.0
        bound = upper_bound(boxes, best, seconds, progress)
        point.extra |= {"bound": bound, "certified": is_certified(best, bound)}


def _power_of_two(affordable: float, most: int) -> int:
    return int(2 ** int(np.log2(np.clip(affordable, _SEARCH_CELLS, most))))
