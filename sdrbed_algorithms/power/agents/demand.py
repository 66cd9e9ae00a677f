"""What a sender's queues are worth under parallel updates, where prices travel seldom.

Plain back-pressure moves a packet only once a queue has built up behind it. For flows of a given
rate, a node therefore adds its distance from the destination to its price, so that a lone packet
takes the shortest path, and weighs a queue by its wait, so that a light flow need not grow long.
"""

import math

from sdrbed import Link, Radio
from sdrbed_algorithms.power.agents.backpressure import (
    PACKETS_PER_TRANSMISSION,
    BackPressure,
    Prices,
)

Heights = dict[int, tuple[int, int]]
"""By commodity: a backlog, and the expected transmissions to the destination, in tenths."""

_DEADLINE_SLOTS = 100
"""A wait until a shorter deadline counts as this long."""
_WORST_LINK, _FARTHEST = 50.0, 100.0
"""In transmissions. Without a path, distances count up to the second."""
_FAILURES_TO_BACK_OFF, _LEAST_CHANCE = 2.5, 0.125
_FAILURES_TO_DOUBT = 20
_DOUBT_SLOTS = 400


class Demand:
    def __init__(self, radio: Radio, pressure: BackPressure) -> None:
        self.prices_beyond: dict[str, Prices] = {}
        """By next hop."""
        self._radio, self._pressure = radio, pressure
        self._heard: dict[str, Heights] = {}
        self._distances = pressure.distances
        self._hurried = {
            commodity
            for commodity, queues in pressure.queues.items()
            if any(queue.flow.deadline and queue.flow.elastic for queue in queues)
        }
        self._success: dict[Link, float] = {}
        self._failures: dict[Link, int] = {}
        self._surprises: dict[Link, int] = {}
        self._doubted_until: dict[Link, float] = {}

    def hear(self, node: str, heights: Heights) -> None:
        """An elastic flow with a deadline builds no gradient, so it may only move closer."""
        step, self._heard[node] = self._pressure.settings.step, heights
        self.prices_beyond[node] = {
            commodity: step * (backlog + PACKETS_PER_TRANSMISSION * tenths / 10)
            for commodity, (backlog, tenths) in heights.items()
            if commodity not in self._hurried or tenths / 10 + 0.5 < self._distances[commodity]
        }

    def note_outcome(self, link: Link, acknowledged: bool, likely: bool) -> None:
        """A receiver that has gone shows here long before its messages expire.

        `likely` says that the plans left little reason for a failure.
        """
        self._surprises[link] = 0 if acknowledged else self._surprises.get(link, 0) + likely
        failures = self._failures[link] = 0 if acknowledged else self._failures.get(link, 0) + 1
        if failures >= _FAILURES_TO_DOUBT:
            wait = _DOUBT_SLOTS * self._radio.network.frame_time
            self._doubted_until[link] = self._radio.now() + wait
        elif acknowledged and self._doubted_until:
            self._doubted_until.pop(link, None)

    def backs_off(self, link: Link) -> bool:
        """After more failures than noise explains. Senders that collide would do so for ever."""
        failures = self._failures.get(link, 0) * self._success.get(link, 1.0)
        chance = max(_FAILURES_TO_BACK_OFF / (1 + failures), _LEAST_CHANCE)
        return chance < 1 and self._radio.random.random() > chance

    def is_doubted(self, link: Link) -> bool:
        return self._doubted_until.get(link, 0.0) > self._radio.now()

    def is_dead(self, link: Link) -> bool:
        return self._surprises.get(link, 0) >= _FAILURES_TO_DOUBT / 2 and self.is_doubted(link)

    def update(self, success_alone: dict[Link, float]) -> None:
        """Finds this node's distances, from those of its next hops."""
        self._success = {
            link: max(0.0 if self.is_doubted(link) else success, 1 / _WORST_LINK)
            for link, success in success_alone.items()
        }
        distances = dict.fromkeys(self._pressure.queues, _FARTHEST)
        for link, success in self._success.items():
            heard = self._heard.get(link.receiver, {})
            for commodity, traffic in self._pressure.traffic[link.name].items():
                hop = 1.0 if traffic.queues[0].link else 1 / success
                beyond = 0.0 if traffic.arrives else heard.get(commodity, (0, math.inf))[1] / 10
                distances[commodity] = min(distances[commodity], hop + beyond)
        for commodity, distance in distances.items():
            self._distances[commodity] = 0.0 if self._is_patient(commodity) else distance
        for node, heights in self._heard.items() if self._hurried else ():
            self.hear(node, heights)

    def heights(self) -> Heights:
        backlogs = self._pressure.backlogs().items() if self._pressure.relays else ()
        return {c: (backlog, round(10 * self._distances[c])) for c, backlog in backlogs}

    def progress(self, link: Link, rate: float) -> float:
        """The expected drop in price from one frame. It is greatest along the shortest path."""
        drop, _ = self._pressure.best(link, rate, self.prices_beyond.get(link.receiver, {}))
        return drop * self._success.get(link, 1.0)

    def value(self, link: Link, rate: float) -> float:
        """The drop in price, where a wait of some slots counts as a backlog of as many packets."""
        drop, queues = self._pressure.best(link, rate, self.prices_beyond.get(link.receiver, {}))
        if (
            not queues
            or queues[0].rate == "saturated"
            or self._is_patient(self._pressure.commodity(queues[0]))
        ):
            return drop
        frame_time = self._radio.network.frame_time
        wait = max(
            queue.waited() / min(frame_time, (queue.flow.deadline or math.inf) / _DEADLINE_SLOTS)
            for queue in queues
        )
        backlog = self._pressure.backlog(self._pressure.commodity(queues[0]))
        return drop * max(wait, backlog) / (backlog + PACKETS_PER_TRANSMISSION)

    def _is_patient(self, commodity: int) -> bool:
        return commodity not in self._hurried and self._pressure.is_elastic(commodity)


def differ(new: Heights, old: Heights) -> bool:
    """Whether the backlogs do, by enough to tell the earlier hops."""
    pairs = ((backlog, old[c][0]) for c, (backlog, _) in new.items())
    return any(abs(now - told) > 2 + math.sqrt(min(now, told)) for now, told in pairs)


def mislead(old: Heights, new: Heights) -> bool:
    """Whether they would block the earlier hops, or let them flood this one.

    Under half a transmission makes no loop."""
    return new.keys() != old.keys() or any(
        old[c][0] > 2 * backlog + 2 or backlog > 2 * old[c][0] + 10 or abs(tenths - old[c][1]) >= 5
        for c, (backlog, tenths) in new.items()
    )
