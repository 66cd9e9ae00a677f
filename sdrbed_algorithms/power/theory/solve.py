"""Theory for a scenario: where its policy settles, and the best that any could do."""

import math
import time
from collections import Counter
from typing import Any

import numpy as np

from sdrbed import Point, Scenario, SolveOptions, Theory, for_link, geometric_mean
from sdrbed_algorithms.power.theory import optimum
from sdrbed_algorithms.power.theory.flows import FlowProblem, TimeSharing
from sdrbed_algorithms.power.theory.outage import (
    RICIAN_DRAWS,
    Indices,
    OutageModel,
    is_rayleigh,
)
from sdrbed_algorithms.power.theory.prediction import settle
from sdrbed_algorithms.power.theory.region import goodput_region
from sdrbed_algorithms.shared.numbers import Floats

# The most links for which each kind of answer is worked out: before a run, and by `solve`.
_SATURATED_LIMITS = 100, 200
_SERIAL_LIMITS = 40, 200
_ROUTED_LIMITS = 20, 200
_FIXED_LIMITS = 1000, 3000
_RANDOM_STARTS = 10, 60
_MOST_QUICK_REPLIERS = 24


def solve(scenario: Scenario, options: SolveOptions) -> Theory:
    size = 0 if options.quick else 1
    deadline = None if options.quick else time.monotonic() + options.time_limit
    if len(scenario.links) > _FIXED_LIMITS[size]:
        return Theory(notes=[_too_large("theory", _FIXED_LIMITS, options)])
    model, theory = OutageModel(scenario), Theory()
    saturated = model.topology.all_steady(scenario)
    limits = _SATURATED_LIMITS if saturated else _ROUTED_LIMITS
    settings, links = model.settings, len(model.topology.links)
    settled = None
    if not saturated:
        theory.notes.append("Nothing is predicted for flows that queue; compare with the optimum.")
    elif settings.sounds and not settings.in_parallel and links > _SERIAL_LIMITS[size]:
        theory.notes.append(_too_large("the prediction", _SERIAL_LIMITS, options))
    else:
        settled = _predict(scenario, model, theory)
    if not is_rayleigh(model.fading):
        theory.notes.append(
            "The outage model, and with it the optimum, needs Rayleigh fading. "
            "The agents assume it even so."
        )
    elif links > limits[size]:
        theory.notes.append(_too_large("the optimum", limits, options))
    elif settings.chooses_rates and not saturated and _has_saturated_flow(scenario):
        theory.notes.append(
            "There is no optimum for a list of rates where saturated flows have several hops, or "
            "run beside flows that queue."
        )
    else:
        options.progress("Searching for the optimum")
        if saturated:
            _best_powers(scenario, model, theory, settled, _RANDOM_STARTS[size], deadline)
        else:
            _best_flows(scenario, model, theory, deadline)
        if len(model.topology.links) == 2 and not options.quick:
            theory.extra["goodput_region"] = goodput_region(model)
    return theory


def _too_large(what: str, limits: tuple[int, int], options: SolveOptions) -> str:
    if options.quick:
        return f"A run leaves out {what} above {limits[0]} links; solve goes up to {limits[1]}."
    return f"Above {limits[1]} links, {what} is left out."


def _has_saturated_flow(scenario: Scenario) -> bool:
    return any(flow.rate == "saturated" for flow in scenario.flows.values())


def _predict(scenario: Scenario, model: OutageModel, theory: Theory) -> Floats | None:
    """Fills in `predicted`, and returns its powers."""
    policy, topology = model.settings.policy, model.topology
    looks_ahead = model.settings.sounds and policy not in ("game", "measured")
    if len(topology.links) > len(topology.senders) and not looks_ahead:
        theory.notes.append(f"Nothing is predicted under {policy} for a sender with two links.")
        return None
    if policy == "measured" and not is_rayleigh(model.fading):
        theory.notes.append("Nothing is predicted under measured without Rayleigh fading.")
        return None
    settled = settle(model)
    if settled is None:
        theory.notes.append(f"Under {policy}, these powers do not settle.")
        return None
    theory.predicted = _saturated_point(scenario, model, *settled)
    if policy == "measured":
        theory.notes.append(
            "The prediction is for exact averages. With noisy ones powers wander, so a run gets "
            "less, or drifts to another fixed point."
        )
    elif model.settings.in_parallel:
        # The total hardly depends on the order of turns, but which links give way does.
        theory.predicted.flows = {}
        theory.notes.append(
            "The predicted total holds for any order of turns, within a few percent. Its links "
            "are for one order, and a run may favour others."
        )
    elif policy in ("game", "greedy"):
        theory.notes.append(
            f"The prediction is for exact gains. Where {policy} is close to ending elsewhere, "
            "errors in measured gains can take it there."
        )
    if model.fading is not None and model.fading.k_factor:
        theory.notes.append(f"Success under Rician fading is a mean over {RICIAN_DRAWS} fades.")
    return settled[0]


