"""The policies `local`, `priced` and `fair`, which work from samples and assume no distribution
of the interference.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from sdrbed import Network
from sdrbed_algorithms.shared.numbers import Floats
from sdrbed_algorithms.threshold.agents.channels import channel_weights, to_avoid
from sdrbed_algorithms.threshold.agents.fades import best_fades, open_part
from sdrbed_algorithms.threshold.agents.news import SendOnDelta
from sdrbed_algorithms.threshold.agents.policy import Assessment, Heard, Policy, Situation, Update
from sdrbed_algorithms.threshold.agents.queueing import (
    PLANNED_SHARES,
    planned_activities,
    promptness,
)

LONGEST_STEP = 0.5
"""With longer ones, a crowd that updates together swings between all sending and none."""

_REPORTED_SHARES = np.append(PLANNED_SHARES[:-3:3], PLANNED_SHARES[-3:])
_REPORT_TOLERANCE = 2.0
_LEAST_SUCCESS = 1e-4
_LEAST_PRICE = 0.002
"""Of a log, or of a packet in every slot. A lower one is not worth a message."""
_NO_DIFFERENCE, _SLIGHT_DIFFERENCE = 0.999, 0.98
_STEADY = 1.5
"""Fades whose middle half lies within this ratio are only drift or the pilots' noise."""
_WORTH_A_TRY = 0.3
"""Of the usual success. With less, even an urgent packet does better to wait for the next slot."""
_SLOTS_PER_QUIET_ONE = 4
_NEARLY_ALL = 0.8
_CLUSTERING = 0.5
"""Losses come in runs, so for prices a packet has only this power of its pieces at risk."""
_SHARE_ERROR = 0.08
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
        self._weights: Floats = np.ones(network.channels)
        self._avoided: list[int] = []
        self._told: tuple[dict[int, float], SendOnDelta] = {}, SendOnDelta(_REPORT_TOLERANCE)

    def assess(self, heard: Heard) -> Assessment:
        """Reports the log of the share of frames that would decode, by the share of open slots."""
        weights = self._weights = channel_weights(heard, self._weights)
        if weights.min() < 1:
            fades, signal_w = heard.fades * weights[:, None], heard.signal_w / weights
            heard = replace(heard, fades=fades, signal_w=signal_w)
        with np.errstate(divide="ignore", invalid="ignore"):
            needed_fades = self.needed_sinr * heard.unwanted_w / heard.signal_w
        fades = best_fades(heard.fades)
        self._avoided = avoided = to_avoid(heard, self._avoided, fades, needed_fades)
        used = np.delete(np.arange(self.network.channels), avoided)
        if avoided:
            fades = best_fades(heard.fades[used])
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
        told = {c: w for c, w in enumerate(weights.tolist()) if w < 1} | dict.fromkeys(avoided, 0.0)
        if told != self._told[0]:
            self._told = told, SendOnDelta(_REPORT_TOLERANCE)
        success = self._told[1].held(success, heard.status.packets)
        return Assessment(np.log(np.maximum(success, _LEAST_SUCCESS)), prices, told)

    def update(self, situation: Situation, step: float) -> Update:
        price, loads = float(np.sum(situation.prices)), situation.loads
        load, available = loads.sum(), situation.availability
        slots_per_s = situation.turn_share / self.network.frame_time
        success = _cautious(np.exp(situation.report))

        def best_reply(activities: Floats, loads: Floats, worth: Floats | float) -> float:
            rates = _shared(activities, loads) * (success**situation.pieces * slots_per_s)
            values = utility(np.minimum(rates, situation.onward_pps) * worth, self._fair)
            return float(PLANNED_SHARES[np.argmax(values.sum(axis=0) - price * activities)])

        saturated = available * PLANNED_SHARES
        activities = planned_activities(load, situation.deadline, available)
        fades = situation.best_fades
        steady = fades[len(fades) // 4] < _STEADY * fades[3 * len(fades) // 4]
        if situation.expires and load < 1 and not steady:  # slow fades give a packet few chances
            seen = 1 + situation.deadline / situation.coherence
            activities = np.minimum(activities, load * (1 - (1 - PLANNED_SHARES) ** seen))
        worth = promptness(saturated, load, situation.deadline, situation.coherence)
        reply = best_reply(activities, loads, worth)
        most = best_reply(saturated, np.ones_like(loads), 1.0)
        if self._open_share is None:
            self._open_share = float(np.mean(fades >= situation.threshold**2))
        self._open_share += min(step, LONGEST_STEP) * (reply - self._open_share)
        share = self._open_share
        gain = np.interp(share, PLANNED_SHARES, success) / success[-1]
        at_random = gain * (_SLIGHT_DIFFERENCE if steady else _NO_DIFFERENCE) <= 1
        # Slow fades and bursts strand packets that the plan meant to send, and has paid for.
        last_resort = None
        if most > share and np.interp(share, PLANNED_SHARES, activities) >= _NEARLY_ALL * load:
            delivered = success * PLANNED_SHARES ** (1 - _WORTH_A_TRY)
            widest = min(most, PLANNED_SHARES[delivered.argmax()])
            last_resort = (0.0, most) if at_random else (_least_open(fades, widest), 1.0)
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
        success, pieces = shares.sum(), status.pieces**_CLUSTERING
        flow_pps = sent_pps * success**pieces / pieces / max(status.flows, 1)
        prices = sent_pps * lost * success ** (pieces - 1) * marginal_utility(flow_pps, self._fair)
        prices *= min(status.flows, 1)
        return np.where(prices > self._least_price, prices, 0.0)[:, None]


def _cautious(success: Floats) -> Floats:
    """At `PLANNED_SHARES`. A link's ends rank fades a little differently, so a share may act as a
    larger one. The curve goes on beyond 1, or else it would have a false peak there.
    """
    beyond = success[-1] ** 2 / np.interp(1 - _SHARE_ERROR, _REPORTED_SHARES, success)
    curve = np.append(_REPORTED_SHARES, 1 + _SHARE_ERROR), np.append(success, beyond)
    larger = np.interp(PLANNED_SHARES * (1 + _SHARE_ERROR), *curve)
    return np.asarray((np.interp(PLANNED_SHARES, *curve) + larger) / 2)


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
