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
from sdrbed_algorithms.threshold.agents.queueing import PLANNED_SHARES, planned_activities

LONGEST_STEP = 0.5
"""With longer ones, a crowd that updates together swings between all sending and none."""

_RESOLUTION = 1e-4
"""Reports and prices are sent as whole numbers of this, which take a third of the bytes."""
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
        self._price_unit = _RESOLUTION if fair else _RESOLUTION / network.frame_time
        self._open_share: float | None = None

    def assess(self, heard: Heard) -> Assessment:
        """Reports the share of frames that would decode at each candidate share of open slots."""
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
        success = np.interp(PLANNED_SHARES, counts / len(decodes), decodes.cumsum() / counts)
        prices = self._prices(heard, fades, needed_fades, used) if self._priced else None
        return Assessment(_in_units(success, _RESOLUTION), prices, avoided)

    def update(self, situation: Situation, step: float) -> Update:
        price, loads = self._price_unit * sum(situation.prices), situation.loads
        slots_per_s = situation.turn_share / self.network.frame_time
        delivered_pps = _RESOLUTION * np.array(situation.report) * slots_per_s

        def best_reply(activities: Floats, loads: Floats) -> int:
            rates = np.minimum(_shared(activities, loads) * delivered_pps, situation.onward_pps)
            return int(np.argmax(utility(rates, self._fair).sum(axis=0) - price * activities))

        available = situation.availability
        activities = planned_activities(loads.sum(), situation.deadline, available)
        reply = float(PLANNED_SHARES[best_reply(activities, loads)])
        saturated = available * PLANNED_SHARES
        most = saturated[best_reply(saturated, np.ones_like(loads))]
        if self._open_share is None:
            self._open_share = float(np.mean(situation.best_fades >= situation.threshold**2))
        self._open_share += min(step, LONGEST_STEP) * (reply - self._open_share)
        fades = np.append(situation.best_fades, 0.0)
        fade = np.interp(self._open_share * (len(fades) - 1), np.arange(len(fades)), fades)
        return Update(float(fade) ** 0.5, price, float(most) * slots_per_s)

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
        turn_share = status.turn_end - status.turn_start
        sent_pps = status.activity * turn_share / self.network.frame_time
        flow_pps = sent_pps * shares.sum() / max(status.flows, 1)
        return _in_units(sent_pps * lost * marginal_utility(flow_pps, self._fair), self._price_unit)


def _in_units(values: Floats, unit: float) -> Any:
    return np.rint(values / unit).astype(int)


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
