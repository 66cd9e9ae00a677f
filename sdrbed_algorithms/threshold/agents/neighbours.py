"""What a receiving node knows of all links: their gains from pilots, the rest from messages."""

import numpy as np

from sdrbed import Radio
from sdrbed_algorithms.shared.mean_gains import MeanGains
from sdrbed_algorithms.shared.numbers import Floats
from sdrbed_algorithms.threshold.agents.messages import Usage
from sdrbed_algorithms.threshold.agents.policy import Interferers
from sdrbed_algorithms.threshold.agents.receiver import PERIODS_AVERAGED, LinkReceiver


class Neighbours:
    def __init__(self, radio: Radio, receivers: list[LinkReceiver], samples: int) -> None:
        """`gains.add` is to be called `samples` times in a period."""
        network = radio.network
        count = len(network.links)
        self.gains = MeanGains(radio, PERIODS_AVERAGED * samples)
        rows = {node: row for row, node in enumerate(self.gains.sounders)}
        self._rows = np.array([rows[link.sender] for link in network.links.values()])
        self._receivers = receivers
        self._powers_w = np.array(network.sounder_powers_w)[self._rows, None]
        self._activities = np.zeros(count)
        self._starts, self._ends = np.zeros(count), np.ones(count)
        self._channels_used = np.ones((count, network.channels))
        self._extra_w = np.zeros((count, network.channels))

    def hear(self, sender: str, usages: dict[int, Usage]) -> None:
        """By the index of a link. One that has not been heard counts as idle."""
        for link, usage in usages.items():
            self._activities[link], self._starts[link], self._ends[link], avoided = usage
            self._channels_used[link] = 1.0
            if avoided:
                self._channels_used[link, avoided] = 0.0

    def update(self) -> None:
        """End a period."""
        self.gains.update()
        for receiver in self._receivers if len(self._receivers) > 1 else ():
            self._extra_w[receiver.link.index] = receiver.extra_w()

    def airtimes(self) -> Floats:
        """By link, the share of all slots in which it sends."""
        return self._activities * (self._ends - self._starts)

    def interferers(self, receiver: LinkReceiver) -> Interferers:
        turn, used = receiver.turn, self._channels_used
        overlap = np.minimum(self._ends, turn.end) - np.maximum(self._starts, turn.start)
        mean_w = self._powers_w * self.gains.mean[self._rows]
        same_sender = [link.index for link in (receiver.link, *receiver.siblings)]
        mean_w[same_sender] = overlap[same_sender] = 0.0
        return Interferers(
            mean_w=mean_w,
            extra_w=self._extra_w,
            activities=self._activities,
            exposure=(np.maximum(overlap, 0.0) / (turn.share * used.sum(axis=1)))[:, None] * used,
        )
