"""Who does what, and in which slots. Every node works this out alike, from names and routes.

*Senders* are numbered: each link's source, then the relays. So are *receivers*, with destinations
in place of sources. A node that is on several links has several numbers.
"""

from collections import defaultdict
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from sdrbed import Link, Network
from sdrbed_algorithms.relay.settings import RelaySettings

Ints = NDArray[np.intp]


class Pairs:
    """Slots go in pairs: a frame, then its relay's copy.

    A relay that decides a slot ahead cannot send the copy in the very next slot. Two pairs then
    interleave, as slots 0 and 2, and 1 and 3.
    """

    def __init__(self, slots_ahead: int) -> None:
        self._apart = 1 + slots_ahead

    def place(self, slot: int) -> tuple[int, int]:
        """The number of the slot's pair, and whether it is the first or the second of that."""
        run, within = divmod(slot, self._apart)
        return run // 2 * self._apart + within, run % 2

    def none_open(self, slot: int) -> bool:
        """Whether every earlier frame's copy has been sent, so that plans may change."""
        return slot % (2 * self._apart) == 0


class Roster:
    def __init__(self, links: tuple[Link, ...], relays: tuple[str, ...]) -> None:
        self.links, self.relays = links, relays
        self.senders = (*(link.sender for link in links), *relays)
        self.receivers = (*(link.receiver for link in links), *relays)
        self.sounders = tuple(dict.fromkeys(self.senders))
        row = {name: row for row, name in enumerate(self.sounders)}
        self.pilot_rows: Ints = np.array([row[name] for name in self.senders], np.intp)
        self.active = _timetable(links)
        """Whether a link may send, indexed [link, pair of slots in a cycle]."""
        self.airtimes = self.active.mean(1)
        self.together: NDArray[np.bool_] = self.active @ self.active.T
        """Whether two links ever send at once. No link is together with itself."""
        np.fill_diagonal(self.together, False)
        self.shares_nodes = self.active.shape[1] > 1

    @staticmethod
    def of(network: Network, settings: RelaySettings) -> "Roster":
        links = tuple(network.links.values())
        ends = (node for link in links for node in (link.sender, link.receiver))
        return _cached(links, tuple(settings.relay_names(network.nodes, ends)))

    def sends(self, link: int, pair: int) -> bool:
        return not self.shares_nodes or bool(self.active[link, pair % self.active.shape[1]])

    def number(self, option: int) -> int:
        """Of the relay that is a link's `option`, as a sender and as a receiver."""
        return len(self.links) + option - 1

    def option(self, number: int) -> int:
        return number - len(self.links) + 1


_cached = lru_cache(maxsize=4)(Roster)


def _timetable(links: tuple[Link, ...]) -> NDArray[np.bool_]:
    """Links that share a node take turns. Each gets one, and then as many more as fit."""
    busy: defaultdict[str, set[int]] = defaultdict(set)
    turns: list[set[int]] = [set() for _ in links]

    def give(link: Link, limit: int) -> bool:
        taken = busy[link.sender] | busy[link.receiver]
        free = next((turn for turn in range(limit) if turn not in taken), None)
        if free is not None:
            for holder in turns[link.index], busy[link.sender], busy[link.receiver]:
                holder.add(free)
        return free is not None

    for link in links:
        give(link, len(links))
    cycle = 1 + max(max(each) for each in turns)
    waiting = list(links)
    while waiting:
        waiting = [link for link in waiting if give(link, cycle)]
    return np.array([[turn in each for turn in range(cycle)] for each in turns])
