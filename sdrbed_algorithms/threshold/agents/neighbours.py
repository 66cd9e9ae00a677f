"""What a receiving node knows of all links: their gains from pilots, the rest from statuses."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from sdrbed import Link, Radio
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
        self._statuses: dict[int, list[Any]] = {}
        """As they came, by the link's index."""
        rows = {node: row for row, node in enumerate(self.gains.sounders)}
        self._rows = np.array([rows[link.sender] for link in network.links.values()])
        self._receivers = receivers
        self._powers_w = np.zeros((count, 1))
        self._activities = np.zeros(count)
        self._turns = np.zeros((2, count))
        self._channel_shares = np.zeros((count, network.channels))
        self._extra_w = np.zeros((count, network.channels))

    def update(self, statuses: Iterable[list[Any]]) -> None:
        """End a period. A link without a status counts as idle."""
        self.gains.update()
        self._statuses = {status[0]: status for status in statuses}
        self._activities.fill(0.0)
        self._channel_shares.fill(1.0)
        if self._statuses:
            columns = zip(*self._statuses.values(), strict=True)
            column = dict(zip(Status._fields, columns, strict=True))
            known = np.array(column["link"])
            self._powers_w[known, 0] = column["power_w"]
            self._activities[known] = column["activity"]
            self._turns[:, known] = column["turn_start"], column["turn_end"]
            for link, avoided in zip(column["link"], column["avoided"], strict=True):
                if avoided:
                    self._channel_shares[link, avoided] = 0.0
        self._channel_shares /= self._channel_shares.sum(axis=1, keepdims=True)
        for receiver in self._receivers if len(self._receivers) > 1 else ():
            if own := self.status(receiver.link):
                self._extra_w[own.link] = receiver.extra_w(own)

    def status(self, link: Link) -> Status | None:
        fields = self._statuses.get(link.index)
        return None if fields is None else Status(*fields)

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
