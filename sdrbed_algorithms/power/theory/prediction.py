"""Where each policy settles on saturated links, if its agents know their mean gains exactly."""

from collections import defaultdict

import numpy as np

from sdrbed import random_stream
from sdrbed_algorithms.power.agents import policies
from sdrbed_algorithms.power.agents.game import GamePlayer
from sdrbed_algorithms.power.agents.planner import Planner
from sdrbed_algorithms.power.agents.plans import LEVELS, SILENT, Plan
from sdrbed_algorithms.power.agents.reports import STRONGEST_INTERFERERS, make_report
from sdrbed_algorithms.power.agents.ring import Player, play_out
from sdrbed_algorithms.power.theory.optimum import exact_replies
from sdrbed_algorithms.power.theory.outage import Indices, OutageModel
from sdrbed_algorithms.shared.numbers import Floats

_MEASURED_STEPS = 2000


def settle(model: OutageModel) -> tuple[Floats, Indices] | None:
    """Each sender's power and option, or None if they keep changing."""
    settings, values = model.settings, model.saturated_values
    options = np.array([own[0] for own in model.options_of])
    if not settings.sounds:
        return model.fixed_powers() * (values[options] > 0), options
    if settings.policy == "measured":
        return _measured(model, options)
    if settings.in_parallel:
        return _parallel(model, options)
    powers, views = np.zeros(len(options)), model.views(values, settings.policy)
    if not views:
        return powers, options
    players: list[Player] = [
        policies.player(settings, view, [0.0] * len(views), steady=True) for view in views.values()
    ]
    choices, turns = play_out(players)
    if isinstance(players[0], GamePlayer) and turns > policies.GAME_ROUNDS * len(players):
        return None
    numbers = {(link.index, model.rates.item(o)): o for o, link in enumerate(model.links)}
    for sender, choice in zip(views, choices, strict=True):
        if choice.link != SILENT:
            powers[sender], options[sender] = choice.power_w, numbers[choice.link, choice.rate]
    return powers, options


def _parallel(model: OutageModel, options: Indices) -> tuple[Floats, Indices]:
    """Senders take their turns in a random order, and every message arrives at once."""
    topology, settings, random = model.topology, model.settings, random_stream(0, "power turns")
    planners = []
    plans: dict[int, Plan] = {}
    for sender, (name, links) in enumerate(topology.outgoing.items()):
        planner = Planner(topology, settings, name, model.full_duplex, random)
        planner.plans = plans
        power_range = settings.power_range(links[0].name, model.max_power_w.item(sender))
        may_rest = policies.may_rest(settings.policy, bool(model.needs_silence[sender]))
        values = model.saturated_values[model.options_of[sender]].tolist()
        planner.begin(values, True, *power_range, may_rest)
        planners.append(planner)
    reports = defaultdict(list)
    for (receiver, channel), heard in model.heard.items():
        facts = *heard, model.max_power_w, STRONGEST_INTERFERERS
        reports[receiver].append(make_report(topology, receiver, channel, *facts))
    for receiver, each in reports.items():
        for sender in {sender for report in each for sender in report.senders}:
            planners[sender].set_reports(receiver, each)
    due = set(range(len(planners)))
    while due:
        for sender in random.sample(sorted(due), len(due)):
            due.remove(sender)
            planner, before = planners[sender], plans[sender]
            moved = {sender, *(asked for asked, _, _ in planner.reply())}
            if len(moved) > 1 or not planner.plan.is_like(before):
                due.update(moved, *(planners[each].neighbours for each in moved))
    powers = np.zeros(len(planners))
    for sender, planner in enumerate(planners):
        if (transmission := planner.transmission(0, sender)) is not None:
            powers[sender] = transmission[2]
            options[sender] = model.options_of[sender][planner.plan.choices[0] // LEVELS]
    return powers, options


def _measured(model: OutageModel, options: Indices) -> tuple[Floats, Indices] | None:
    """The measured update with each average replaced by its expectation."""
    values = model.saturated_values[options]
    powers = model.min_power_w if model.settings.start == "min" else model.max_power_w
    powers, settled = exact_replies(model, values, powers * (values > 0), options, _MEASURED_STEPS)
    return (powers, options) if settled else None
