"""What the modem makes of an SINR. Shannon's formula has no floor, but the slowest rate has."""

import numpy as np
from numpy.typing import NDArray

from sdrbed import Network, modem
from sdrbed.modem import frame_error, required_sinr
from sdrbed_algorithms.shared.numbers import Floats

PACKETS_PER_FRAME = tuple(round(2 * rate.bits_per_symbol) for rate in modem.RATES)
_USUAL_RATES = 5
"""Up to 16-QAM. Pilots do not show the flaws of a radio that can spoil the faster ones."""
_HOPELESS, _SLIGHT_POWER = 0.1, 0.01
"""Shares of the SINR that the slowest rate needs, and of a link's power."""
_WIDE_MIDDLE, _WIDE_SLOPE = 0.55, 4
_CURVE_DB = np.arange(-6.0, 3.0, 0.1)


def allowed_rates(network: Network) -> range:
    if network.fixed_rate is not None:
        return range(network.fixed_rate, network.fixed_rate + 1)
    return range(len(modem.RATES) if network.auto_rate else _USUAL_RATES)


def fastest_rates(network: Network, sinrs: Floats, margin: float) -> NDArray[np.intp]:
    """The slowest where an SINR supports none."""
    slowest, *others = allowed_rates(network)
    steps = [margin * required_sinr(network, rate) for rate in others]
    return slowest + np.searchsorted(steps, sinrs, side="right")


class SlowestRate:
    def __init__(self, network: Network) -> None:
        rate = network.fixed_rate or 0
        self.needed = required_sinr(network, rate)
        self._network = network
        self.loss_cost = min(max(0.035 * len(network.links), 0.15), 1.0)
        """The ln(capacity) that a link gives up so that its frames decode: a few percent of the
        links' geometric mean. The formula would spread a weak link's power below the floor."""
        self._sinrs = self.needed * 10 ** (_CURVE_DB / 10)
        self._errors = list(map(frame_error(network, rate), self._sinrs.tolist()))

    def error(self, sinrs: Floats) -> Floats:
        return np.interp(sinrs, self._sinrs, self._errors, 1.0, 0.0)

    def used(self, sinrs: Floats, powers_w: Floats) -> NDArray[np.bool_]:
        """By channel: whether to send frames. `sinrs` are indexed [slot, channel].

        A search leaves traces of power on channels that it has given up.
        """
        trace = (powers_w < _SLIGHT_POWER * powers_w.sum()) & (
            sinrs.max(0) < _HOPELESS * self.needed
        )
        used: NDArray[np.bool_] = (powers_w > 0) & ~trace
        return used

    def repeated(self, sinrs: Floats) -> NDArray[np.bool_]:
        """By channel: whether a direct link gets more from one frame twice than from two frames.

        Its destination combines the copies, as it does a relay's, which gains 3 dB.
        """
        apart = (1 - self.error(sinrs)).sum(0)
        return np.less(apart, np.maximum(1 - self.error(sinrs.sum(0)), 0.5))

    def loss_slope(self, sinr: float) -> float:
        """Of `loss_cost` against ln(SINR), for frames sent twice. The curve is a wider one than
        the modem's, so that prices also reach a link that is a little below the floor."""
        decoded = 1 / (1 + (_WIDE_MIDDLE * self.needed / max(2 * sinr, 1e-9)) ** _WIDE_SLOPE)
        return float(self.loss_cost * _WIDE_SLOPE * decoded * (1 - decoded))

    def closeness(self, sinrs: Floats, relayed: NDArray[np.bool_]) -> Floats:
        """ln(best SINR over what the slowest rate needs), up to where it decodes well."""
        best = (sinrs * np.where(relayed, 1, 2)).max(-1) / self.needed
        closeness: Floats = np.log(np.clip(best, 1e-6, 1.3))
        return closeness

    def packets(self, sinrs: Floats, relayed: NDArray[np.bool_], margin: float) -> Floats:
        """Delivered in a slot on all channels: on steady gains, and under Rayleigh fading."""
        rates = allowed_rates(self._network)
        counts = np.take(PACKETS_PER_FRAME, rates)
        needed = np.array([required_sinr(self._network, rate) for rate in rates])
        sinrs = np.maximum(sinrs, 1e-3 * self.needed)
        fastest = np.take(PACKETS_PER_FRAME, fastest_rates(self._network, sinrs, margin))
        once = (
            fastest * (1 - self.error(sinrs)),
            (counts * np.exp(-needed / sinrs[..., None])).max(-1),
        )
        twice = 1 - self.error(2 * sinrs), np.exp(-self.needed / (2 * sinrs))
        best = np.maximum(once, np.array(twice) * counts[0] / 2)
        packets: Floats = np.where(relayed, np.array(once) / 2, best).sum(-1)
        return packets
