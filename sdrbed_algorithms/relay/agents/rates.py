"""The modem rate for a channel, and the packets that a frame at that rate holds."""

import numpy as np
from numpy.typing import NDArray

from sdrbed import Network, modem
from sdrbed.modem import required_sinr
from sdrbed_algorithms.shared.numbers import Floats

PACKETS_PER_FRAME = tuple(round(2 * rate.bits_per_symbol) for rate in modem.RATES)


def fastest_rates(network: Network, sinrs: Floats, margin: float) -> NDArray[np.intp]:
    """The slowest rate where an SINR supports none."""
    steps = [margin * required_sinr(network, rate) for rate in range(1, len(modem.RATES))]
    return np.searchsorted(steps, sinrs, side="right")
