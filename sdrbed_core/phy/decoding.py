"""When a frame decodes on the packet radio. Theory uses the same rule."""

from collections.abc import Callable

from sdrbed_core.node.network import Network
from sdrbed_core.phy.curves import error_curve
from sdrbed_core.phy.rates import DEFAULT_RATE, RATES


def required_sinr(network: Network, rate: int = DEFAULT_RATE) -> float:
    """`sinr_threshold` stands for the default rate; other rates keep their distance from it."""
    needed = RATES[rate].required_sinr
    if network.sinr_threshold is None:
        return needed
    return network.sinr_threshold * (needed / RATES[DEFAULT_RATE].required_sinr)


def frame_error(
    network: Network, rate: int = DEFAULT_RATE, symbols: int | None = None
) -> Callable[[float], float]:
    """The probability of losing a frame, full or of `symbols`, as a function of its SINR."""
    if network.sinr_threshold is None:
        return error_curve(network, rate, symbols)
    threshold = required_sinr(network, rate)
    return lambda sinr: 0.0 if sinr >= threshold else 1.0
