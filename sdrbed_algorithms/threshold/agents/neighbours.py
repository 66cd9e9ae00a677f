"""What a receiving node knows of all links: their gains from pilots, the rest from statuses."""

from collections.abc import Iterable

import numpy as np

from sdrbed import Radio
from sdrbed_algorithms.shared.mean_gains import MeanGains
from sdrbed_algorithms.threshold.agents.messages import Status
from sdrbed_algorithms.threshold.agents.policy import Interferers
from sdrbed_algorithms.threshold.agents.receiver import PERIODS_AVERAGED, Receiver

_LINKS_PER_SLOT = 8
_LONGEST_STRIDE = 8


class Neighbours:
    def __init__(self, radio: Radio, receivers: list[Receiver], period: int) -> None:
        network = radio.network
        count = len(network.links)
        self.stride = min(1 + count // _LINKS_PER_SLOT, _LONGEST_STRIDE, period // 10)
        """Call `gains.add` once in so many slots: in a large network, that is a large job."""
        self.gains = MeanGains(radio, PERIODS_AVERAGED * period // self.stride)
        self.statuses: dict[int, Status] = {}
        """By the link's index."""
        rows = {node: row for row, node in enumerate(self.gains.sounders)}
        self._rows = np.array([rows[link.sender] for link in network.links.values()])
        self._receivers = receivers
        self._powers_w = np.zeros((count, 1))
        self._activities = np.zeros(count)
        self._turns = np.zeros((2, count))
        self._channel_shares = np.zeros((count, network.channels))
        self._extra_w = np.zeros((count, network.channels))

    def update(self, statuses: Iterable[Status]) -> None:
        """End a period. A link without a status counts as idle."""
        self.gains.update()
        self.statuses = {status.link: status for status in statuses}
        known, values = list(self.statuses), self.statuses.values()
        self._powers_w[known, 0] = [status.power_w for status in values]
        self._activities.fill(0.0)
        self._activities[known] = [status.activity for status in values]
        self._turns[0, known] = [status.turn_start for status in values]
        self._turns[1, known] = [status.turn_end for status in values]
        self._channel_shares.fill(1.0)
        for status in values:
            if status.avoided:
                self._channel_shares[status.link, status.avoided] = 0.0
        self._channel_shares /= self._channel_shares.sum(axis=1, keepdims=True)
        for receiver in self._receivers if len(self._receivers) > 1 else ():
            if own := self.statuses.get(receiver.link.index):
                self._extra_w[own.link] = receiver.extra_w(own)

    def interferers(self, receiver: Receiver) -> Interferers:
        turn, (starts, ends) = receiver.turn, self._turns
        overlap = np.maximum(np.minimum(ends, turn.end) - np.maximum(starts, turn.start), 0.0)
        mean_w = self._powers_w * self.gains.mean[self._rows]
        same_sender = [link.index for link in (receiver.link, *receiver.siblings)]
        mean_w[same_sender] = overlap[same_sender] = 0.0
        return Interferers(
            mean_w=mean_w,
            extra_w=self._extra_w,
            activities=self._activities,
            exposure=overlap[:, None] / turn.share * self._channel_shares,
        )