def _best_powers(
    scenario: Scenario,
    model: OutageModel,
    theory: Theory,
    settled: Floats | None,
    starts: int,
    deadline: float | None,
) -> None:
    values = model.saturated_values
    # Serial replies take time in the cube of the senders, and gain little on large networks.
    skips_replies = deadline is None and len(model.topology.senders) > _MOST_QUICK_REPLIERS
    best = optimum.local_search(model, values, starts, rounds=0 if skips_replies else 10)
    if settled is not None:
        least_w = np.where(model.needs_silence & (settled == 0), 0.0, model.min_power_w)
        start = np.maximum(settled, least_w) * model.has_traffic(values)
        best = max(best, optimum.polished(model, values, start), key=lambda b: b.objective)
    if deadline is not None:
        best = optimum.branch_and_bound(model, values, best, deadline)
    point = _saturated_point(scenario, model, best.powers, model.chosen(values, best.powers))
    # Lost acknowledgements cost every link the same share, if all or none retry.
    retries = {for_link(model.settings.retry, link.name, 1.0) for link in model.links}
    in_proportion = not model.ack_loss or retries in ({0.0}, {1.0})
    kept = 1 - model.ack_loss * (retries == {1.0})
    bound = None if best.bound is None else best.bound * kept
    point.extra = {"certified": best.certified and in_proportion, "bound": bound}
    theory.optimum = point
    predicted = theory.predicted.objective if theory.predicted else None
    if (predicted or 0.0) > (point.objective or 0.0) * (1 + optimum.CERTIFIED_GAP):
        theory.notes.append(
            "The optimum keeps every link at min_power or above. This policy goes below that, "
            "and so does better."
        )


def _saturated_point(
    scenario: Scenario, model: OutageModel, powers: Floats, options: Indices
) -> Point:
    success, routes = model.actual_success(powers), model.topology.routes
    in_use = {model.links[o].name: o for o in options.tolist() if powers[model.owners[o]] > 0}
    deliveries = {name: model.delivery(success.item(o), name) for name, o in in_use.items()}
    goodputs = (model.saturated_values.item(o) * deliveries[name][1] for name, o in in_use.items())
    point = Point(objective=math.fsum(goodputs))
    for link in model.topology.links:
        point.links[link.name] = {"airtime": 0.0, "success": None, "state": {"power_w": 0.0}}
    for name, option in in_use.items():
        rate = model.rates[option]
        point.links[name] = {
            "airtime": 1.0,
            "success": success[option],
            "goodput": rate * deliveries[name][1],
            "state": {"power_w": powers[model.owners[option]], "rate": rate},
        }
    sharing = Counter(route[0].name for route in routes.values())
    for name, flow in scenario.flows.items():
        hop = routes[name][0].name
        drained, arrived = deliveries.get(hop, (0.0, 0.0))
        slots_per_s = 1 / scenario.radio.frame_time / sharing[hop]
        if flow.deadline is None:
            point.flows[name] = {"offered_pps": drained * slots_per_s}
        if flow.deadline is None or not scenario.network().control_loss:
            point.flows.setdefault(name, {})["delivered_pps"] = arrived * slots_per_s
    return point


def _best_flows(
    scenario: Scenario, model: OutageModel, theory: Theory, deadline: float | None
) -> None:
    problem, rates = FlowProblem(scenario, model), [f.rate for f in scenario.flows.values()]
    poisson = [rate for rate in rates if not isinstance(rate, str)]
    only_poisson = len(poisson) == len(rates)
    if any(poisson) or only_poisson:
        sooner = deadline if only_poisson or deadline is None else (time.monotonic() + deadline) / 2
        plan = problem.best(sooner, load_only=True)
        load = 0.0 if not any(poisson) else 1 / plan.utility if plan.utility > 0 else math.inf
        theory.extra["load_factor"] = load
        if load > 1:
            theory.notes.append("No schedule that was found carries the Poisson flows.")
            return
        if only_poisson:
            plan.shares = [
                (share * load, powers, success) for share, powers, success in plan.shares
            ]
    if not only_poisson:
        plan = problem.best(deadline)
    theory.optimum = _flow_point(scenario, model, plan)
    if "elastic" in rates and "saturated" in rates:
        theory.notes.append(
            "The optimum weighs saturated flows against elastic ones, but its objective shows "
            "only the elastic. Compare the flows' rates."
        )
    retries = [for_link(model.settings.retry, link.name, 1.0) for link in model.links]
    if min(retries) < 1 or any(flow.deadline for flow in scenario.flows.values()):
        theory.notes.append("The optimum drops no packet.")


def _flow_point(scenario: Scenario, model: OutageModel, plan: TimeSharing) -> Point:
    rates = {name: rate / scenario.radio.frame_time for name, rate in plan.rates.items()}
    point = Point(flows={name: {"delivered_pps": rate} for name, rate in rates.items()})
    elastic = [rates[name] for name, flow in scenario.flows.items() if flow.rate == "elastic"]
    saturated = _has_saturated_flow(scenario)
    bound, scale = None, max(len(elastic), 0.0 if elastic and not saturated else abs(plan.utility))
    if elastic:
        point.objective = geometric_mean(elastic) or 0.0
        if plan.gap is not None and not saturated:
            bound = point.objective * math.exp(min(plan.gap / len(elastic), 700.0))
    elif saturated:
        point.objective = plan.utility
        bound = None if plan.gap is None else plan.utility + plan.gap
    schedules: list[dict[str, Any]] = []
    airtime, goodput = np.zeros(len(model.links)), np.zeros(len(model.links))
    for share, powers, success in plan.shares:
        airtime += share * (success > 0)
        goodput += share * success
        used = {model.links[o].name: powers[model.owners[o]] for o in np.flatnonzero(success)}
        schedules.append({"share": share, "power_w": used})
    for link, on_air, through in zip(model.links, airtime, goodput, strict=True):
        point.links[link.name] = {
            "airtime": on_air,
            "success": through / on_air if on_air else None,
        }
    certified = plan.gap is not None and plan.gap <= 2 * optimum.CERTIFIED_GAP * scale
    point.extra = {"certified": bool(certified), "bound": bound, "schedules": schedules}
    return point
