"""When a frame decodes on the packet radio. Theory uses the same rule."""

from collections.abc import Callable

from sdrbed_core import phy
from sdrbed_core.network import Network


def required_sinr(network: Network, rate: int = phy.DEFAULT_RATE) -> float:
    """`sinr_threshold` stands for the default rate; other rates keep their distance from it."""
    needed = phy.RATES[rate].required_sinr
    if network.sinr_threshold is None:
        return needed
    return network.sinr_threshold * (needed / phy.RATES[phy.DEFAULT_RATE].required_sinr)


def frame_error(network: Network, rate: int = phy.DEFAULT_RATE) -> Callable[[float], float]:
    """The probability of losing a frame, as a function of its SINR."""
    if network.sinr_threshold is None:
        return phy.error_curve(network, rate)
    threshold = required_sinr(network, rate)
    return lambda sinr: 0.0 if sinr >= threshold else 1.0
