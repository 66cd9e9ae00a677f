"""Where each policy settles on saturated links, if its agents know their mean gains exactly."""

import numpy as np

from sdrbed_algorithms.power.agents import policies
from sdrbed_algorithms.power.agents.game import GamePlayer
from sdrbed_algorithms.power.agents.measured import replied_power
from sdrbed_algorithms.power.agents.turns import SILENT, Player, play_out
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
    powers, outlooks = np.zeros(len(options)), model.outlooks(values, settings.policy)
    if not outlooks:
        return powers, options
    players: list[Player] = [
        policies.player(settings, outlook, [0.0] * len(outlooks), steady=True)
        for outlook in outlooks.values()
    ]
    choices, turns = play_out(players)
    if isinstance(players[0], GamePlayer) and turns > policies.GAME_ROUNDS * len(players):
        return None
    numbers = {(link.index, model.rates.item(o)): o for o, link in enumerate(model.links)}
    for sender, choice in zip(outlooks, choices, strict=True):
        if choice.link != SILENT:
            powers[sender], options[sender] = choice.power_w, numbers[choice.link, choice.rate]
    return powers, options


def _measured(model: OutageModel, options: Indices) -> tuple[Floats, Indices] | None:
    """The measured update with each average replaced by its expectation."""
    values = model.saturated_values[options]
    powers = (model.min_power_w if model.settings.start == "min" else model.max_power_w).copy()
    powers *= values > 0
    active = np.flatnonzero(powers)
    couplings = model.couplings[np.ix_(options[active], active)]
    limits = model.min_power_w[active], model.max_power_w[active]
    for _ in range(_MEASURED_STEPS):
        goodputs, old = (values * model.success(powers)[options])[active], powers[active]
        harms = couplings / (old[:, None] + couplings * old)
        benefits = goodputs * (model.noise_w[options[active]] + old * (harms @ old))
        powers[active] = list(map(replied_power, benefits, goodputs @ harms, *limits))
        if np.allclose(powers[active], old, rtol=1e-6, atol=0.0):
            return powers, options
    return None
