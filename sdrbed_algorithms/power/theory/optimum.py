"""The powers with the greatest weighted goodput: local search, then branch and bound."""

import itertools
import math
import time
from dataclasses import dataclass

import numpy as np

from sdrbed import array_stream
from sdrbed_algorithms.power.agents.exact import ExactPlayer
from sdrbed_algorithms.power.agents.ring import play_out
from sdrbed_algorithms.power.theory.outage import Indices, OutageModel
from sdrbed_algorithms.shared.numbers import Floats

CERTIFIED_GAP = 1e-3
_POLISH_STEPS = 100
_TINY = 1e-150
_MOST_ASSIGNMENTS = 50_000
_NUMBERS_PER_BATCH = 100_000
_MOST_NUMBERS = 10_000_000


@dataclass
class Best:
    powers: Floats
    objective: float
    bound: float | None = None

    @property
    def certified(self) -> bool:
        return self.bound is not None and self.bound <= self.objective * (1 + CERTIFIED_GAP)


def exact_replies(
    model: OutageModel, values: Floats, powers: Floats, options: Indices, most_steps: int
) -> tuple[Floats, bool]:
    """Where all links' replies to each other's exact prices lead, and whether they have settled.

    There the total's slope is 0 in every power that is not at a limit. `values` and `options` are
    by sender, and those that are silent stay so.
    """
    active = np.flatnonzero(powers)
    noise_w, couplings = model.noise_w[options[active]], model.couplings[options[active]][:, active]
    least_w, most_w = model.min_power_w[active], model.max_power_w[active]
    values, now_w, settled = values[active], powers[active], False
    for _ in range(most_steps):
        odds, noises = couplings * now_w / now_w[:, None], noise_w / now_w
        shares = odds / (1 + odds)
        goodputs = values * np.exp(-noises - np.log1p(odds).sum(axis=1))
        benefits, costs = goodputs * (noises + shares.sum(axis=1)), goodputs @ shares
        factors = np.sqrt((benefits + _TINY) / (costs + _TINY**2))
        now_w, last_w = np.minimum(np.maximum(now_w * factors, least_w), most_w), now_w
        if settled := bool(abs(now_w / last_w - 1).max(initial=0.0) < 1e-6):
            break
    powers = powers.copy()
    powers[active] = now_w
    return powers, settled


def polished(model: OutageModel, values: Floats, powers: Floats) -> Best:
    """The nearest local maximum with the same links, and the same senders silent."""
    if not powers.any():
        return Best(powers, 0.0)
    options = model.chosen(values, powers)
    # Raising all together is never worse, and replies would take long to find that.
    raised = np.minimum(powers / (powers / model.max_power_w).max(), model.max_power_w)
    found, _ = exact_replies(model, values[options] / values.max(), raised, options, _POLISH_STEPS)
    return max(
        (Best(p, model.total(values, p)) for p in (found, raised)), key=lambda b: b.objective
    )


def local_search(model: OutageModel, values: Floats, random_starts: int, rounds: int = 10) -> Best:
    """Polishes the outcome of `rounds` of exact replies with restarts, and some random points."""
    powers = model.max_power_w * model.has_traffic(values)
    if not powers.any():
        return Best(powers, 0.0, 0.0)
    if rounds:
        views = model.views(values, "search")
        choices, _ = play_out([ExactPlayer(view, True, 1e-4, rounds) for view in views.values()])
        powers[list(views)] = [choice.power_w for choice in choices]
    starts, random = [powers], array_stream(0, "power starts")
    for _ in range(random_starts):
        high = random.random(len(powers)) < random.uniform(0.2, 1)
        span = model.min_power_w / model.max_power_w
        trial = model.max_power_w * span ** np.where(high, random.random(len(powers)) ** 3, 1.0)
        starts.append(trial * (high | ~model.needs_silence) * model.has_traffic(values))
    return max((polished(model, values, start) for start in starts), key=lambda b: b.objective)


