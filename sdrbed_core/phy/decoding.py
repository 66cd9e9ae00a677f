"""When a frame decodes on the packet radio. Theory uses the same rule."""

from collections.abc import Callable
from functools import lru_cache

from sdrbed_core.node.network import Network
from sdrbed_core.phy.timing import frame_symbols


def required_sinr(network: Network, rate: int | None = None) -> float:
    """For a rate, or else the run's. `sinr_threshold` is the default rate's, and others keep
    their distance from it."""
    rates, default = network.phy.rates, network.phy.default_rate
    needed = rates[network.data_rate if rate is None else rate].required_sinr
    if network.sinr_threshold is None:
        return needed
    return network.sinr_threshold * (needed / rates[default].required_sinr)


def frame_error(
    network: Network, rate: int | None = None, symbols: int | None = None
) -> Callable[[float], float]:
    """The probability of losing a frame, full or of `symbols`, as a function of its SINR."""
    if network.sinr_threshold is None:
        rate = network.data_rate if rate is None else rate
        return network.phy.error_curve(symbols or frame_symbols(network), rate)
    return _step(required_sinr(network, rate))


@lru_cache(maxsize=64)
def _step(threshold: float) -> Callable[[float], float]:
    return lambda sinr: 0.0 if sinr >= threshold else 1.0
