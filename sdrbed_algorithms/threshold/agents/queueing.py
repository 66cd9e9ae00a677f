"""How often a sender with a deadline really sends.

A slot is *open* when its best fade reaches the threshold. The *activity* is the share of slots
that are open and find a packet waiting.
"""

import math
from functools import lru_cache

import numpy as np

from sdrbed import Flow, FlowRate, Network
from sdrbed.modem import usual_room
from sdrbed_algorithms.shared.numbers import Floats

LEAST_SHARE = 0.001
"""No search closes more slots than this leaves open."""

_EXACT_STATES = 96
_ALWAYS_BACKLOGGED = 30.0
_ROUNDING = 1e-13
_PATIENCE, _DELAY_EXPONENT = 10.0, 0.02
"""Beyond a wait of the first, in slots, twice the wait is worth 1.4% of the packets."""
_LONG_SERVICE, _SERVICE_EXPONENT = 12.0, 0.04
"""Where open slots are rarer than one in the first, a link waits only for a large gain."""


def candidate_shares(count: int) -> Floats:
    """Shares of open slots, ascending, and closer together where they are small."""
    return np.linspace(math.sqrt(LEAST_SHARE), 1.0, count) ** 2


PLANNED_SHARES = candidate_shares(64)
"""Those among which a sender chooses."""


def slot_load(rate: FlowRate | None, frame_time: float) -> float:
    """Arrivals in a slot; infinite for a saturated flow."""
    return math.inf if isinstance(rate, str) else (rate or 0.0) * frame_time


def deadline_slots(deadline: float | None, frame_time: float) -> float:
    """The slots in which a packet may be sent."""
    return math.inf if deadline is None else math.floor(deadline / frame_time + 1e-9)


def pieces(flow: Flow, network: Network) -> float:
    """The frames that hold a part of one packet, all of which must arrive."""
    return 1 + (flow.size or 0) / max(usual_room(network), 1)


def frame_deadline(flow: Flow, network: Network, otherwise: float) -> float:
    """The slots that a frame can wait at a hop: each hop and piece has a part of the deadline."""
    slots = (
        otherwise if flow.deadline is None else deadline_slots(flow.deadline, network.frame_time)
    )
    return slots / len(flow.links) / pieces(flow, network)


def activity(open_shares: Floats, load: float, deadline: float) -> Floats:
    """For Poisson arrivals of `load` in a slot, each dropped after `deadline` slots."""
    if load == 0 or load > _ALWAYS_BACKLOGGED or math.isinf(deadline):
        return np.minimum(open_shares, load)
    empty = _no_wait(open_shares, load, int(deadline)) * math.exp(-load)
    return open_shares * (1 - empty)


@lru_cache(maxsize=1024)
def planned_activities(load: float, deadline: float, availability: float) -> Floats:
    """At `PLANNED_SHARES`, if the link gets only a share of its open slots. Do not write to it."""
    return activity(availability * PLANNED_SHARES, load, deadline)


def promptness(
    open_shares: Floats, load: float | Floats, deadline: float | Floats, coherence: float = 1.0
) -> Floats:
    """What packets are worth after their wait. Without it, a link would wait to no purpose.

    A fade lasts for `coherence` slots.
    """
    wait = 1 / np.maximum(open_shares - load, 1 / deadline)
    wait += (coherence - 1) * (1 - open_shares) ** 2 / open_shares
    service = np.minimum(1 / open_shares, deadline) / _LONG_SERVICE
    worth = (1 + wait / _PATIENCE) ** -_DELAY_EXPONENT * (1 + service**2) ** -_SERVICE_EXPONENT
    return np.asarray(np.where(np.isinf(load), 1.0, worth))


def _work(open_shares: Floats, load: float, longest: int) -> Floats:
    """The chance that one slot's arrivals need so many slots, indexed [slots, share].

    Each packet needs a geometric number, so this is Panjer's recursion for a compound Poisson sum.
    """
    slots = np.arange(1, longest + 1)[:, None]
    weighted = slots * open_shares * (1 - open_shares) ** (slots - 1)
    work = np.empty((longest + 1, len(open_shares)))
    work[0] = math.exp(-load)
    for total in range(1, longest + 1):
        work[total] = load / total * (weighted[:total] * work[total - 1 :: -1]).sum(axis=0)
    return work


def _no_wait(open_shares: Floats, load: float, deadline: int) -> Floats:
    """The stationary chance of 0 in the chain wait' = max(min(wait + work, deadline) - 1, 0).

    The wait falls by one at most, so the flows across each level balance, which gives each
    state from those below it.
    """
    states = min(deadline, _EXACT_STATES)
    work = _work(open_shares, load, states)
    more_than = 1 - work.cumsum(axis=0)
    more_than[more_than < _ROUNDING] = 0.0
    chances = np.zeros((states, len(open_shares)))
    chances[0] = 1.0
    for wait in range(1, states):
        chances[wait] = (chances[:wait] * more_than[wait:0:-1]).sum(axis=0) / work[0]
        chances /= 1 + chances[wait]
    if deadline == states:
        return np.asarray(chances[0])
    # This far out the chances are geometric, so a long deadline costs no more than a short one.
    last = chances[-1]
    ratio = np.divide(last, chances[-2], out=np.zeros_like(last), where=chances[-2] > 0)
    ratio[ratio == 1.0] += 1e-12
    with np.errstate(over="ignore"):
        beyond = last * ratio * (ratio ** float(deadline - states) - 1) / (ratio - 1)
    return np.asarray(chances[0] / (1 + beyond))
