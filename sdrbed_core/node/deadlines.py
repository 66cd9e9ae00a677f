"""How old a packet may be when a node sends it, if it is to arrive by its flow's deadline."""

import math

from sdrbed_core.node.network import Flow, NodeSetup

_SPARE_FRAMES = 0.25
"""A frame may be handed over a little early, and decoded a little late."""
_SPARE_SLOTS = 2
"""A frame may be chosen a slot ahead, and relayed a slot later."""


class Lifetimes:
    def __init__(self, node: NodeSetup, flow: Flow, deadline: float) -> None:
        network = self._network = node.network
        self.frame_time = network.frame_time
        self._deadline, self._sized = deadline, flow.sized
        if flow.links:
            senders = [network.links[name].sender for name in flow.links]
            self._hops_done = senders.index(node.name) if node.name in senders else 0
            self.hops_left = len(senders) - self._hops_done
        else:
            hops = {} if network.any_links else network.hops_to(flow.destination)
            self.hops_left = hops.get(node.name, 1)
            self._hops_done = max(hops.get(flow.source, 1) - self.hops_left, 0)

    def limits(self, airtime: float) -> tuple[float, float]:
        """The greatest age for frames of this length, and a lower one for an overloaded queue.

        There the oldest packet is always about to expire, so the least wait further on would
        waste it. Such a queue keeps to its own hops' share of the time.
        """
        network, frame_time = self._network, self.frame_time
        if network.slots is None:
            most = self._deadline * (1 + 1e-9) - self.hops_left * (network.turnaround + airtime)
            spare = _SPARE_FRAMES * frame_time
        else:
            # A packet may go in each of the whole slots that its deadline holds.
            slots = math.floor(self._deadline / frame_time + 1e-9) - self.hops_left + 1
            most = (slots - 1e-6) * frame_time
            spare = _SPARE_SLOTS * frame_time if network.slots.mean_gains_only else 0.0
        # A packet that is cut waits again between its pieces, as if it had one more hop.
        share = (self._hops_done + 1) / (self._hops_done + self.hops_left + self._sized)
        return most, min(most - spare, share * self._deadline)
