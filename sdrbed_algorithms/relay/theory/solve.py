"""`sdrbed solve` for relay: each policy's prediction, the best allocation found, and its bound."""

import math
import time
from typing import Any

from sdrbed import Point, Scenario, SolveOptions, Theory, array_stream
from sdrbed_algorithms.relay.checks import relays_of, settings_of, undecodable
from sdrbed_algorithms.relay.settings import POLICIES, RelaySettings
from sdrbed_algorithms.relay.theory.delivery import describe
from sdrbed_algorithms.relay.theory.problem import Allocation, Prediction, Problem
from sdrbed_algorithms.relay.theory.rounds import play_rounds
from sdrbed_algorithms.relay.theory.search import best_allocation
from sdrbed_algorithms.relay.theory.sequential import Game
from sdrbed_algorithms.shared.checks import listed

# Sizes are links × (links + relays) × channels, and work is in `Game`'s units.
_LARGEST = {True: 2_000_000, False: 8_000_000}
_MOST_WORK = {True: 9_000, False: 200_000}
_MOST_STARTS = {True: 200, False: 1_600}
_SEARCH_EFFORT = {True: 80_000, False: 4_000_000}
_BATCH = 48
_NEEDS_NO_START = 2
_PROOF_STEP = 1.3
"""The proof's progress is recorded each time that its splits have grown by this factor."""
_SEARCHED_IN_FULL = 30
"""Links, beyond which the time limit covers the search and the other policies too."""
_WORK_PER_SECOND = 3000
_QUICKLY_SOLVED = 4
"""Links, beyond which the quick search often misses the best assignment."""


def solve(scenario: Scenario, options: SolveOptions) -> Theory:
    settings, quick = settings_of(scenario), options.quick
    links = len(scenario.links)
    size = links * (links + len(relays_of(scenario))) * scenario.channel.count
    if size > _LARGEST[quick]:
        advice = "`sdrbed solve` goes further" if quick else "use fewer links, relays or channels"
        return Theory(notes=[f"The network is too large for this theory; {advice}."])
    problem, theory = Problem(scenario), Theory()
    hurried = not quick and links > _SEARCHED_IN_FULL
    deadline = time.monotonic() + options.time_limit if hurried else math.inf
    predictions = _predictions(scenario, problem, options, deadline, theory.notes)
    known = _standard_start(problem, settings, predictions.get("priced"))
    known += [] if quick else [each.allocation for each in predictions.values()]
    best = _search(problem, known, options, deadline)
    if time.monotonic() > deadline:
        theory.notes.append("The search was cut short; a longer --time-limit may find a better.")
    deadline = min(deadline, time.monotonic() + options.time_limit)
    proof: dict[str, Any] = {"certified": False}
    if not quick:
        best, proof = _prove(problem, best, settings.precision, options, deadline, theory.notes)
    theory.optimum = describe(scenario, problem, best)
    theory.optimum.extra = proof

    def rating(prediction: Prediction) -> dict[str, Any]:
        share = math.exp((prediction.allocation.utility - best.utility) / links)
        return {"share_of_optimum": share, "turns": prediction.turns}

    if settings.policy == "priced" and not problem.roster.by_capacity:
        theory.notes.append(
            "Policy priced seeks capacity only where each link has a saturated flow of one hop, "
            "and messages go by wire. Here it moves only to deliver more packets, so its objective "
            "may be far below the optimum, and is not predicted."
        )
    elif own := predictions.get(settings.policy):
        theory.predicted = describe(scenario, problem, own.allocation)
        theory.predicted.extra = rating(own)
    if not quick:
        theory.extra["policies"] = {}
        for policy, prediction in predictions.items():
            point = describe(scenario, problem, prediction.allocation)
            point.extra = rating(prediction)
            theory.extra["policies"][policy] = point
        shares = (
            f"{policy} {rating(p)['share_of_optimum']:.1%}" for policy, p in predictions.items()
        )
        theory.notes.append(f"Each policy's share of the optimum: {', '.join(shares)}.")
    elif links > _QUICKLY_SOLVED:
        theory.notes.append("The optimum is from a short search; `sdrbed solve` may find a better.")
    theory.notes += _limits(scenario, problem, theory.predicted, theory.optimum, quick)
    return theory


def _predictions(
    scenario: Scenario, problem: Problem, options: SolveOptions, deadline: float, notes: list[str]
) -> dict[str, Prediction]:
    settings, found, skipped = settings_of(scenario), {}, []
    for policy in (settings.policy,) if options.quick else POLICIES:
        options.progress(f"predicting {policy}")
        if policy == "priced":
            found["priced"] = play_rounds(problem, settings)
            continue
        game = Game(problem, settings.model_copy(update={"policy": policy}))
        work: float = _MOST_WORK[options.quick]
        if policy != settings.policy:
            work = min(work, (deadline - time.monotonic()) * _WORK_PER_SECOND / 2)
        if (prediction := game.play(work)) is None:
            skipped.append(policy)
        else:
            found[str(policy)] = prediction
    if skipped:
        advice = "; `sdrbed solve` goes further" if options.quick else " in this time"
        notes.append(f"The search of {listed([*skipped])} is too long to predict{advice}.")
    return found


