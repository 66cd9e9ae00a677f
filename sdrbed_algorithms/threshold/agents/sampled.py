"""The policies `local`, `priced` and `fair`, which work from samples and assume no distribution
of the interference.
"""

from typing import Any

import numpy as np

from sdrbed import Network
from sdrbed_algorithms.shared.numbers import Floats
from sdrbed_algorithms.threshold.agents.policy import Heard, Policy, Situation, Update
from sdrbed_algorithms.threshold.agents.queueing import activity, candidate_shares

LONGEST_STEP = 0.5
"""With longer ones, a crowd that updates together swings between all sending and none."""

_SHARES = candidate_shares(64)
_PRICED_FADES = 16
_PRICED_LEVELS = 256


def utility(rates: Floats, fair: bool) -> Floats:
    """What a link's packets/s are worth to the network."""
    return np.log1p(rates) if fair else rates


def marginal_utility(rates: Floats, fair: bool) -> Floats:
    return 1 / (1 + rates) if fair else np.ones_like(rates)


class SampledPolicy(Policy):
    def __init__(self, network: Network, priced: bool, fair: bool) -> None:
        super().__init__(network)
        self._priced = priced
        self._fair = fair
        self._open_share: float | None = None

    def assess(self, heard: Heard) -> tuple[Any, Floats | None]:
        """Reports the share of frames that would decode at each candidate share of open slots."""
        with np.errstate(divide="ignore", invalid="ignore"):
            needed_fades = self.needed_sinr * heard.unwanted_w / heard.signal_w
        ordered = np.sort(needed_fades, axis=None)
        decodes = np.searchsorted(ordered, heard.best_fades, side="right") / len(ordered)
        counts = np.arange(1, len(decodes) + 1)
        success = np.interp(_SHARES, counts / len(decodes), decodes.cumsum() / counts)
        return success, self._prices(heard, needed_fades) if self._priced else None

    def update(self, situation: Situation, step: float) -> Update:
        price = float(sum(situation.prices))
        activities = activity(_SHARES, situation.load, situation.deadline)
        rates = activities * np.array(situation.report) / self.network.frame_time
        reply = float(_SHARES[np.argmax(utility(rates, self._fair) - price * activities)])
        if self._open_share is None:
            self._open_share = float(np.mean(situation.best_fades >= situation.threshold**2))
        self._open_share += min(step, LONGEST_STEP) * (reply - self._open_share)
        fades = np.append(situation.best_fades, 0.0)
        fade = np.interp(self._open_share, np.linspace(0, 1, len(fades)), fades)
        return Update(float(fade) ** 0.5, price)

    def _prices(self, heard: Heard, needed_fades: Floats) -> Floats:
        """The utility that this link loses for each unit of another link's activity.

        A frame with margin M is lost to one more Rayleigh interferer of mean power P with chance
        exp(-M/P). The measured margins hold that interferer already, whenever it was on the
        channel; scaling by the chance that it was not takes it out exactly.
        """
        channels = self.network.channels
        open_fades = heard.best_fades[: 1 + int(heard.status.open_share * len(heard.best_fades))]
        fades = open_fades[_spread(len(open_fades), _PRICED_FADES)]
        order = np.argsort(needed_fades, axis=None)[_spread(needed_fades.size, _PRICED_LEVELS)]
        margins = fades[:, None] - needed_fades.ravel()[order]
        decoded = margins >= 0
        channel = np.broadcast_to(order % channels, margins.shape)[decoded]
        margins_w = margins[decoded] * heard.signal_w[channel] / self.needed_sinr
        absent = np.maximum(1 - heard.activities / channels, 0.05)
        reach_w = np.maximum(absent[:, None] * heard.interferers_w[:, channel], 1e-200)
        lost = np.exp(-margins_w / reach_w).sum(axis=1) / (margins.size * absent * channels)
        sent_pps = heard.status.activity / self.network.frame_time
        prices: Floats = sent_pps * lost * marginal_utility(sent_pps * decoded.mean(), self._fair)
        return prices


def _spread(length: int, count: int) -> Any:
    """The middle indices of `count` equal parts."""
    return ((np.arange(count) + 0.5) * length / count).astype(int)
