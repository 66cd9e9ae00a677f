"""The modem rate for a channel, and the packets that a frame at that rate holds."""

import numpy as np
from numpy.typing import NDArray

from sdrbed_core import phy
from sdrbed_core.node.network import Network
from sdrbed_core.node.radio import Floats
from sdrbed_core.phy.decoding import required_sinr

PACKETS_PER_FRAME = tuple(round(2 * rate.bits_per_symbol) for rate in phy.RATES)


def fastest_rates(network: Network, sinrs: Floats, margin: float) -> NDArray[np.intp]:
    """The slowest rate where an SINR supports none."""
    steps = [margin * required_sinr(network, rate) for rate in range(1, len(phy.RATES))]
    return np.searchsorted(steps, sinrs, side="right")
