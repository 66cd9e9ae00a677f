"""The policies `local`, `priced` and `fair`, which work from samples and assume no distribution
of the interference.
"""

from typing import Any

import numpy as np

from sdrbed import Network
from sdrbed_algorithms.shared.numbers import Floats
from sdrbed_algorithms.threshold.agents.channels import to_avoid
from sdrbed_algorithms.threshold.agents.fades import best_fades, open_part
from sdrbed_algorithms.threshold.agents.policy import Assessment, Heard, Policy, Situation, Update
from sdrbed_algorithms.threshold.agents.queueing import (
    PLANNED_SHARES,
    planned_activities,
    promptness,
)

LONGEST_STEP = 0.5
"""With longer ones, a crowd that updates together swings between all sending and none."""

_REPORTED_SHARES = PLANNED_SHARES[::3]
_LEAST_SUCCESS = 1e-4
_LEAST_PRICE = 0.002
"""Of a log, or of a packet in every slot. A lower one is not worth a message."""
_NO_DIFFERENCE = 0.98
_SLOTS_PER_QUIET_ONE = 4
_NEARLY_ALL = 0.8
_PRICED_FADES = 16
_PRICED_LEVELS = 256
_MARGIN_BINS = 32
_BIN_WIDTH = 0.35
"""In the logarithm of a margin."""


def utility(rates: Floats, fair: bool) -> Floats:
    """What a flow's packets/s are worth to the network."""
    return np.log1p(rates) if fair else rates


def marginal_utility(rates: Floats, fair: bool) -> Floats:
    return 1 / (1 + rates) if fair else np.ones_like(rates)


class SampledPolicy(Policy):
    def __init__(self, network: Network, priced: bool, fair: bool) -> None:
        super().__init__(network)
        self._priced = priced
        self._fair = fair
        self._least_price = _LEAST_PRICE if fair else _LEAST_PRICE / network.frame_time
        self._open_share: float | None = None

    def assess(self, heard: Heard) -> Assessment:
        """Reports the log of the share of frames that would decode, by the share of open slots."""
        with np.errstate(divide="ignore", invalid="ignore"):
            needed_fades = self.needed_sinr * heard.unwanted_w / heard.signal_w
        fades = best_fades(heard.fades, [])
        if avoided := to_avoid(heard, fades, needed_fades):
            fades = best_fades(heard.fades, avoided)
        used = np.delete(np.arange(self.network.channels), avoided)
        needed_fades = needed_fades[:, used]
        ordered = np.sort(needed_fades, axis=None)
        decodes = np.searchsorted(ordered, fades, side="right") / len(ordered)
        counts = np.arange(1, len(decodes) + 1)
        success = np.interp(_REPORTED_SHARES, counts / len(decodes), decodes.cumsum() / counts)
        if not decodes[0]:
            # Drowned in every slot, it would seem to lose nothing to any one interferer.
            quiet = self.needed_sinr * heard.noise_w / np.maximum(heard.signal_w, 1e-300)
            needed_fades[::_SLOTS_PER_QUIET_ONE] = quiet[used]
        prices = self._prices(heard, fades, needed_fades, used) if self._priced else None
        return Assessment(np.log(np.maximum(success, _LEAST_SUCCESS)), prices, avoided)

    def update(self, situation: Situation, step: float) -> Update:
        price, loads = float(np.sum(situation.prices)), situation.loads
        load, available = loads.sum(), situation.availability
        slots_per_s = situation.turn_share / self.network.frame_time
        success = np.interp(PLANNED_SHARES, _REPORTED_SHARES, np.exp(situation.report))

        def best_reply(activities: Floats, loads: Floats, worth: Floats | float) -> float:
            rates = _shared(activities, loads) * (success**situation.pieces * slots_per_s)
            values = utility(np.minimum(rates, situation.onward_pps) * worth, self._fair)
            return float(PLANNED_SHARES[np.argmax(values.sum(axis=0) - price * activities)])

        saturated = available * PLANNED_SHARES
        activities = planned_activities(load, situation.deadline, available)
        worth = promptness(saturated, load, situation.deadline, situation.coherence)
        # Waiting also bunches a flow's packets, and on a path these then destroy each other.
        reply = best_reply(activities, loads, worth**situation.hops)
        most = best_reply(saturated, np.ones_like(loads), 1.0)
        fades = situation.best_fades
        if self._open_share is None:
            self._open_share = float(np.mean(fades >= situation.threshold**2))
        self._open_share += min(step, LONGEST_STEP) * (reply - self._open_share)
        share = self._open_share
        at_random = success[-1] >= _NO_DIFFERENCE * np.interp(share, PLANNED_SHARES, success)
        # Slow fades and bursts strand packets that the plan meant to send, and has paid for.
        last_resort = None
        if most > share and np.interp(share, PLANNED_SHARES, activities) >= _NEARLY_ALL * load:
            last_resort = (0.0, most) if at_random else (_least_open(fades, most), 1.0)
        threshold, chance = _least_open(fades, share) ** 0.5, share if at_random else None
        return Update(threshold, price, available * most * slots_per_s, chance, last_resort)

    def _prices(self, heard: Heard, fades: Floats, needed_fades: Floats, used: Any) -> Any:
        """The utility that this link loses for each unit of another link's activity.

        A frame with margin M is lost to one more Rayleigh interferer of mean power P with chance
        exp(-M/P). The measured margins hold that interferer already, whenever it was on the
        channel; scaling by the chance that it was not takes it out exactly.
        """
        status, others = heard.status, heard.interferers
        margins, columns, shares = _margins(open_part(fades, status.open_share), needed_fades)
        channels = used[columns]
        margins_w = margins * heard.signal_w[channels] / self.needed_sinr
        margins_w = np.maximum(margins_w - others.extra_w[:, channels], 0.0)
        exposure = others.exposure[:, channels]
        absent = np.maximum(1 - others.activities[:, None] * exposure, 0.05)
        reach_w = np.maximum(absent * others.mean_w[:, channels], 1e-200)
        lost = (np.exp(-margins_w / reach_w) * exposure / absent) @ shares
        sent_pps = status.activity * heard.turn_share / self.network.frame_time
        flow_pps = sent_pps * shares.sum() / max(status.flows, 1)
        prices = sent_pps * lost * marginal_utility(flow_pps, self._fair)
        return np.where(prices > self._least_price, prices, 0.0)[:, None]