def branch_and_bound(model: OutageModel, values: Floats, best: Best, deadline: float) -> Best:
    """Adds a bound, as tight as time allows, and may improve the point.

    A box fixes each sender's option, or silence as -1, and a range of its log power.
    """
    alternatives = [
        [option for option in options.tolist() if values[option] > 0] + [-1] * int(rests) or [-1]
        for options, rests in zip(model.options_of, model.needs_silence, strict=True)
    ]
    if math.prod(map(len, alternatives)) > _MOST_ASSIGNMENTS:
        return best
    senders = len(alternatives)
    options: Indices = np.array(list(itertools.product(*alternatives)))
    edges = np.log([model.min_power_w, model.max_power_w]) * np.ones((len(options), 1, 1))
    bounds = np.append(values, 0.0)[options].sum(axis=1)
    batch, closed = max(1, _NUMBERS_PER_BATCH // senders**2), 0.0
    while len(options):
        first = np.zeros(len(options), bool)
        first[np.argpartition(-bounds, min(batch, len(bounds) - 1))[:batch]] = True
        taken, box = options[first], edges[first]
        upper, central, axis = _assess(model, values, taken, box)
        upper = np.minimum(upper, bounds[first])
        if central.max() > best.objective:
            at = central.argmax()
            best = polished(model, values, np.exp(box[at].mean(axis=0)) * (taken[at] >= 0))
        open_ = upper > best.objective * (1 + CERTIFIED_GAP)
        closed = max(closed, upper[~open_].max(initial=0.0))
        box, axis, rows = box[open_], axis[open_], np.arange(open_.sum())
        lower_half, upper_half = box.copy(), box.copy()
        lower_half[rows, 1, axis] = upper_half[rows, 0, axis] = box[rows, :, axis].mean(axis=1)
        options = np.concatenate([options[~first], taken[open_], taken[open_]])
        edges = np.concatenate([edges[~first], lower_half, upper_half])
        bounds = np.concatenate([bounds[~first], upper[open_], upper[open_]])
        if time.monotonic() > deadline or edges.size > _MOST_NUMBERS:
            break
    return Best(best.powers, best.objective, max(best.objective, closed, bounds.max(initial=0.0)))


def _assess(
    model: OutageModel, values: Floats, options: Indices, edges: Floats
) -> tuple[Floats, Floats, Indices]:
    """For each box: a bound, the objective at its centre, and the side to halve."""
    active = options >= 0
    value, noise_w = values[options] * active, model.noise_w[options] * active
    couplings = model.couplings[options] * active[:, None, :] * active[:, :, None]
    low, high = edges[:, 0], edges[:, 1]
    centre, half = (low + high) / 2, (high - low) / 2

    def outage(own: Floats, others: Floats) -> tuple[Floats, Floats, Floats]:
        inverse = np.exp(-own)
        odds = couplings * np.exp(others)[:, None, :] * inverse[:, :, None]
        return -noise_w * inverse - np.log1p(odds).sum(axis=2), noise_w * inverse, odds

    # First bound: each link at its own highest power, and the others at their lowest.
    corner = value * np.exp(outage(high, low)[0])
    # Second: log(success) is concave in log powers, so lies under its tangent plane, and the
    # exponential of that lies under its chord. The sum of chords is linear, so peaks at a vertex.
    level, noise_slope, odds = outage(centre, centre)
    slopes = -odds / (1 + odds)
    diagonal = np.arange(options.shape[1])
    slopes[:, diagonal, diagonal] = noise_slope - slopes.sum(axis=2)
    swings = slopes * half[:, None, :]
    spread = abs(swings).sum(axis=2)
    top = value * np.exp(np.minimum(level + spread, 50.0))
    bottom = value * np.exp(level - spread)
    # Where the chord is poor, a link's corner bound serves instead, as a constant.
    flat = ((top + bottom) / 2 > corner) | (level + spread > 50.0)
    gradients = np.where(flat, 0.0, (top - bottom) / np.maximum(2 * spread, 1e-300))
    chords = np.where(flat, corner, (top + bottom) / 2).sum(axis=1)
    chords += abs(np.einsum("bl,bls->bs", gradients, swings)).sum(axis=1)
    doubt = np.einsum("bl,bls->bs", corner, abs(slopes)) + 0.01 * corner.sum(axis=1)[:, None]
    return (
        np.minimum(corner.sum(axis=1), chords),
        (value * np.exp(level)).sum(axis=1),
        (doubt * half * active).argmax(axis=1),
    )