def _standard_start(
    problem: Problem, settings: RelaySettings, priced: Prediction | None
) -> list[Allocation]:
    """Where the default settles. The optimum starts from there, whatever is under test."""
    if len(problem.links) <= _NEEDS_NO_START:
        return []
    standard = RelaySettings(name=settings.name)
    if priced is None or (settings.start, settings.restarts) != (standard.start, standard.restarts):
        priced = play_rounds(problem, standard)
    return [priced.allocation]


def _search(
    problem: Problem, known: list[Allocation], options: SolveOptions, deadline: float
) -> Allocation:
    options.progress("searching for the optimum")
    links, quick = len(problem.links), options.quick
    size = links * (links + 10) * problem.channels
    starts = min(_SEARCH_EFFORT[quick] // size, _MOST_STARTS[quick], 150 * links**2)
    batch = min(_BATCH, max(starts // 4, 2))
    random = array_stream(problem.network.seed, "relay optimum")
    rounds = max(starts // batch, 1)
    polish_steps = 300 if not quick else 40 if links <= _QUICKLY_SOLVED else 0
    return best_allocation(problem, known, random, rounds, batch, polish_steps, deadline)


def _prove(
    problem: Problem,
    found: Allocation,
    precision: float,
    options: SolveOptions,
    deadline: float,
    notes: list[str],
) -> tuple[Allocation, dict[str, Any]]:
    from sdrbed_algorithms.relay.theory.bound import BranchAndBound  # imports scipy

    tree = BranchAndBound(problem, found, precision)

    def proved() -> float:
        return math.exp((tree.best.utility - tree.bound) / len(problem.links))

    steps = [(0, proved())]

    def note_progress() -> None:
        options.progress(f"proved {proved():.1%} of the optimum")
        if tree.splits >= _PROOF_STEP * steps[-1][0]:
            steps.append((tree.splits, proved()))

    tree.run(deadline, note_progress)
    if tree.splits > steps[-1][0]:
        steps.append((tree.splits, proved()))
    if not tree.certified:
        notes.append(
            f"Branch and bound stopped after {tree.splits} splits. It proves only that the optimum "
            f"shown is at least {math.floor(1000 * proved()) / 10:g} % of the true one."
        )
    bound = problem.objective(tree.best) / proved()
    return tree.best, {
        "certified": tree.certified,
        "bound": bound,
        "share_of_bound": proved(),
        "proof": [{"splits": splits, "share_of_bound": share} for splits, share in steps],
    }


def _limits(
    scenario: Scenario, problem: Problem, predicted: Point | None, optimum: Point, quick: bool
) -> list[str]:
    """Where a run will differ from these numbers, or they may mislead."""
    notes = []
    if cut := [name for name, link in optimum.links.items() if not link["state"]["capacity_bps"]]:
        notes.append(f"Nothing reaches the end of {listed(cut)}, so every geometric mean is 0.")
    # After a run, the review says this of the SINRs that were measured.
    if predicted is not None and not quick:
        states = {name: link["state"] for name, link in predicted.links.items()}
        rates = {name: flow["delivered_pps"] for name, flow in predicted.flows.items()}
        if weak := undecodable(problem.network, states, rates):
            notes.append(f"As predicted, {weak}")
    if problem.roster.shares_nodes:
        notes.append(
            "The paper has no theory for links that share a node. Here they take turns, each "
            "capacity is scaled by its share of the time, and links that ever send at once count "
            "as always interfering. The optimum holds for those turns; no packet rates are "
            "predicted."
        )
    if problem.roster.relays_have_links:
        notes.append(
            "The paper has no theory for a relay that is an end of a link. While it serves another "
            "link, the two halve the turns that they have in common. The optimum holds for that "
            "rule, and no packet rates are predicted where it applies."
        )
    if scenario.channel.fading is not None:
        notes.append(
            "Under fading, capacities and modem rates follow the mean gains. Frames are lost in "
            "fades, which the theory leaves out, so it predicts no packet rates."
        )
    if scenario.channel.fading is not None or scenario.radio.estimation_error:
        notes.append("Measured gains are noisy, so a run may settle elsewhere than predicted.")
    if len(problem.links) > 1 and any(flow.rate != "saturated" for flow in scenario.flows.values()):
        notes.append(
            "The model has every link sending all the time. Links with empty queues interfere "
            "less, so the others may deliver more than predicted."
        )
    return notes
