"""Whom a node hears, whom those hear, and so who should forward its messages."""

from collections.abc import Collection
from dataclasses import dataclass

_SMOOTHING = 0.25
_RELIABLE = 0.7
"""The share of a neighbour's frames that must arrive for it to need no forwarder."""


@dataclass(slots=True)
class _Neighbour:
    heard_at: float
    delivery: float = 1.0
    neighbours: frozenset[int] = frozenset()
    jammed: Collection[int] = ()


class Neighbours:
    """Nodes go by their indices. A path is taken to be as good in one direction as in the other."""

    def __init__(self, own: int) -> None:
        self._own = own
        self._heard: dict[int, _Neighbour] = {}

    def __len__(self) -> int:
        return len(self._heard)

    def hear(
        self, node: int, now: float, missed: int, its_own: list[int] | None, jammed: list[int]
    ) -> None:
        """A frame has come after `missed` were lost. It may list its sender's neighbours."""
        each = self._heard.setdefault(node, _Neighbour(now))
        each.heard_at, each.jammed = now, jammed
        each.delivery *= (1 - _SMOOTHING) ** missed
        each.delivery += _SMOOTHING * (1 - each.delivery)
        if its_own is not None:
            each.neighbours = frozenset(its_own)

    def forget(self, before: float) -> None:
        self._heard = {node: each for node, each in self._heard.items() if each.heard_at >= before}

    def jammed(self) -> set[int]:
        return {channel for each in self._heard.values() for channel in each.jammed}

    def reliable(self) -> list[int]:
        return sorted(node for node, each in self._heard.items() if each.delivery >= _RELIABLE)

    def is_reliable(self, node: int) -> bool:
        return node in self._heard and self._heard[node].delivery >= _RELIABLE

    def within_two_hops(self) -> set[int]:
        further = (each.neighbours for each in self._heard.values())
        return set(self._heard).union(*further) - {self._own}

    def forwarders(self, recipients: Collection[int] | None) -> list[int]:
        """Few neighbours that between them reach the recipients that this node does not."""
        near = self.reliable()
        unreached = self.within_two_hops() if recipients is None else set(recipients)
        unreached.difference_update(near)
        chosen = []
        while unreached and near:
            best = max(near, key=lambda node: len(self._heard[node].neighbours & unreached))
            if unreached.isdisjoint(self._heard[best].neighbours):
                break
            chosen.append(best)
            unreached -= self._heard[best].neighbours
        return chosen
