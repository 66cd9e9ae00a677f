"""From aggressiveness to airtime and service, for each access.

With instant sensing, and for `slotted`, this is the product form. With a turnaround it is a
mean-field approximation on top of it: a link holds the channel from the moment it commits, and a
neighbour that commits within the turnaround joins it, which is a collision. Between hidden
links that announce their bursts, the side channel's delay takes the turnaround's place, and the
leader goes on after the frames that were overlapped.
"""

from dataclasses import dataclass

import numpy as np

from sdrbed_algorithms.csma.agents.access.burst import frames_before_outcome
from sdrbed_algorithms.csma.agents.access.slotted import SLOT_FRAMES, SLOTS_BETWEEN_CALLS
from sdrbed_algorithms.csma.settings import Tuning
from sdrbed_algorithms.csma.theory.independent_sets import Flags, IndependentSets
from sdrbed_algorithms.csma.theory.interference import Interference
from sdrbed_algorithms.shared.numbers import Floats


@dataclass(frozen=True)
class Service:
    airtime: Floats
    acknowledged: Floats
    slope: Floats
    """[k, j]: about how link k's acknowledged rate changes with link j's aggressiveness."""
    unsettled: float = 0.0
    """How far the model's own fixed point moved in this call."""


class ProductForm:
    """`plain` with instant sensing, or `slotted`."""

    def __init__(self, sets: IndependentSets, clean: Floats, slotted: bool = False) -> None:
        self._sets = sets
        self._clean = clean
        calls = 1 / SLOTS_BETWEEN_CALLS
        self._usable = (1 - calls) / SLOT_FRAMES if slotted else 1.0
        self._own_calls = calls / len(clean) / SLOT_FRAMES if slotted else 0.0

    def __call__(self, aggressiveness: Floats) -> Service:
        free, both_free = self._sets.free(aggressiveness)
        airtime = self._usable * np.exp(aggressiveness) * free + self._own_calls
        slope = self._usable * self._sets.covariance(aggressiveness, free, both_free)
        return Service(airtime, self._clean * airtime, self._clean[:, None] * slope)


class Contention:
    """`plain` and `burst` with losses. Each call takes one step towards its own fixed point."""

    def __init__(
        self,
        sets: IndependentSets,
        links: Interference,
        clean: Floats,
        tuning: Tuning,
        ack_delay: float,
        never_empty: Flags,
    ) -> None:
        self._sets = sets
        self._harms = links.harms
        self._may_join = sets.conflicts & ~links.same_radio
        self._announced = links.hidden & tuning.announces
        self._window = np.where(self._announced, ack_delay, tuning.lag)
        """[k, j]: for how long after k commits j may still do so."""
        self._crossed = 1 + ack_delay / 2
        """The frames that overlap before a hidden follower hears of the leader, and stops."""
        self._gathers = ~never_empty & (tuning.announces and not tuning.dummies)
        self._siblings = links.same_radio - np.eye(len(clean))
        self._clean = clean
        self._lag = tuning.lag
        self._most_rate = tuning.burst_rate if tuning.access == "burst" else np.inf
        self._senses_idle = tuning.access == "burst" and tuning.settings.policy != "fixed"
        self._crowd_rate = np.full(len(clean), np.inf)
        """The attempt rate at which a link and its free neighbours leave a turnaround idle."""
        self._wasted = frames_before_outcome(tuning.lag, ack_delay)
        self._joins = np.zeros(links.harms.shape)
        """[k, j]: the chance that j commits within that window."""

    def __call__(self, aggressiveness: Floats) -> Service:
        intensity, lag, joins = np.exp(aggressiveness), self._lag, self._joins
        most = np.minimum(self._most_rate, self._crowd_rate)
        rate = np.minimum(intensity, most)
        # A link that runs empty sends what gathered during its backoff, so in fewer bursts.
        rate = np.where(self._gathers, intensity / (1 + intensity / most), rate)
        length = intensity / rate
        cut_short = np.minimum(length, self._wasted)
        alone = self._clean * length + (1 - self._clean) * cut_short
        unharmed = np.prod(1 - joins * (self._harms & ~self._announced), axis=1)
        crossed = 1 - np.prod(1 - joins * (self._harms & self._announced), axis=1)
        frames = unharmed * alone + (1 - unharmed) * cut_short
        # [k, j]: the frames that k sends when it starts together with j.
        shared = np.where(self._harms, cut_short[:, None], frames[:, None])
        yielding = np.minimum(length, self._crossed)
        shared = np.where(self._announced, yielding[:, None], shared)
        overhang = (joins * np.maximum(shared.T + lag / 2 - shared, 0.0)).sum(axis=1)
        overhang /= np.maximum(joins.sum(axis=1), 1.0)
        log_weights = np.log(rate * (lag + frames + overhang))
        free, both_free = self._sets.free(log_weights)

        leads = rate * free
        follows = (leads[:, None] * joins).T
        airtime = leads * frames + (follows * shared).sum(axis=1)
        survivors = alone - crossed * np.minimum(alone, self._crossed)
        joined = follows * ~self._harms * np.where(self._announced, shared, survivors[:, None])
        acknowledged = (leads * survivors + joined.sum(axis=1)) * unharmed * self._clean

        also_free = both_free.T / np.maximum(free, 1e-300)[:, None]
        if lag and self._senses_idle:
            self._crowd_rate = 1 / (lag * (1 + (also_free * self._sets.conflicts).sum(axis=1)))
        # Of one radio's links, only the first to commit can join.
        radio_rate = rate + (also_free * rate) @ self._siblings
        commits = -np.expm1(-radio_rate * self._window) * (rate / radio_rate)
        joins = self._may_join * also_free * commits
        moved = abs(joins - self._joins).max()
        self._joins = (self._joins + joins) / 2
        held = np.maximum(np.exp(log_weights) * free, 1e-300)
        slope = (acknowledged / held)[:, None] * self._sets.covariance(log_weights, free, both_free)
        return Service(airtime, acknowledged, slope, float(moved))
