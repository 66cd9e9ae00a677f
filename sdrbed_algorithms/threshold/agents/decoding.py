"""The SINR that a frame needs, as the models and the agents' plans take it."""

import numpy as np

from sdrbed import Network
from sdrbed.modem import frame_error, required_sinr
from sdrbed_algorithms.shared.numbers import Floats


def needed_sinrs(network: Network, count: int) -> Floats:
    """Equally likely hard thresholds that stand for the modem's error curve, ascending.

    With `sinr_threshold` there is only one.
    """
    if network.sinr_threshold is not None:
        return np.array([required_sinr(network)])
    loss = frame_error(network)
    sinrs = required_sinr(network) * np.logspace(-1, 1, 801)
    decoded = np.maximum.accumulate([1 - loss(sinr) for sinr in sinrs])
    return np.asarray(np.interp((np.arange(count) + 0.5) / count, decoded, sinrs))
