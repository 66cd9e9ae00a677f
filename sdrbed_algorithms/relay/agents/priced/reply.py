"""A saturated link's best answer to the prices."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sdrbed_algorithms.relay.agents.capacity import DIRECT, Hops
from sdrbed_algorithms.relay.agents.priced.view import View
from sdrbed_algorithms.relay.agents.rates import SlowestRate
from sdrbed_algorithms.relay.agents.responses import priced_response, within
from sdrbed_algorithms.shared.numbers import Floats

_NEGLIGIBLE = 1e-4
"""A channel with less than this share of a link's capacity is switched off."""
_REVIVED = 1e-3
"""The share of its strongest channel's power from which an unused channel climbs, if it pays."""
_STEPS = 24
_GATHERED = np.array([0.15, 0.3, 0.5, 0.75, 1.0])
"""How far a link below the modem's floor tries moving its powers towards one channel."""


def _undecoded(hops: Hops, powers: Floats, slowest: SlowestRate) -> Floats:
    """The share of the frames lost on the best channel, where a direct link sends each twice."""
    at_relay, at_destination = hops.sinrs(powers)
    sinrs = np.where(hops.relayed, np.minimum(at_relay, at_destination), 2 * at_destination)
    return slowest.error(sinrs.max(-1))


def worth(hops: Hops, powers: Floats, slowest: SlowestRate) -> Floats:
    """The capacity, marked down where frames are lost even at the slowest rate."""
    marked: Floats = hops.capacity(powers) * np.exp(
        -slowest.loss_cost * _undecoded(hops, powers, slowest)
    )
    return marked


def _gathered(
    hops: Hops, powers: Floats, taxes: Floats, budgets: Floats, slowest: SlowestRate
) -> Floats:
    """By row: `powers`, or more of the budget on one channel if decoding there is worth it."""
    channels = powers.shape[-1]
    on_one = np.eye(channels)[:, None, None, :] * budgets
    on_one[..., 1, :] *= hops.relayed
    moved = powers + _GATHERED[:, None, None, None, None] * (on_one - powers)
    tried = np.concatenate([powers[None], moved.reshape(-1, *powers.shape)])
    values = np.log(worth(hops, tried, slowest)) - (taxes * tried).sum((-1, -2))
    errors = _undecoded(hops, tried, slowest)
    values[1:][errors[1:] > errors[0] - 0.1] = -np.inf
    values -= 1e-5 * np.arange(len(tried))[:, None]  # so that rounding breaks no ties
    best: Floats = tried[values.argmax(0), np.arange(len(powers))]
    return best


@dataclass(frozen=True)
class Question:
    """The rows of a view that a link weighs. Its present one comes first."""

    view: View
    rows: list[int]
    powers: Floats
    exponent: float
    slowest: SlowestRate

    def present_value(self) -> float:
        view, row = self.view, self.rows[0]
        costs = (view.taxes[row] * self.powers).sum() + view.time_costs[row]
        return float(np.log(worth(view.hops[row], self.powers, self.slowest)) - costs)


@dataclass(frozen=True)
class Answer:
    """For each row of a question: the best powers, and ln(capacity) less taxes and time costs."""

    powers: Floats
    values: Floats


def answer(questions: list[Question]) -> list[Answer]:
    """Each on its own. Many are taken at once only because that is faster."""
    if not questions:
        return []
    parts = [(each.view.hops[each.rows], each.view, each.rows) for each in questions]
    hops = Hops(
        np.concatenate([each.to_relay for each, _, _ in parts]),
        np.concatenate([each.direct for each, _, _ in parts]),
        np.concatenate([each.from_relay for each, _, _ in parts]),
        np.concatenate([each.relayed for each, _, _ in parts]),
    )
    taxes = np.concatenate([view.taxes[rows] for _, view, rows in parts])
    budgets = np.concatenate([view.budgets[rows] for _, view, rows in parts])
    powers = np.concatenate([_starts(each) for each in questions])
    exponent = questions[0].exponent
    revived = within(np.maximum(powers, _REVIVED * powers.max(-1, keepdims=True)), budgets)
    rising = priced_response(hops, revived, taxes, budgets, exponent, 1) > revived
    powers = np.where(rising, np.maximum(revived, powers), powers)
    powers = priced_response(hops, powers, taxes, budgets, exponent, _STEPS)
    by_channel = hops.by_channel(powers)
    powers *= (by_channel > _NEGLIGIBLE * by_channel.sum(-1, keepdims=True))[:, None]
    powers[:, 1] *= hops.relayed
    slowest = questions[0].slowest
    if weak := np.flatnonzero(_undecoded(hops, powers, slowest) > 0.1).tolist():
        powers[weak] = _gathered(hops[weak], powers[weak], taxes[weak], budgets[weak], slowest)
    values = np.log(worth(hops, powers, slowest)) - (taxes * powers).sum((1, 2))
    values -= np.concatenate([view.time_costs[rows] for _, view, rows in parts])
    edges = np.cumsum([0] + [len(each.rows) for each in questions]).tolist()
    return [Answer(powers[a:b], values[a:b]) for a, b in pairwise(edges)]


def _starts(question: Question) -> Floats:
    powers = np.tile(question.powers[0], (len(question.rows), 2, 1))
    if question.rows[0] != DIRECT:
        powers[0] = question.powers
    return powers
