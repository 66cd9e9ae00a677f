"""The relay paper's Theorem 1: best responses converge where links are far enough apart.

Condition (21) is worked out here from the paper's own formulas, by finite differences. Its infimum
and supremum are taken over a sample of powers, which can only make it hold more often.
"""

import numpy as np

from sdrbed_algorithms.relay.agents.capacity import Hops
from sdrbed_algorithms.relay.agents.responses import priced_response
from tests.support.relay import BUDGET_W, NOISE_W

LINKS, CHANNELS, SMOOTHING = 3, 2, 5.0
_LEAST_SINR = np.e - 1
_SAMPLES, _SWEEPS = 300, 30


def draw(random, spacing):
    """Gains from each link's source and relay to each one's relay and destination.

    Links of 50 to 100 m, with a relay near the middle, lie on a ring `spacing` metres apart.
    Indexed [sending link, source or relay, receiving link, relay or destination, channel].
    """
    centres = spacing / 3**0.5 * np.exp(2j * np.pi * np.arange(LINKS) / LINKS)
    halves = random.uniform(25, 50, LINKS) * np.exp(2j * np.pi * random.random(LINKS))
    relays = centres + random.uniform(-10, 10, LINKS) + 1j * random.uniform(-10, 10, LINKS)
    senders = np.stack([centres - halves, relays], 1)
    receivers = np.stack([relays, centres + halves], 1)
    distances = np.maximum(abs(senders[:, :, None, None] - receivers), 1.0)
    return distances[..., None] ** -4 * random.uniform(0.7, 1.3, (*distances.shape, CHANNELS))


def _per_watt(gains, powers, link):
    """The SINR per watt from source to relay, source to destination, and relay to destination."""
    others = np.arange(LINKS) != link
    heard = np.einsum("...lsc,lsrc->...rc", powers[..., others, :, :], gains[others, :, link]) / 2
    at_relay, at_destination = np.moveaxis(heard + NOISE_W, -2, 0)
    own = gains[link, :, link]
    return own[0, 0] / at_relay, own[0, 1] / at_destination, own[1, 1] / at_destination


def _capacity(gains, powers, link):
    """Equation (19), by channel."""
    (a, b, c), p, q = (
        _per_watt(gains, powers, link),
        powers[..., link, 0, :],
        powers[..., link, 1, :],
    )
    first, second = np.log1p(a * p), np.log1p(b * p + c * q)
    return (first**-SMOOTHING + second**-SMOOTHING) ** (-1 / SMOOTHING)


def _second_derivative(gains, powers, link, one, other):
    """`one` and `other` are each a link, and 0 for its source or 1 for its relay."""
    total, steps = 0.0, [0.01 * powers[:, k, s] for k, s in (one, other)]
    for signs in (1, 1), (1, -1), (-1, 1), (-1, -1):
        moved = powers.copy()
        for (k, s), sign, step in zip((one, other), signs, steps, strict=True):
            moved[:, k, s] += sign * step
        total += signs[0] * signs[1] * _capacity(gains, moved, link)
    return total / (4 * steps[0] * steps[1])


def premises(gains, random):
    """Whether Lemma 2 and (21) hold: as printed, and with the true smallest eigenvalue for (22)."""
    full = np.full((LINKS, 2, CHANNELS), BUDGET_W)
    paths = [_per_watt(gains, full, link) for link in range(LINKS)]
    weakest = np.array([np.minimum(a, b).min() for a, b, _ in paths])
    least_w = (_LEAST_SINR / weakest)[:, None, None]
    if (CHANNELS * least_w >= BUDGET_W).any():
        return False, False
    shares = random.uniform(-0.2, 1.2, (_SAMPLES, LINKS, 2, CHANNELS)).clip(0, 1)
    powers = least_w * ((BUDGET_W - (CHANNELS - 1) * least_w) / least_w) ** shares
    printed = true = True
    for link in range(LINKS):
        pp, qq, pq = (
            _second_derivative(gains, powers, link, (link, i), (link, j))
            for i, j in ((0, 0), (1, 1), (0, 1))
        )
        coupling = 0.0
        for other in set(range(LINKS)) - {link}:
            mixed = [
                _second_derivative(gains, powers, other, (other, i), (link, j))
                for i in (0, 1)
                for j in (0, 1)
            ]
            coupling += 2 * CHANNELS * np.abs(mixed).max((0, 2))
        roots = np.sqrt(np.maximum([(pp + qq) ** 2 - 4 * pq**2, (pp - qq) ** 2 + 4 * pq**2], 0))
        holds = abs(pp + qq + roots).min((1, 2)) / 2 > coupling.max()
        printed, true = printed and holds[0], true and holds[1]
    return bool(printed), bool(true)


def converges(gains, random):
    """Whether Algorithm 1, from two random starts, stops at one point."""
    ends, budgets = [], np.full((2, 1), BUDGET_W)
    for _ in range(2):
        powers = BUDGET_W * random.dirichlet(np.ones(CHANNELS), (LINKS, 2))
        for _ in range(_SWEEPS):
            before = powers.copy()
            for link in range(LINKS):
                hops = Hops(*_per_watt(gains, powers, link), np.array([True]))
                no_tax = np.zeros((2, CHANNELS))
                powers[link] = priced_response(hops, powers[link], no_tax, budgets, SMOOTHING, 100)
            if abs(powers - before).max() < 1e-4 * BUDGET_W:
                break
        else:
            return False
        ends.append(powers)
    return bool(abs(ends[0] - ends[1]).max() < 0.01 * BUDGET_W)