def _least_open(best_fades: Floats, open_share: float) -> float:
    place = open_share * len(best_fades)
    return float(np.interp(place % 1, [0, 1], [*best_fades[int(place) :][:2], 0.0, 0.0][:2]))


def _shared(activities: Floats, loads: Floats) -> Floats:
    """Each flow's part, indexed [flow, activity]: equal parts, but none above its load."""
    loads = np.minimum(loads, 1.0)[:, None]
    levels = np.unique(np.append(loads, 0.0))
    level = np.interp(activities, np.minimum(loads, levels).sum(axis=0), levels)
    return np.asarray(np.minimum(loads, level))


def _margins(fades: Floats, needed_fades: Floats) -> tuple[Floats, Any, Floats]:
    """The margins of frames that would decode, in bins so that many links are quickly priced.

    Returns each bin's mean margin, its column of `needed_fades`, and its share of all frames.
    """
    order = np.argsort(needed_fades, axis=None)[_spread(needed_fades.size, _PRICED_LEVELS)]
    pairs = fades[_spread(len(fades), _PRICED_FADES), None] - needed_fades.ravel()[order]
    decoded = pairs > 0
    margins = pairs[decoded]
    columns = np.broadcast_to(order % needed_fades.shape[1], pairs.shape)[decoded]
    depth = np.minimum(np.log(margins.max(initial=0.0) / margins) / _BIN_WIDTH, _MARGIN_BINS - 1)
    bins = columns * _MARGIN_BINS + depth.astype(int)
    counts = np.bincount(bins)
    filled = np.flatnonzero(counts)
    means = np.bincount(bins, margins)[filled] / counts[filled]
    return means, filled // _MARGIN_BINS, counts[filled] / pairs.size


def _spread(length: int, count: int) -> Any:
    """The middle indices of `count` equal parts."""
    return ((np.arange(count) + 0.5) * length / count).astype(int)
