"""Where `priced` settles: the agents' own sources and receivers, with exact gains for radios."""

from collections import defaultdict

import numpy as np

from sdrbed_algorithms.relay.agents.capacity import DIRECT
from sdrbed_algorithms.relay.agents.priced.by_capacity import CapacitySource
from sdrbed_algorithms.relay.agents.priced.messages import Intent, PriceReport
from sdrbed_algorithms.relay.agents.priced.receiver import PriceReporter
from sdrbed_algorithms.relay.agents.priced.reply import answer
from sdrbed_algorithms.relay.agents.priced.schedule import schedule
from sdrbed_algorithms.relay.agents.rates import SlowestRate
from sdrbed_algorithms.relay.agents.roster import Roster
from sdrbed_algorithms.relay.settings import RelaySettings
from sdrbed_algorithms.relay.theory.problem import Prediction, Problem
from sdrbed_algorithms.shared.numbers import Floats

_MOST_EXTRA_ROUNDS = 100


def play_rounds(problem: Problem, settings: RelaySettings) -> Prediction:
    """With every link saturated, whatever its flows."""
    roster, links = Roster(problem.links, problem.relays), len(problem.links)
    sources = [
        CapacitySource(roster, link, budget_w, problem.network, settings)
        for link, budget_w in enumerate(problem.budgets_w[:links].tolist())
    ]
    slowest, numbers = SlowestRate(problem.network), range(len(roster.receivers))
    receivers = [PriceReporter(roster, n, problem.budgets_w, slowest) for n in numbers]
    distant = problem.gains.copy()
    for receiver in receivers:
        receiver.see(problem.gains[:, receiver.number].copy())
        distant[receiver.neighbours, receiver.number] = 0.0
        distant[receiver.number, receiver.number] = 0.0
        if not receiver.is_relay:
            distant[:links, receiver.number] *= roster.together[receiver.number, :, None]
    intents: defaultdict[str, dict[int, Intent]] = defaultdict(dict)
    reports: defaultdict[str, dict[int, PriceReport]] = defaultdict(dict)
    turns = 0
    for round_ in range(1, len(schedule(links, settings.restarts)) + _MOST_EXTRA_ROUNDS):
        heard, reports = reports, defaultdict(dict)
        levels_w = problem.noise_w + _distant_w(problem, distant, sources)
        for receiver, node, level_w in zip(receivers, roster.receivers, levels_w, strict=True):
            report = receiver.report(level_w, intents[node], heard[node])
            for recipient in receiver.recipients:
                reports[recipient][receiver.number] = report
        for source, node in zip(sources, roster.senders, strict=False):
            source.hear(round_, reports[node], intents[node])
        asking = [(source, question) for source in sources if (question := source.consider())]
        answers = answer([question for _, question in asking])
        for (source, question), reply in zip(asking, answers, strict=True):
            source.decide(question, reply)
        turns += len(asking)
        if not any(source.is_due(round_) for source in sources):
            break
        intents = defaultdict(dict)
        for source in sources:
            intent, recipients = source.intent()
            for recipient in recipients:
                intents[recipient][source.link] = intent
    options = np.array([DIRECT if each.row == DIRECT else each.option for each in sources])
    powers = np.array([source.powers for source in sources])
    powers[options == DIRECT, 1] = 0.0
    return Prediction(problem.allocation(options, powers), turns)


def _distant_w(problem: Problem, distant: Floats, sources: list[CapacitySource]) -> Floats:
    """What each receiver would measure of the senders that are not its neighbours."""
    sent_w = np.zeros((len(distant), problem.channels))
    for source in sources:
        sent_w[source.link] = source.powers[0] / (1 if source.option == DIRECT else 2)
        if source.option != DIRECT:
            sent_w[problem.roster.number(source.option)] = source.powers[1] / 2
    heard_w: Floats = np.einsum("sc,src->rc", sent_w, distant)
    # A destination measures without its own link, whose relay may be distant.
    for source in sources:
        if source.option != DIRECT:
            relay = problem.roster.number(source.option)
            heard_w[source.link] -= sent_w[relay] * distant[relay, source.link]
    return np.maximum(heard_w, 0.0)
