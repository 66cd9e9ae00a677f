"""Mean gains as a receiver learns them from pilots, and as the outage model needs them."""

from collections.abc import Container

import numpy as np

from sdrbed import Link, Radio
from sdrbed_algorithms.power.agents.topology import Topology
from sdrbed_algorithms.shared.numbers import Floats

DEAFENING = 1e12
"""The relative gain from a half-duplex node to itself."""
HOPELESS = 1e30
"""The relative noise, in watts, of a link that has no gain."""


class GainMeter:
    """Averages each sender's pilots, but only over the times at which it was on the air."""

    def __init__(self, radio: Radio, senders: list[str]) -> None:
        self._radio = radio
        self._senders = senders
        self.mean = np.zeros((len(senders), radio.network.channels))
        """Indexed [sender, channel]."""
        self._sum = np.zeros_like(self.mean)
        self._slots = 0
        self._counts = np.zeros((len(senders), 1))

    def add(self) -> None:
        self._sum += self._radio.gains()
        self._slots += 1

    def update(self, heard: Container[str], memory: int) -> None:
        """Fold the latest slots into `mean`."""
        if not self._slots:
            return
        new = np.array([[sender in heard] for sender in self._senders]) * self._slots
        new *= self._sum.any(axis=1, keepdims=True)
        self._counts = np.minimum(self._counts + new, max(memory, self._slots))
        self.mean += (self._sum / self._slots - self.mean) * new / np.maximum(self._counts, 1)
        self._sum.fill(0.0)
        self._slots = 0


def relative_gains(
    link: Link, gains: Floats, noise_w: float, topology: Topology, full_duplex: bool
) -> tuple[float, Floats]:
    """The noise at a link's receiver and each other sender's gain, over the link's own gain.

    `gains` holds each sender's mean gain to the receiver on the link's channel.
    """
    own = topology.senders.index(link.sender)
    if not gains[own] > noise_w / HOPELESS:
        return HOPELESS, np.zeros(len(gains))
    shares_channel = [links[0].channel == link.channel for links in topology.outgoing.values()]
    relative = gains * shares_channel / gains[own]
    relative[own] = 0.0
    if link.receiver in topology.outgoing:
        relative[topology.senders.index(link.receiver)] = 0.0 if full_duplex else DEAFENING
    return float(noise_w / gains[own]), relative
