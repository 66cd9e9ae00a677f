"""Where each link's time went after the warm-up, and who destroyed its frames."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from controller.runs.store import FrameRow
from sdrbed_core.node.network import LINK_MARK, Link
from sdrbed_core.scenario import Scenario
from sim_backend.channel import Channel

_SENSE_OVER_NOISE = 10.0
_MOST_NAMED = 5
_OWN_USES = "decoded", "lost", "overhead"


class LinkTime:
    """Give it the frames in order of their starts."""

    def __init__(self, scenario: Scenario, channel: Channel | None) -> None:
        network = scenario.network()
        self.end = 0.0
        self._begin = network.warmup
        self._network, self._index = network, scenario.node_indices()
        self._graph, self._channel = scenario.conflict_graph(), channel
        self._senses = network.slots is None
        self._noise_w = scenario.noise_w()
        self._places: dict[str, int] = {}
        self._senders = self._channels = np.empty(0, int)
        self._busy_until = np.empty(0)
        self._own_until: defaultdict[str, float] = defaultdict(lambda: self._begin)
        self._own: dict[str, defaultdict[str, float]] = defaultdict(lambda: defaultdict(float))
        self._busy: dict[str, Any] = {}
        """By whose frames, the seconds that they kept each link busy."""
        self._losses: dict[str, Counter[str]] = defaultdict(Counter)
        self._destroyers: dict[str, Counter[str]] = defaultdict(Counter)
        self._follow(list(network.links.values()))

    def _follow(self, links: list[Link]) -> None:
        self._places |= {link.name: place for place, link in enumerate(links, len(self._places))}
        self._senders = np.append(
            self._senders, np.array([self._index[ln.sender] for ln in links], int)
        )
        self._channels = np.append(self._channels, np.array([link.channel for link in links], int))
        noise_w = self._noise_w[self._senders, self._channels]
        self._busy_from = (self._network.carrier_sense_w or _SENSE_OVER_NOISE * noise_w) - noise_w
        self._busy_until = np.append(self._busy_until, [self._begin] * len(links))
        self._busy = {label: np.pad(busy, (0, len(links))) for label, busy in self._busy.items()}

    def add(self, row: FrameRow, label: str) -> None:
        if row.link is not None and row.link not in self._places:
            self._follow([self._network.link(*row.link.split(LINK_MARK))])
        if row.end_s <= self._begin:
            return
        lost = row.outcome not in ("decoded", "combined")
        if row.link is not None:
            start = max(row.start_s, self._own_until[row.link])
            use = "overhead" if row.kind != "data" else "lost" if lost else "decoded"
            self._own[row.link][use] += max(0.0, row.end_s - start)
            self._own_until[row.link] = max(start, row.end_s)
            if lost and row.kind != "dummy":
                self._losses[row.link][row.outcome] += 1
                if row.outcome in ("collision", "half_duplex") and row.interferer:
                    self._destroyers[row.link][row.interferer] += 1
        if self._senses:
            self._defer(row, label)

    def by_link(self) -> dict[str, dict[str, Any]]:
        seconds, links = self.end - self._begin, {}
        for place, name in enumerate(self._places if seconds > 0 else ()):
            others = {label: busy.item(place) / seconds for label, busy in self._busy.items()}
            shares = {use: self._own[name][use] / seconds for use in _OWN_USES}
            # Its own frames can begin within a time that was already counted as busy.
            free = max(0.0, 1 - sum(shares.values()))
            deferring = min(max(0.0, sum(others.values()) - sum(shares.values())), free)
            others.pop(name, None)
            most = sorted(others.items(), key=lambda item: -item[1])[:_MOST_NAMED]
            links[name] = {
                "time": shares | {"deferring": deferring, "idle": free - deferring},
                "deferred_to": {label: share for label, share in most if share > 0},
                "losses": dict(self._losses[name].most_common()),
                "destroyed_by": dict(self._destroyers[name].most_common(_MOST_NAMED)),
            }
        return links

    def _defer(self, row: FrameRow, label: str) -> None:
        sender = self._index[row.sender]
        senses = self._senders == sender
        if self._graph is not None:
            senses = np.zeros(len(self._places), bool)
            senses[[self._places[name] for name in self._graph.get(label, ())]] = True
        elif self._channel is not None:
            heard_w = row.power_w * self._channel.gains_from(sender, row.channel)[self._senders]
            senses |= (heard_w >= self._busy_from) & (self._channels == row.channel)
        if row.link is not None:
            senses[self._places[row.link]] = True
        added = np.maximum(row.end_s - np.maximum(self._busy_until, row.start_s), 0.0) * senses
        np.maximum(self._busy_until, row.end_s, out=self._busy_until, where=senses)
        self._busy[label] = self._busy.get(label, 0.0) + added
