"""Who does what, and in which slots. Every node works this out alike, from names and routes.

*Senders* are numbered: each link's source, then the relays. So are *receivers*, with destinations
in place of sources. A node that is on several links has several numbers.

A relay that is an end of some links cannot forward while they send. So they *conflict* with the
link that it serves, and two that conflict halve the turns that they have in common.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from sdrbed import Flow, Link, Network
from sdrbed_algorithms.relay.settings import RelaySettings

Ints = NDArray[np.intp]
Conflicts = frozenset[int]
NO_CONFLICTS: Conflicts = frozenset()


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
    def __init__(
        self,
        links: tuple[Link, ...],
        relays: tuple[str, ...],
        flows: tuple[Flow, ...] = (),
        wired: bool = True,
    ) -> None:
        self.links, self.relays = links, relays
        full = {flow.links for flow in flows if flow.elastic}
        self.by_capacity = not flows or (wired and all((link.name,) in full for link in links))
        """Whether `priced` seeks capacity. That is the right aim only if each link has a saturated
        flow of one hop, and the search takes more messages than the air carries."""
        hops = {link: len(p) for p in sorted((f.links for f in flows), key=len) for link in p}
        self.hops = [hops.get(link.name, 1) for link in links]
        """By link, those of its longest flow."""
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
        at: defaultdict[str, set[int]] = defaultdict(set)
        for link in links:
            for node in link.sender, link.receiver:
                at[node].add(link.index)
        self.own_links = (NO_CONFLICTS, *(frozenset(at[relay]) for relay in relays))
        """By option."""
        self.relays_have_links = any(self.own_links)
        self.relays_at_ends: list[list[int]] = [[] for _ in links]
        """By link: the numbers of the relays at its own ends, which it cannot use."""
        for option, own_links in enumerate(self.own_links):
            for own_link in own_links:
                self.relays_at_ends[own_link].append(self.number(option))

    @staticmethod
    def of(network: Network, settings: RelaySettings) -> "Roster":
        links = tuple(network.links.values())
        ends = (node for link in links for node in (link.sender, link.receiver))
        relays = tuple(settings.relay_names(network.nodes, ends))
        return _cached(links, relays, tuple(network.flows.values()), network.control_via != "air")

    def conflicts(self, link: int, option: int, served: Iterable[int]) -> Conflicts:
        return frozenset(o for o in (*self.own_links[option], *served) if self.together[link, o])

    def concurrent(self, link: int, conflicts: Conflicts) -> NDArray[np.bool_]:
        """By link: whether it ever sends while this one does."""
        row: NDArray[np.bool_] = self.together[link]
        if conflicts:
            row = row.copy()
            row[list(conflicts)] = False
        return row

    def sends(self, link: int, pair: int, conflicts: Conflicts) -> bool:
        if not (self.shares_nodes or conflicts):
            return True
        cycle, turn = divmod(pair, self.active.shape[1])
        sides = cycle ^ -(cycle & 1) << 1  # every bit flips at least once in two cycles
        return bool(self.active[link, turn]) and not (sides ^ link) & self._bits(
            link, turn, conflicts
        )

    def airtime(self, link: int, conflicts: Conflicts) -> float:
        """The share of the pairs in which the link `sends`."""
        if not conflicts:
            return float(self.airtimes[link])
        turns = np.flatnonzero(self.active[link]).tolist()
        kept = sum(0.5 ** self._bits(link, turn, conflicts).bit_count() for turn in turns)
        return float(kept / self.active.shape[1])

    def _bits(self, link: int, turn: int, conflicts: Conflicts) -> int:
        """The lowest bit in which two links' numbers differ decides whose a cycle is.

        So two that conflict agree without knowing each other's conflicts, and no link is starved.
        """
        bits = 0
        for other in conflicts:
            if self.active[other, turn]:
                bits |= (link ^ other) & -(link ^ other)
        return bits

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
