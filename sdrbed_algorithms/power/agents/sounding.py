"""Mean gains as the outage model needs them."""

import numpy as np

from sdrbed import Link
from sdrbed_algorithms.power.agents.topology import Topology
from sdrbed_algorithms.shared.numbers import Floats

DEAFENING = 1e12
"""The relative gain from a half-duplex node to itself."""
HOPELESS = 1e30
"""The relative noise, in watts, of a link that has no gain."""


def relative_gains(
    link: Link, gains: Floats, noise_w: float, topology: Topology, full_duplex: bool
) -> tuple[float, Floats]:
    """The noise at a link's receiver and each other sender's gain, over the link's own gain.

    `gains` holds each sender's mean gain to the receiver on the link's channel.
    """
    own = topology.numbers[link.sender]
    if not gains[own] > noise_w / HOPELESS:
        return HOPELESS, np.zeros(len(gains))
    relative = gains * (topology.channels == link.channel) / gains[own]
    relative[own] = 0.0
    if link.receiver in topology.outgoing:
        relative[topology.numbers[link.receiver]] = 0.0 if full_duplex else DEAFENING
    return float(noise_w / gains[own]), relative
